package modeltest

import (
	"net/http"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session"
)

// An oldSignIn is a session of another library. It can be shown again after it was
// forgotten, as a cookie that holds a whole session can.
type oldSignIn struct {
	session.SignIn
	started []*sso
}

// takeOver brings the laptop's old sign-in, and may bring it again after a sign-out.
func (m *machine) takeOver() {
	b, tb, now := m.browsers[0], m.drawTab(), m.now()
	p, app := *tb.policy, tb.request.App
	if p.Scope == session.Suppressed {
		return
	}
	if m.old == nil || oneIn(m.t, 3, "another old sign-in") {
		// No two have the same time, which would make them one.
		age := pick(m.t, "age", 30*time.Second, 2*time.Hour, 3*day) + time.Duration(m.turn)*time.Millisecond
		m.old = &oldSignIn{SignIn: session.SignIn{Subject: m.drawUser(), AuthTime: now.Add(-age)}}
	}
	if !oneIn(m.t, 4, "keeps its cookies") {
		m.signOutOf(b)
		b.cookies, b.reachable = jar{}, nil
	}
	m.showOldSignIn(b, p, app)
	if oneIn(m.t, 2, "again") {
		m.signOutOf(b)
		m.showOldSignIn(b, p, app)
	}
}

func (m *machine) showOldSignIn(b *browser, p policy, app string) {
	x, now := m.request(b, none), m.now()
	defer m.respond(x)

	guard, forgotten := m.guards[p.ID].ForApp(app), false
	var got *session.Session
	guard.TakeOver(
		func(*http.Request) (session.SignIn, error) { return m.old.SignIn, nil },
		func(http.ResponseWriter, *http.Request) error { forgotten = true; return nil },
	)(guard.Optional(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		got, _ = session.FromContext(r.Context())
	}))).ServeHTTP(x.w, x.r)
	m.t.Logf("%s comes to %s for %s with a sign-in of %s from %v ago: %v", b.name, p.ID, app, m.old.Subject, now.Sub(m.old.AuthTime), got)

	hasCookie := slices.ContainsFunc(x.sent.names(), func(name string) bool {
		return x.sent[name].ticket != nil && x.sent[name].ticket.slot == p.slot(app)
	})
	require.True(m.t, forgotten, "the old sign-in is not forgotten")
	if hasCookie {
		require.Empty(m.t, x.setCookies())
		m.expect(x, m.ticketFor(x, p.slot(app)).serves(p.Policy, now), got != nil, "let in")
		return
	}
	if m.expect(x, m.takesOver(p, app), got != nil, "taken over"); got == nil {
		m.reach("old sign-in refused")
		return
	}
	m.reach("taken over")
	require.Equal(m.t, m.old.Subject, got.Subject())
	require.True(m.t, got.AuthTime().Equal(m.old.AuthTime), "the time of the sign-in moved")
	m.mayEvict(x)
	s := m.newSession(got.ID(), got.Subject(), p.slot(app), b)
	s.authTime, s.usedFrom, s.usedTo = m.old.AuthTime, now, now
	s.mayPass(p.Policy)
	x.ticket, m.old.started = s.issue(map[string]time.Time{"": s.authTime}, now), append(m.old.started, s)
	m.checkContents(s, got)
}

// takesOver says whether the old sign-in is still good under p.
func (m *machine) takesOver(p policy, app string) verdict {
	now, at := m.now(), m.old.AuthTime
	deadline := (&sso{authTime: at}).deadline(p.Policy, now)
	v := min(before(now, deadline, deadline), yes-m.outdated(&progress{deeds: map[string]deed{"": {user: m.old.Subject, at: at}}}))
	if now.Sub(at) > 90*day { // A revocation is not remembered for ever.
		v = min(before(now, deadline, deadline), maybe)
	}
	for _, s := range m.old.started {
		if m.cookieOnly() || s.slot != p.slot(app) {
			continue
		} else if now.Before(s.knownUntil) {
			return no
		} else if s.ended != no {
			v = min(v, maybe)
		}
	}
	return v
}
