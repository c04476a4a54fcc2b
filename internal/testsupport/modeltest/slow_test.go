package modeltest

import (
	"net/http"
	"time"

	"github.com/lanyard/lanyard/session"
)

// In these sign-ins the host takes its time to check a credential. That counts from when
// its request arrived, so nothing that happens meanwhile may be missed or undone.

// signInSlowly goes through a flow, often with a session at hand.
func (m *machine) signInSlowly() {
	b, tb := m.drawBrowser(), m.drawTab()
	if !oneIn(m.t, 3, "no sign-in first") {
		m.startIn(b, tb, oneIn(m.t, 3, "ticked"))
		tb = m.reopen(tb)
		if oneIn(m.t, 2, "fresh") {
			tb.demandFresh()
		}
	}
	open := m.begin(m.request(b, none), tb)
	for i := 0; open && i < 4; i++ {
		x := m.request(b, none)
		switch pick(m.t, "slow", "before Done", "not at all", "before Resume") {
		case "before Done":
			x.checking = func() { m.dawdle(x, tb) }
			open = m.resume(x, tb)
		case "before Resume":
			m.behindMiddleware(x, tb, func() { open = m.resume(x, tb) })
		default:
			open = m.resume(x, tb)
		}
	}
}

// startSlowly calls Start from a handler that has taken its time.
func (m *machine) startSlowly() {
	b, tb := m.drawBrowser(), m.drawTab()
	if oneIn(m.t, 2, "sign-in first") {
		m.startIn(b, tb, false)
	}
	x := m.request(b, none)
	m.behindMiddleware(x, tb, func() { m.startWith(x, tb, session.SignIn{Subject: m.drawUser()}) })
}

// behindMiddleware dawdles between two layers of middleware. The outer one dates the request.
func (m *machine) behindMiddleware(x *exchange, tb *tab, handle func()) {
	guard := m.guards[tb.policy.ID].ForApp(tb.request.App)
	inner := guard.Optional(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		x.r = r
		handle()
	}))
	guard.Optional(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		m.dawdle(x, tb)
		inner.ServeHTTP(w, r)
	})).ServeHTTP(x.w, x.r)
}

// dawdle lets time pass in the midst of x, and something happen.
func (m *machine) dawdle(x *exchange, tb *tab) {
	m.t.Logf("  (a request of %s is slow)", x.browser.name)
	m.sleep(pick(m.t, "delay", 2*time.Second, 40*time.Second, 11*time.Minute))
	t := m.ticketFor(x, *tb.policy, tb.request.App)
	switch what := pick(m.t, "meanwhile", "revoke", "claims", "line", "nothing", "new secret"); {
	case what == "line":
		m.announce(m.now())
		m.seeLine()
	case m.cookieOnly():
	case what == "revoke":
		m.revokeAll(m.drawUser())
	case what == "claims" && t != nil:
		m.setRole(t.sso)
	case what == "new secret":
		m.renewSecretOf(m.request(x.browser, none), *tb.policy, tb.request.App)
	}
	m.advance(pick(m.t, "tick", time.Second, 0))
	m.mayTakeEffect(x)
	x.tally = m.events.read()
	m.t.Logf("  (the slow request goes on)")
}
