package modeltest

import (
	"net/http"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session"
)

// deliverLate lets one of the delayed responses arrive, in any order.
func (m *machine) deliverLate() { m.deliverLateTo(m.drawBrowser()) }

func (m *machine) deliverLateTo(b *browser) {
	if len(b.late) == 0 {
		return
	}
	i := len(b.late) - 1 - pick(m.t, "response", 0, 1, 2, 3)%len(b.late)
	m.t.Logf("%s gets late response %d of %d", b.name, i+1, len(b.late))
	m.reach("late response")
	b.receive(b.late[i])
	b.late, b.reachable = slices.Delete(b.late, i, i+1), nil
}

// answerLate holds up a page while the browser goes on, in the network or in its handler.
func (m *machine) answerLate() {
	b, tb := m.drawBrowser(), m.drawRememberingTab()
	p, app := *tb.policy, tb.request.App
	m.startIn(b, tb, true)
	if p.KMSI.Days > 0 && !oneIn(m.t, 4, "before the renewal") {
		m.sleep(day)
	}
	m.sleep(61 * time.Second)
	meanwhile := func() {
		for range pick(m.t, "things", 1, 2) {
			m.advance(time.Second)
			m.goOn(b, tb.policy, app)
		}
	}
	if oneIn(m.t, 4, "in the network") {
		m.getPageBehind("Guard.Require", m.request(b, lateResponse), p, app)
		meanwhile()
		m.deliverLateTo(b)
	} else {
		x := m.request(b, none)
		x.meanwhile = meanwhile
		m.getPageBehind("Guard.Require", x, p, app)
	}
	m.visitAs(b, p, app)
}

// goOn does one of the things that a late response must not undo.
func (m *machine) goOn(b *browser, p *policy, app string) {
	things := []string{"browse", "sign in again", "sign in", "sign out", "new secret", "visit", "come back tomorrow"}
	switch pick(m.t, "meanwhile", things...) {
	case "sign in again":
		tb := m.drawTabFor(p)
		tb.request.App = app
		tb.demandFresh()
		m.signInWith(b, tb)
	case "sign in":
		m.signInWith(b, m.drawTab())
	case "sign out":
		m.signOutOf(b)
	case "new secret":
		m.renewSecretOf(m.request(b, none), *p, app)
	case "visit":
		m.visitAs(b, pick(m.t, "policy", m.policies...), app)
	case "come back tomorrow":
		m.visitAs(b, *p, app)
		m.sleep(day + time.Minute)
		fallthrough
	default:
		m.requireAs(b, *p, app)
		m.requireAs(b, *p, app)
		m.sleep(61 * time.Second)
	}
}

// linger is the rest of a slow handler that t let in. It checks its request again as a
// stream would, which is no theft however the cookie has been renewed since.
func (m *machine) linger(x *exchange, r *http.Request, t *showing, p policy, app string) {
	m.t.Logf("  (its handler is slow)")
	x.meanwhile()
	_, err := m.guards[p.ID].ForApp(app).Load(r)
	m.t.Logf("the slow handler loads its session again, and ends: %v", err)
	m.expect(x, t.continues(p.Policy, m.now()), err == nil, "still let in")
	if err != nil {
		require.ErrorIs(m.t, err, session.ErrNoSession)
	} else if t.stolen(m.now()) == yes {
		m.reach("slow request outlived its cookie")
	}
}

// checkUndoesNothing holds that a slow handler sends no cookie that is outdated by now.
// Without a store nothing can tell.
func (m *machine) checkUndoesNothing(x *exchange) {
	t := x.ticket
	if m.cookieOnly() || t == nil || t.live(m.now()) != no && !t.replaced && t.renewal == nil && t.disowned != yes {
		return
	}
	require.False(m.t, x.setsSession(), "a slow response put an old cookie back")
	if x.wasToSet {
		m.reach("slow response left its cookie out")
	}
}
