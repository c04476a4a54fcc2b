package modeltest

import (
	"maps"
	"slices"

	"github.com/lanyard/lanyard/kmsi"
)

// choosesPassword reports whether a step of g has run in which the user chose a new password.
func (g *progress) choosesPassword() bool {
	for step := range g.deeds {
		if g.policy.Purpose == kmsi.PasswordReset || resetsPassword(step) {
			return true
		}
	}
	return false
}

// resets reports whether finishing g is a password reset. That takes a credential too.
func (g *progress) resets() bool { return g.choosesPassword() && g.checksCredential() }

// hasNewPassword reports whether g is a reset by one of its steps, which takes effect at once.
func (g *progress) hasNewPassword() bool {
	return g.checksCredential() && slices.ContainsFunc(slices.Collect(maps.Keys(g.deeds)), resetsPassword)
}

func (g *progress) checksCredential() bool {
	for _, d := range g.deeds {
		if d.named || d.confirms {
			return true
		}
	}
	return false
}

// reset records a finished reset, which has spared the session with the id kept, if any.
func (m *machine) reset(x *exchange, t *showing, user, kept string) {
	m.reach("password reset")
	if t != nil && t.id == kept {
		m.endSIDs(t.sso, yes)
		t.awaitsReset = no
	}
	if !m.cookieOnly() {
		m.revoked(user, kept, yes)
		m.cutOff(func(s *sso) bool { return s.id == kept })
		return
	}
	for _, other := range m.tickets(x) {
		if other.user == user && other.id != kept {
			m.endTicket(other)
			m.checkCleared(x, other)
		}
	}
}

// mayHaveReset records a reset that failed, though perhaps not before it revoked.
func (m *machine) mayHaveReset(x *exchange, user string) {
	if m.cookieOnly() {
		for _, other := range m.tickets(x) {
			m.mayEndTicket(other)
		}
		return
	}
	m.mayHaveBegunReset(user)
}

// endSIDs ends the sids of a session that goes on.
func (m *machine) endSIDs(s *sso, done verdict) {
	for app := range s.sids {
		if m.endSID(s, app, done) {
			m.reach("reset ended an earlier sid")
		}
	}
}

// resetPassword signs a user in on both browsers, and has one of them choose a new password.
func (m *machine) resetPassword() {
	i := slices.IndexFunc(m.policies, policy.canReset)
	if i < 0 {
		return
	}
	for _, b := range m.browsers {
		m.signInWith(b, m.drawTab())
	}
	m.change()
	tb := m.drawTabFor(&m.policies[i])
	if !oneIn(m.t, 3, "builds on the session") {
		tb.demandFresh()
	}
	m.signInWith(m.drawBrowser(), tb)
}

// takesNewPassword reports whether the host has stored one by the time that it reports a step of s.
func (g *progress) takesNewPassword(s stage, step string) bool {
	if resetsPassword(step) {
		return true
	}
	declares := func(s stage) bool { return slices.ContainsFunc(s.steps, resetsPassword) }
	if g.policy.Purpose != kmsi.PasswordReset || slices.ContainsFunc(g.policy.stages, declares) {
		return false
	}
	isDone := func(step string) bool { return g.deeds[step].user != "" }
	isLeft := func(other stage) bool { return other.id() != s.id() && !slices.ContainsFunc(other.steps, isDone) }
	return !slices.ContainsFunc(g.policy.stages, isLeft)
}

// mayHaveRevokedEarly records a new password whose sign-in has not completed.
func (m *machine) mayHaveRevokedEarly(user string) {
	if m.cookieOnly() {
		return
	}
	m.reach("reset before the last step")
	m.mayHaveBegunReset(user)
}

func (m *machine) mayHaveBegunReset(user string) {
	m.revoked(user, "", maybe)
	m.cutOff(func(s *sso) bool { return s.user == user })
	for _, s := range m.ssos {
		if s.user == user && s.ended != yes {
			s.awaitsReset = maybe
			m.endSIDs(s, maybe)
		}
	}
}
