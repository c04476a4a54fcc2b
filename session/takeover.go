package session

import (
	"errors"
	"net/http"

	"github.com/lanyard/lanyard/session/event"
)

// TakeOver returns middleware that moves users here from another session library, on
// their first request. Put it outside [Guard.Require] and the handler that signs out, and
// inside the other library's own middleware.
//
// For each request it calls find, which returns who is signed in there, or a SignIn without a
// Subject if nobody is. TakeOver then gives the browser a session, and calls forget, which must
// destroy the old one. The SignIn's AuthTime must be set, and be the same each time that find
// reads one old session.
//
// If find, forget or the store fails, it answers 503. So find should return no error for
// an old cookie that is merely damaged or expired.
//
// The new session has passed no step of a provider.Flow. It is not bound to its device, since
// the old cookie may be a copy.
//
// With a store, one old sign-in makes one session, however many requests carry it. A copy
// of the old cookie opens that only until it ends, gains a proof or gets a new secret.
//
// TakeOver ignores an old session that has expired under the policy, has been revoked or
// is over 400 days old, and calls forget for it. It does the same if the browser has a
// session here already, unless there is a store and the old one is the newer sign-in.
func (g *Guard) TakeOver(
	find func(*http.Request) (SignIn, error), forget func(http.ResponseWriter, *http.Request) error,
) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return &takeOver{guard: g, find: find, forget: forget, next: next}
	}
}

type takeOver struct {
	guard  *Guard
	find   func(*http.Request) (SignIn, error)
	forget func(http.ResponseWriter, *http.Request) error
	next   http.Handler
}

func (t *takeOver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	g := t.guard
	reply := &response{ResponseWriter: w, m: g.m}
	in, err := t.find(r)
	if err == nil && in.Subject != "" {
		r, err = t.move(reply, r, in)
	}
	if err == nil {
		reply.serve(t.next, r)
		return
	}
	if !errors.Is(err, ErrStore) { // That has been reported already.
		g.m.config.emit(r.Context(), event.Event{Kind: event.Failure, Policy: g.policy.ID, Err: err})
	}
	fail(w, http.StatusServiceUnavailable)
}

// move returns r with the new cookie, if there is one.
func (t *takeOver) move(reply *response, r *http.Request, in SignIn) (*http.Request, error) {
	g := t.guard
	w := reply.ResponseWriter
	if in.AuthTime.IsZero() {
		return r, errors.New("session: TakeOver needs SignIn.AuthTime")
	}
	full, err := g.fullSignIn(r, in)
	if err != nil {
		return r, err
	}
	full.Device = g.m.deviceOf(r)
	c := g.cookieOf(w, r)
	h, err := g.life.TakeOver(r.Context(), g.m.browser(w, r), c, full, in.AuthTime)
	if errors.Is(err, ErrNoSession) {
		err = t.forget(w, r)
		return g.m.withCookiesOf(w, r), err
	}
	if err != nil {
		return r, err
	}
	if err := t.forget(w, r); err != nil {
		c.Revert() // The next request finds the same session.
		return r, err
	}
	reply.beforeSending = c.takeBackIfOutdated(h, true)
	return g.m.withCookiesOf(w, r), nil
}
