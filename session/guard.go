package session

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// A Guard starts and checks sessions under one [Policy]. It is safe for
// concurrent use.
//
// A Guard judges scope and expiry, not steps: it accepts a session that any
// policy of the same scope started. To demand MFA, use provider.Flow.Require.
type Guard struct {
	guardLink
	m      *Manager
	policy Policy
	cookie *cookie.Raw
	life   lifecycle.Guard
	// origin is the Guard that Manager.Guard returned.
	origin *Guard
}

// Guard returns a Guard for the policy p, or the error of [Policy.Validate]. Make all Guards
// at start-up, on every server.
//
// That matters because calls such as [Manager.List] and [Manager.Lookup] have no request to say
// which policy applies. They go by the latest Policy of each ID that this method was given.
func (m *Manager) Guard(p Policy) (*Guard, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if p.RequireDeviceBinding && m.config.DeviceBindingPath == "" {
		return nil, fmt.Errorf("session: policy %q has RequireDeviceBinding, so set Config.DeviceBindingPath", p.ID)
	}
	p = p.withDefaults()
	life := lifecycle.Guard{
		Manager:  m.life,
		Policies: [1]*rules.Policy{p.rules()},
		Scope:    uint8(p.Scope), //nolint:gosec // Validate bounds it.
	}
	g := (&Guard{m: m, policy: p, life: life}).ForApp("")
	g.origin = g
	m.life.Register(life.Policy(), life.Scope)
	return g, nil
}

// ForApp returns a Guard for one app. Under the Application scope that selects
// the app's session; under the others it only names the app in events.
func (g *Guard) ForApp(id string) *Guard {
	next := &Guard{m: g.m, origin: g.origin, policy: g.policy, cookie: g.m.sso, life: g.life}
	next.guardLink = bridge.To[bridge.Guard[*Session, Proof, App]](forProvider{next})
	next.life.App = id
	switch g.policy.Scope {
	case Application:
		next.life.ScopeKey = id
		next.cookie = g.m.sso.Instance("app:" + id)
	case PerPolicy:
		next.life.ScopeKey = g.policy.ID
		next.cookie = g.m.sso.Instance("policy:" + g.policy.ID)
	}
	return next
}

// Load returns the request's session, if the policy accepts it. It does not extend the
// session. Its error wraps [ErrNoSession] or [ErrStore].
//
// Load sets no headers, so keep a page that depends on the result out of caches yourself.
//
// A long request may call it again, which never harms the session. Outside the middleware,
// pass the same request or one from its WithContext: a Clone counts as a new request.
func (g *Guard) Load(r *http.Request) (*Session, error) {
	h, err := g.load(r)
	// A visitor who is simply not signed in is no refusal until a session is required.
	if err != nil && !errors.Is(err, ErrAbsent) {
		g.reportRefusal(r.Context(), h, err)
	}
	return g.m.heldSession(h, err)
}

// Expires returns when s stops serving this Guard if it is not used again. That can be
// sooner than [Session.Expires]. It is the zero time for a session of another scope.
func (g *Guard) Expires(s *Session) time.Time {
	if !g.life.Owns(s.held.Session) {
		return time.Time{}
	}
	return rules.ExpiresUnder(s.held.Session, g.life.Policy())
}

// Watch returns a context for a stream, such as a WebSocket. The context is cancelled once
// this Guard would refuse s, whichever server caused that. Call the CancelFunc when the
// stream closes. The only error is [ErrNeedsStore].
//
// context.Cause says why it was cancelled: [ErrExpired], [ErrEnded] or [ErrUnbound]. If the
// store could not be read for a minute, the cause wraps [ErrStore].
//
// The context is also cancelled, with ErrEnded, when the session gets a new secret, for example
// after MFA, because the stream may belong to a copy of the old cookie. The browser should then
// reconnect. A change of claims cancels nothing, so look the session up again where a role matters.
//
// Watch reads the session at once, so s may be old. After that it notices a change within
// Config.WatchInterval and the time of one read. All streams of a session share that read,
// and none extends the session.
func (g *Guard) Watch(ctx context.Context, s *Session) (context.Context, context.CancelFunc, error) {
	if !g.life.Keeper.HasStore() {
		return nil, nil, ErrNeedsStore
	}
	ctx, cancel := g.life.Watch(ctx, s.held.Session)
	return ctx, cancel, nil
}

// RenewSecret gives the request's session a new cookie, so that all copies of the old
// one stop working. Nothing else changes. Call it after a change of password or of
// privileges, before the response's headers go out.
//
// Its error wraps [ErrNoSession], [ErrStore] or [ErrNeedsStore].
func (g *Guard) RenewSecret(w http.ResponseWriter, r *http.Request) error {
	if !g.life.Keeper.HasStore() {
		return ErrNeedsStore
	}
	s, err := g.Load(r)
	if err != nil {
		return err
	}
	return g.life.RenewSecret(r.Context(), g.cookieOf(w, r), s.held)
}

func (g *Guard) load(r *http.Request) (lifecycle.Held, error) { return g.loadFor(r, "") }

// loadFor is load for the sign-in with this name, which may have a password reset pending.
func (g *Guard) loadFor(r *http.Request, signIn string) (lifecycle.Held, error) {
	values, absent := g.readValues(r, make([]lifecycle.Value, 0, 1))
	if absent {
		return lifecycle.Held{}, ErrAbsent
	}
	at, err := g.life.Moment(r.Context())
	if err != nil {
		return lifecycle.Held{}, err
	}
	at.Reset = signIn
	h := lifecycle.Held{Session: new(record.Session)}
	err = g.life.Load(r.Context(), g.cookieOf(nil, r), values, &h, at)
	return h, orPaused(r, h, err)
}

func (g *Guard) readValues(r *http.Request, into []lifecycle.Value) (_ []lifecycle.Value, absent bool) {
	if g.policy.Scope == Suppressed {
		return nil, true
	}
	return readValues(g.cookie, r, into)
}

// refusal describes why h, which may be empty, was refused with err.
func (g *Guard) refusal(h lifecycle.Held, err error) event.Event {
	e := event.Event{Kind: event.Refuse, Reason: reasonOf(err), Policy: g.policy.ID, App: g.life.App}
	if h.Session != nil {
		e.Session = h.ID
	}
	if h.Session != nil && e.Reason == event.Ended {
		e.Cause = h.Cause()
	}
	return e
}

func (g *Guard) reportRefusal(ctx context.Context, h lifecycle.Held, err error) {
	if g.m.config.OnEvent != nil && errors.Is(err, ErrNoSession) {
		g.m.config.emit(ctx, g.refusal(h, err))
	}
}
