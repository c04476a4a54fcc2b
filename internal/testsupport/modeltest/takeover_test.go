package modeltest

import (
	"net/http"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session"
)

// oldSignInLife is the age from which an old sign-in is ignored.
const oldSignInLife = 400 * day

// An oldSignIn is a session of another library. It can be shown again after it was
// forgotten, as a cookie that holds a whole session can.
type oldSignIn struct {
	session.SignIn
	// ticket is the first of the one session that it has made, with a store.
	ticket *ticket
	// spent is set if it was refused before it had made one.
	spent bool
	// tried is set once a failed request may have made its session, whose id nobody knows.
	tried bool
}

// takeOver brings the laptop's old sign-in, and may bring it again after something has happened.
func (m *machine) takeOver() {
	b, tb := m.browsers[0], m.drawTab()
	if m.old == nil || m.old.tried || !oneIn(m.t, 3, "the same old sign-in") {
		// No two have the same time, which would make them one.
		age := pick(m.t, "age", 30*time.Second, 0, 2*time.Hour, 3*day) + time.Duration(m.turn)*time.Millisecond
		m.old = &oldSignIn{SignIn: session.SignIn{Subject: m.drawUser(), AuthTime: m.now().Add(-age)}}
	}
	if !oneIn(m.t, 3, "keeps its cookies") {
		m.signOutOf(b)
		b.clear()
	}
	if m.maxPerUser > 0 && oneIn(m.t, 2, "newer sign-ins elsewhere") {
		for range m.maxPerUser {
			m.browsers[1].clear()
			m.startWith(m.request(m.browsers[1], none), tb, session.SignIn{Subject: m.old.Subject})
		}
	}
	m.showOldSignIn(b, tb)
	switch pick(m.t, "then", "a copy", "sign out", "sign in", "revoke", "other policy", "nothing") {
	case "sign out":
		m.signOutOf(b)
	case "sign in":
		m.signInWith(b, m.reopen(tb))
	case "revoke":
		m.revoke()
	case "other policy":
		tb = m.drawTab()
	case "nothing":
		return
	}
	if !oneIn(m.t, 3, "in the same browser") {
		m.copyCookies()
		b = m.browsers[1]
		b.clear()
	}
	m.showOldSignIn(b, tb)
}

func (m *machine) showOldSignIn(b *browser, tb *tab) {
	p, app := *tb.policy, tb.request.App
	if p.Scope == session.Suppressed || m.old.tried {
		return
	}
	x, now := m.requestToStart(b), m.now()
	defer m.respond(x)
	t := m.ticketFor(x, p, app)
	hasRoom := m.makesWay(x, t, p.slot(app))
	got, forgotten := m.passTakeOver(x, m.guards[p.ID].ForApp(app))
	m.t.Logf("%s comes to %s for %s with a sign-in of %s from %v ago: %d, %v",
		b.name, p.ID, app, m.old.Subject, now.Sub(m.old.AuthTime), x.w.Code, got)

	if x.excuses(session.ErrStore) {
		m.mayHaveTakenOver(x, t, tb)
		return
	}
	require.Equal(m.t, http.StatusOK, x.w.Code)
	require.True(m.t, forgotten, "the old sign-in is not forgotten")
	m.expect(x, min(hasRoom, m.takesOver(p, app)), x.setsSession(), "taken over")
	if x.setsSession() {
		require.NotNil(m.t, got, "the request that was taken over is not let in")
		m.tookOver(x, t, tb, got)
		return
	}
	m.reach("old sign-in refused")
	if !m.cookieOnly() {
		m.refusedOldSignIn(x, t, hasRoom)
	}
	m.expect(x, t.serves(p.Policy, now), got != nil, "let in")
}

// refusedOldSignIn holds that the old sign-in does not outlive the browser's sign-out: its
// session is never made, or is within the browser's reach.
func (m *machine) refusedOldSignIn(x *exchange, t *showing, hasRoom verdict) {
	old := m.old
	// The browser's user has changed, though the new one has to sign in again.
	if t != nil && t.user != old.Subject && (hasRoom != no || t.ended != no) {
		m.mayEndTicket(t)
		if hasRoom == yes && m.now().Sub(old.AuthTime) < oldSignInLife {
			m.endTicket(t)
		}
	}
	if old.ticket == nil {
		old.spent = true
		return
	}
	x.ends = old.ticket.sso
	if x.ends.live(m.now()) == yes && m.now().Sub(old.AuthTime) < oldSignInLife {
		m.reach("refused old sign-in stayed within reach")
		carried := slices.ContainsFunc(m.tickets(x), func(t *showing) bool { return t.sso == x.ends })
		require.True(m.t, carried || len(x.setCookies()) > 0, "no cookie can end the old sign-in's session")
	}
}

func (m *machine) passTakeOver(x *exchange, guard *session.Guard) (got *session.Session, forgotten bool) {
	find := func(*http.Request) (session.SignIn, error) { return m.old.SignIn, nil }
	forget := func(http.ResponseWriter, *http.Request) error {
		forgotten = true
		return nil
	}
	both := func(next http.Handler) http.Handler { return guard.TakeOver(find, forget)(guard.Optional(next)) }
	got = passOptional(both, x)
	return got, forgotten
}

// makesWay says whether the browser's cookie for place, if any, gives way to the old sign-in.
func (m *machine) makesWay(x *exchange, t *showing, place slot) verdict {
	at, now := m.old.AuthTime, m.now()
	switch {
	case t == nil, m.cookieOnly():
		return known(!x.sent.holds(place)) // It cannot be read, or cannot be ended.
	case t.unsure:
		return maybe
	case !t.issued.Before(at) && t.remembersApps(now) == yes && t.ended == no:
		return no
	case t.ended == yes && t.mayHaveEnded.After(at) && now.Before(t.knownUntil) && m.old.ticket == nil:
		return no
	case t.opens(now) != yes, !t.tickets[len(t.tickets)-1].sent.Before(at):
		return maybe
	}
	return yes - min(known(t.user == m.old.Subject), t.onDevice(), t.live(now))
}

// takesOver says whether the old sign-in gives a session under p.
func (m *machine) takesOver(p policy, app string) verdict {
	old, now := m.old, m.now()
	v := min(known(now.Sub(old.AuthTime) < oldSignInLife), yes-m.void(old.Subject, old.AuthTime))
	v = min(v, known(!old.spent))
	if old.ticket != nil {
		copied := &showing{ticket: old.ticket, arrived: now}
		return min(v, known(copied.slot == p.slot(app)), copied.serves(p.Policy, now))
	}
	// It is never bound, since the old cookie may be a copy.
	v = min(v, known(!p.RequireDeviceBinding), m.canStart(p, deed{user: old.Subject, at: old.AuthTime}))
	full := m.outranked(old.Subject, old.AuthTime)
	if v == yes && full == yes {
		m.reach("old sign-in evicted no newer one")
	}
	return min(v, yes-full)
}

func (m *machine) tookOver(x *exchange, t *showing, tb *tab, got *session.Session) {
	old, now := m.old, m.now()
	require.Equal(m.t, old.Subject, got.Subject())
	require.True(m.t, got.AuthTime().Equal(old.AuthTime), "the time of the sign-in moved")
	require.False(m.t, got.DeviceBound(), "an old sign-in is bound")
	x.started = tb
	if old.ticket != nil {
		m.reach("old sign-in opened its session again")
		require.Equal(m.t, old.ticket.id, got.ID(), "an old sign-in made a second session")
		x.ticket = old.ticket
		m.endOtherUsers(x, t, x.ticket.slot, old.Subject, yes)
		x.browser.reachable = nil
		m.checkContents(x.ticket.sso, got)
		return
	}
	m.reach("taken over")
	place := tb.policy.slot(tb.request.App)
	m.mayEvict(x)
	m.endOtherUsers(x, t, place, old.Subject, yes)
	s := m.newSession(got.ID(), got.Subject(), place, x.browser)
	s.restOn(old.AuthTime, nil)
	s.rank = old.AuthTime
	s.usedFrom, s.usedTo = now, now
	s.mayPass(tb.policy.Policy)
	x.ticket = s.issue(map[string]time.Time{"": s.authTime}, now)
	if !m.cookieOnly() {
		old.ticket = x.ticket
	}
	m.checkContents(s, got)
	m.limitUser(x, s, nil)
}

// mayHaveTakenOver records a request that met a failure of the store, and whose response is dropped.
func (m *machine) mayHaveTakenOver(x *exchange, t *showing, tb *tab) {
	x.w.Header().Del("Set-Cookie")
	if !x.trouble.wrote {
		return
	}
	old := m.old
	d := deed{user: old.Subject, at: old.AuthTime}
	m.mayHaveSignedIn(x, &progress{tab: tb, deeds: map[string]deed{"": d}}, t, old.Subject)
	old.tried = old.ticket == nil
}
