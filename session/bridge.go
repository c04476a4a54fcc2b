package session

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/event"
)

// This file implements the interfaces of package bridge, which documents them.

type (
	managerLink = bridge.Link[*bridge.Manager[*Session]]
	guardLink   = bridge.Link[bridge.Guard[*Session, Proof, App]]

	forProvider struct{ g *Guard }
	forLogout   struct{ m *Manager }
)

func (b forProvider) Peek(r *http.Request, signIn string) (*Session, event.Event, error) {
	h, err := b.g.loadFor(r, signIn)
	if errors.Is(err, ErrNoSession) {
		return nil, b.g.refusal(h, err), nil
	}
	s, err := b.g.m.heldSession(h, err)
	return s, event.Event{}, err
}

func (b forProvider) Optional(accept bridge.Accept[*Session], next http.Handler) http.Handler {
	return b.g.optional(accept, next)
}

func (b forProvider) Require(accept bridge.Accept[*Session], deny http.Handler) func(http.Handler) http.Handler {
	return b.g.require(accept, deny)
}

func (b forProvider) Commit(
	w http.ResponseWriter, r *http.Request, base *Session, in lifecycle.SignIn, proofs []bridge.Proof[Proof], app App,
) (s *Session, ended []*Session, err error) {
	in.App = record.App{ID: app.ID, Protocol: int(app.Protocol), NameID: record.NameID(app.NameID)}
	for _, p := range proofs {
		packed, err := packProof(p.Public)
		if err != nil {
			return nil, nil, err
		}
		in.Proofs = append(in.Proofs, record.FullProof{Proof: packed, Detail: p.Detail})
	}
	if !in.Arrived.IsZero() && b.g.m.config.Now().Sub(in.Arrived) >= time.Second {
		// The cookies of a slow request may not have been judged yet.
		b.g.m.firstJudged.note(r, in.Arrived)
	}
	return b.g.signIn(w, r, base, in)
}

func (forProvider) Proofs(s *Session, app string) (proofs []bridge.Proof[Proof]) {
	for _, p := range s.held.FullProofs() {
		if p.App == "" || p.App == app {
			proofs = append(proofs, bridge.Proof[Proof]{Public: unpackProof(p.Proof), Detail: p.Detail})
		}
	}
	return proofs
}

func (b forProvider) Trusts(r *http.Request, subject string) ([]record.Trust, error) {
	return b.g.life.TrustsIn(r.Context(), b.g.m.browser(nil, r), subject)
}

func (b forProvider) Made(r *http.Request, in lifecycle.SignIn) (*Session, error) {
	return b.g.m.heldSession(b.g.life.Made(r.Context(), b.g.cookieOf(nil, r), in))
}

func (b forProvider) BeginReset(r *http.Request, base *Session, in lifecycle.SignIn) error {
	var reused *lifecycle.Held
	if base != nil {
		reused = &base.held
	}
	return b.g.life.BeginReset(r.Context(), b.g.m.browser(nil, r), b.g.cookieOf(nil, r), reused, in)
}

func (b forProvider) TooOld(ctx context.Context, in lifecycle.SignIn, isReal bool) (bool, error) {
	return b.g.life.TooOld(ctx, in, isReal)
}

func (b forLogout) snapshot(s *record.Session) *Session {
	return &Session{held: lifecycle.Held{Session: s}, m: b.m, forSignOut: true}
}

func (b forLogout) snapshots(records []*record.Session, err error) (sessions []*Session, _ error) {
	for _, s := range records {
		sessions = append(sessions, b.snapshot(s))
	}
	return sessions, err
}

func (b forLogout) Endable(r *http.Request) ([]*Session, error) {
	return b.snapshots(b.m.life.Endable(r.Context(), b.m.browser(nil, r)))
}

func (b forLogout) JustEnded(r *http.Request) ([]*Session, error) {
	return b.snapshots(b.m.life.JustEnded(r.Context(), b.m.browser(nil, r)))
}

func (b forLogout) BySID(ctx context.Context, sid string) (*Session, error) {
	s, err := b.m.life.BySID(ctx, sid)
	if err != nil {
		return nil, err
	}
	return b.snapshot(s), nil
}

func (b forLogout) ByUpstream(ctx context.Context, issuer, sid, subject string) ([]*Session, error) {
	return b.snapshots(b.m.life.ByUpstream(ctx, issuer, sid, subject))
}

func (b forLogout) EndedByUpstream(ctx context.Context, issuer, sid string) ([]*Session, error) {
	return b.snapshots(b.m.life.EndedByUpstream(ctx, issuer, sid))
}

func (b forLogout) EndHeld(
	w http.ResponseWriter, r *http.Request, match func(*Session) bool, reason event.Reason,
) ([]*Session, error) {
	var matches func(*record.Session) bool
	if match != nil {
		matches = func(s *record.Session) bool { return match(b.snapshot(s)) }
	}
	return b.snapshots(b.m.signOut(w, r, endingFor(reason), matches))
}

// endingFor leaves the telling to package logout. An upstream speaks for its own user alone.
func endingFor(reason event.Reason) lifecycle.Ending {
	e := lifecycle.Ending{Reason: reason, CallerTells: true}
	if reason == event.Upstream {
		e.Reach = lifecycle.SameUser
	}
	return e
}

func (b forLogout) EndStored(ctx context.Context, sessions []*Session, reason event.Reason) ([]*Session, error) {
	if !b.m.life.Keeper.HasStore() {
		return nil, ErrNeedsStore
	}
	return b.snapshots(b.m.life.End(ctx, endingFor(reason), recordsOf(sessions)...))
}

func (forLogout) Deliveries(ended ...*Session) []outbox.Delivery {
	return outbox.Deliveries(recordsOf(ended)...)
}

func recordsOf(sessions []*Session) []*record.Session {
	records := make([]*record.Session, len(sessions))
	for i, s := range sessions {
		records[i] = s.held.Session
	}
	return records
}
