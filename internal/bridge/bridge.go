// Package bridge lets Lanyard's packages use parts of each other that hosts must not.
//
// A public type embeds a [Link] under an unexported name. That adds nothing to its
// API, and only [Of] can follow it. This package cannot import package session, so
// S, P, A and U stand for its *Session, Proof, App and Upstream.
package bridge

import (
	"context"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/event"
)

// A Link leads from a public type to its inside.
type Link[T any] struct{ inside T }

// To returns a Link to inside.
func To[T any](inside T) Link[T] { return Link[T]{inside} }

func (l *Link[T]) follow() T { return l.inside }

// Of returns the inside of a value that embeds a Link.
func Of[T any](owner interface{ follow() T }) T { return owner.follow() }

// A Manager is the inside of a session.Manager.
type Manager[S any] struct {
	keeper.Markers
	keeper.Attachments
	*outbox.Outbox
	SignOut[S]

	// Now is the Manager's clock, and Emit calls the host's hook.
	Now  func() time.Time
	Emit func(context.Context, event.Event)
	// HasStore is false in cookie-only mode.
	HasStore func() bool
	// Turn numbers a request among those of its client.
	Turn func(*http.Request) int
	// Arrived returns when a request passed its first middleware, or else now.
	Arrived func(*http.Request) time.Time
	// TellExpired is that of lifecycle.Manager, and is nil if no app can ask to be told at expiry.
	TellExpired func(context.Context) (next time.Time, err error)
}

// An Accept reports whether a live session has met a flow, in the browser that r comes from.
type Accept[S any] func(r *http.Request, s S) (bool, error)

// A Guard is the inside of a session.Guard, for package provider.
type Guard[S, P, A any] interface {
	// Peek is Load, but returns a refusal as the event that it has not reported. It opens a
	// session whose pending reset has the name signIn.
	Peek(r *http.Request, signIn string) (S, event.Event, error)
	// Optional and Require are the Guard's, for sessions that also pass accept.
	Optional(accept Accept[S], next http.Handler) http.Handler
	Require(accept Accept[S], deny http.Handler) func(http.Handler) http.Handler
	// Commit writes a completed transaction: into base if it reused that, or else as
	// a real sign-in. It returns the session, which is nil under a Suppressed policy,
	// and those of this browser that it ended. An error that wraps ErrNoSession
	// means that base or the proofs no longer hold.
	Commit(
		w http.ResponseWriter, r *http.Request, base S, in lifecycle.SignIn, proofs []Proof[P], app A,
	) (S, []S, error)
	// Proofs returns those of a session that serve the app, oldest first.
	Proofs(s S, app string) []Proof[P]
	// Trusts returns those that the user has given to the browser, and that hold.
	Trusts(r *http.Request, subject string) ([]record.Trust, error)
	// These are the methods of lifecycle.Guard.
	BeginReset(r *http.Request, base S, in lifecycle.SignIn) error
	Made(r *http.Request, in lifecycle.SignIn) (S, error)
	TooOld(ctx context.Context, in lifecycle.SignIn, isReal bool) (bool, error)
}

// A Proof is a session.Proof with what hosts do not see of it.
type Proof[P any] struct {
	Public P
	record.Detail
}

// SignOut finds and ends sessions, for package logout. The methods that take no
// request return ErrNeedsStore in cookie-only mode.
type SignOut[S any] interface {
	// Endable returns the sessions that EndHeld would end: those behind r's
	// cookies, whatever their verdicts, and the linked ones.
	Endable(r *http.Request) ([]S, error)
	// JustEnded returns the sessions behind r's cookies that ended in the last
	// hour, with the linked ones. They have no claims.
	JustEnded(r *http.Request) ([]S, error)
	// BySID returns the session, expired or not, that gave an app sid, or ErrEnded.
	BySID(ctx context.Context, sid string) (S, error)
	// ByUpstream returns the sessions, expired or not, that came from issuer and
	// match each of sid and subject that is given. For SAML those are the
	// SessionIndex and the NameID's value. With a sid, an empty issuer stands for any.
	ByUpstream(ctx context.Context, issuer, sid, subject string) ([]S, error)
	// EndedByUpstream returns those that ended in the last five minutes.
	EndedByUpstream(ctx context.Context, issuer, sid string) ([]S, error)

	// EndHeld ends the browser's sessions that match, or all if match is nil, and
	// clears their cookies. EndStored ends sessions that need no cookie. Even with
	// an error both return those that did end, whose apps the caller tells.
	EndHeld(w http.ResponseWriter, r *http.Request, match func(S) bool, reason event.Reason) ([]S, error)
	EndStored(ctx context.Context, sessions []S, reason event.Reason) ([]S, error)
	// Deliveries returns one for each app of sessions that the caller has ended.
	Deliveries(ended ...S) []outbox.Delivery
}
