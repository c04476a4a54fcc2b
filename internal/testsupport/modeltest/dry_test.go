package modeltest

import (
	"net/http"
	"net/http/httptest"
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// Showing a cookie can be its first sight, or a theft. So that asking does not steer the
// history, these requests go to the peer, which calls no app, and their writes are dropped.

func (m *machine) dryRequest(b *browser, sent jar) *exchange {
	return m.newExchange(b, sent.unexpired(m.now()), &trouble{dry: true})
}

// checkNextRequest holds that a session which x has started lets the next request in.
func (m *machine) checkNextRequest(x *exchange) {
	p, app := *x.started.policy, x.started.request.App
	next := m.dryRequest(x.browser, x.sent.with(x.response))
	if m.now().After(x.arrived) && m.ticketFor(next, p, app).onDevice() != yes {
		return // The second cookie has run out during a slow request, and the browser will renew it.
	}
	got := passOptional(m.peer.guards[p.ID].ForApp(app).Optional, next)
	require.NotNil(m.t, got, "a session has started, and the next request is not let in")
	require.Equal(m.t, x.ticket.id, got.ID())
}

func passOptional(middleware func(http.Handler) http.Handler, x *exchange) (got *session.Session) {
	middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		got, _ = session.FromContext(r.Context())
	})).ServeHTTP(x.w, x.r)
	return got
}

func (m *machine) askWithCookies(x *exchange, told map[*sso]answers) {
	held, err := m.peer.sessions.Sessions(x.r)
	require.NoError(m.t, err)
	for _, t := range m.tickets(x) {
		loads := map[string]answer{}
		for _, p := range t.policies() {
			loads[p.ID] = m.askUnder(p, x, t)
		}
		i := slices.IndexFunc(held, hasID(t.id))
		m.checkHeld(t, i >= 0, kindest(loads))
		if i >= 0 {
			held = slices.Delete(held, i, i+1)
		}
		if !m.cookieOnly() {
			m.compareWithHost(t, i >= 0, loads, told[t.sso])
			t.calledEnded[t.value] = t.calledEnded[t.value] || kindest(loads) == ended && t.awaitsReset == no
		}
	}
	require.Empty(m.t, held, "Sessions returns one whose cookie the request lacks")
}

// askUnder asks the middleware, Load and the flow of p.
func (m *machine) askUnder(p policy, x *exchange, t *showing) answer {
	now, app := m.now(), apps[0]
	if p.Scope == session.Application {
		app = t.slot.owner
	}
	guard, flow := m.peer.guards[p.ID].ForApp(app), m.peer.flows[p.ID]
	got, err := guard.Load(x.r)
	load := answerOf(m.t, err)
	m.hold(t.serves(p.Policy, now), load == good, "Load of "+t.id+" under "+p.ID+" in "+x.browser.name)
	if load == good {
		agree(m, t.sso, "Load and the cookie", got.ID(), t.id)
	}
	if load == unbound {
		m.hold(min(t.onDevice(), t.boundFor(p.Policy, now)), false, "bound to this device")
	}
	agree(m, t.sso, "Load and Optional", load == good, passOptional(guard.Optional, x) != nil)

	tx, err := flow.Begin(httptest.NewRecorder(), x.r, provider.Request{App: app})
	require.NoError(m.t, err)
	agree(m, t.sso, "Load and a flow", load == good, tx.Subject() == t.user)
	_, asks := tx.Next()
	m.hold(min(known(load == good), m.meetsFlow(x, t, p)), !asks, "the flow is met")
	agree(m, t.sso, "a flow and its middleware", !asks, passOptional(flow.Optional(app), x) != nil)
	return load
}

// checkHeld holds that Sessions returns a session which is refused for no reason but expiry.
func (m *machine) checkHeld(t *showing, held bool, load answer) {
	now := m.now()
	notUnbound := max(t.live(now), yes-t.unexpired(now))
	m.hold(min(t.opens(now), t.onDevice(), notUnbound), held, "Sessions returns "+t.id)
	if load != expired {
		agree(m, t.sso, "Load and Sessions", load == good, held)
	}
}

// compareWithHost holds that a cookie gets the answers that the host gets, or none as good.
func (m *machine) compareWithHost(t *showing, held bool, loads map[string]answer, told answers) {
	sound := min(t.opens(m.now()), t.onDevice()) == yes
	if held || sound {
		agree(m, t.sso, "Load and Lookup", kindest(loads), told.lookup)
	}
	for id, load := range loads {
		if load == good || told.watch != nil && (held || sound) {
			agree(m, t.sso, "Load and Watch", load, told.watch[id])
		}
	}
}

func hasID(id string) func(*session.Session) bool {
	return func(s *session.Session) bool { return s.ID() == id }
}
