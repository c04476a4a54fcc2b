package provider

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/nocache"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// markerKind names the store's markers of finished transactions.
const markerKind = "tx"

// A Request is an app's request to sign the user in. Validate it first: Lanyard
// trusts App.
type Request struct {
	// App is the client id or the SAML entity id. It may be empty when the host
	// signs the user in to itself, except under the Application scope.
	App string
	// State is the host's own, such as the authorize request's query. It travels
	// in a sealed cookie, so keep it short.
	State string
	// Subject, if set, is the only user for whom the request may complete, as
	// id_token_hint demands.
	Subject string
	// Fresh makes every step run: prompt=login, or SAML's ForceAuthn.
	Fresh bool
	// Passive forbids asking the user anything: prompt=none, or SAML's IsPassive.
	Passive bool
	// MaxAge, if set, is how long ago the user may last have really signed in.
	// Zero is the same as Fresh.
	MaxAge *time.Duration
}

// Begin starts a transaction. It sets cookies only if the user must be asked
// something, and leaves the session as it is. Like Resume, it makes the response uncacheable.
//
// Its errors are [ErrInteractionNeeded], [session.ErrStore], and
// [cookie.ErrTooLarge] for a State past the budget. With an error there is no
// transaction.
func (f *Flow) Begin(w http.ResponseWriter, r *http.Request, req Request) (*Transaction, error) {
	if req.App == "" && f.config.Policy.Scope == session.Application {
		return nil, errors.New("provider: Request.App is empty, and the policy's scope is Application")
	}
	nocache.Forbid(w.Header())
	tx := &Transaction{flow: f, r: r, arrived: f.core.Arrived(r), progress: progress{
		token: cookie.NewCSRFToken(), fingerprint: f.fingerprint, expires: f.now().Add(f.config.Timeout), request: req,
		noReuse: req.Fresh || (req.MaxAge != nil && *req.MaxAge <= 0),
	}}
	refusal, err := tx.findSession()
	if err != nil {
		return nil, err
	}
	if tx.refusal = refusal.Reason; tx.refusal != "" && f.config.Policy.Scope != session.Suppressed {
		f.refuse(r.Context(), req.App, refusal)
	}
	tx.reuse(tx.candidate)
	if err := tx.pause(w); err != nil {
		return nil, err
	}
	return tx, nil
}

// Resume returns the transaction whose token r carries, in the form field or
// query parameter [cookie.CSRFField] or in the header [cookie.CSRFHeader]. Call
// it for every request inside the flow, GET included. A host with several flows
// names the flow in those requests' URLs.
//
// Its errors are a [*DeadEndError] and [session.ErrStore].
func (f *Flow) Resume(w http.ResponseWriter, r *http.Request) (*Transaction, error) {
	return f.ResumeToken(w, r, cookie.CSRFToken(r))
}

// ResumeToken is Resume for a token that arrives under another name, such as the
// state or RelayState of an upstream identity provider's answer.
func (f *Flow) ResumeToken(w http.ResponseWriter, r *http.Request, token string) (*Transaction, error) {
	nocache.Forbid(w.Header())
	if token == "" {
		f.refuse(r.Context(), "", event.Event{Reason: event.Forged})
		return nil, &DeadEndError{Cause: ErrForged}
	}
	found, ok := f.cookies.find(r, token)
	if !ok || found.fingerprint != f.fingerprint {
		f.refuse(r.Context(), "", event.Event{Reason: event.Stale})
		return nil, &DeadEndError{Cause: ErrStale}
	}
	tx := &Transaction{flow: f, r: r, arrived: f.core.Arrived(r), progress: found.progress, slot: found.slot, resumed: &found.progress}

	holder, marked, err := f.core.Holder(r.Context(), markerKind, tx.token)
	if err != nil {
		return nil, err
	}
	finished := marked && !slices.Contains(tx.failed, holder)
	if finished || !f.now().Before(tx.expires) {
		return nil, tx.deadEnd(ErrStale)
	}
	if err := tx.fetchOutcomes(); err != nil {
		return nil, err
	}
	refusal, err := tx.findSession()
	if err != nil {
		return nil, err
	}

	if tx.reusedID != "" {
		if tx.candidate == nil || tx.candidate.ID() != tx.reusedID {
			if refusal.Session != tx.reusedID {
				refusal.Cause = ""
			}
			return nil, tx.deadEndFor(ErrSessionEnded, refusal.Cause)
		}
		tx.reuse(tx.candidate)
		return tx, nil
	}
	// If it adopts a session, the page that the host shows now is for that user.
	if tx.adopt(); tx.adopted {
		if err := tx.pause(w); err != nil {
			return nil, err
		}
	}
	return tx, nil
}

// findSession sets candidate to the session that the request may reuse, or
// returns why there is none.
func (tx *Transaction) findSession() (refusal event.Event, err error) {
	if tx.noReuse {
		return event.Event{Reason: event.Forced}, nil
	}
	f, req := tx.flow, tx.request
	s, refusal, err := bridge.Of(f.guard.ForApp(req.App)).Peek(tx.r)
	switch {
	case s == nil:
		return refusal, err
	case req.Subject != "" && req.Subject != s.Subject():
		return event.Event{Reason: event.OtherUser, Session: s.ID()}, nil
	// Judged once: the time that the user spends on a step-up does not count.
	case req.MaxAge != nil && tx.reusedID == "" && f.now().Sub(s.AuthTime()) > *req.MaxAge:
		return event.Event{Reason: event.Forced, Session: s.ID()}, nil
	}
	tx.candidate = s
	return event.Event{}, nil
}
