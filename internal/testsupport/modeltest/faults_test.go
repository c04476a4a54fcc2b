package modeltest

import (
	"slices"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// These allow for known faults of Lanyard. Remove each with its fault.

// TODO: A reset that came without a session cookie ends the session of a racing tab. If the
// browser keeps that tab's cookie, its sign-out does not reach the reset's own session.
func allowForRacingReset(x *exchange, g *progress, result *provider.Result) {
	place := x.ticket.slot
	raced := func(s *session.Session) bool { return slot{s.Scope(), s.ScopeKey()} == place }
	if g.resets() && !x.sent.holds(place) && slices.ContainsFunc(result.Ended, raced) {
		x.browser.reachable = nil
	}
}

// TODO: In cookie-only mode, a reset that is refused for a proof from before RevokedBefore
// still ends the user's sessions in this browser.
func (m *machine) allowForVoidReset(x *exchange, g *progress, t *showing, user string) {
	if m.cookieOnly() && g.resets() {
		m.mayHaveReset(x, t, user)
	}
}

// TODO: Without middleware, Resume does not date the request's cookies unless it reads a
// session. Complete then judges them as of its own time.
func (m *machine) allowForLateDating(x *exchange) {
	late := *x
	late.arrived = m.now()
	differs := len(m.provedBy(&late)) != len(m.provedBy(x))
	for _, t := range m.tickets(x) {
		differs = differs || t.stolen(late.arrived) != t.stolen(x.arrived)
	}
	if differs {
		m.mayTakeEffect(&late)
		x.trouble.interrupted = true // That excuses any refusal.
		x.interruption = func() {}
	}
}

// TODO: With a store, a server reads the stored line only when its own RevokedBefore gives a
// new answer. So it misses a time that only another server saw come, or saw withdrawn.
func (m *machine) allowForSeparateLines() { m.callOn(m.peer) }
