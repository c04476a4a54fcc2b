package modeltest

import (
	"maps"
	"slices"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// With a store a transaction completes once, except that its last form may be sent again.
// Such a repeat gets what the first request got, and changes nothing.

const (
	repeatWindow = 30 * time.Second
	maxRepeats   = 3
)

// A completion is what finished a transaction, and what came of that.
type completion struct {
	at            time.Time
	before, after *progress // its last request
	form          string    // the transaction's cookie in that request
	showed        *showing  // and its session's
	result        *provider.Result
	trust         *trust // that it gave

	// ticket is nil under a Suppressed policy.
	ticket            *ticket
	newSecret, stepUp bool
	secrets           int // the session's count by then
	revocations       int // how many there had been by then

	// A try that is refused or fails may count as a repeat.
	repeats, tries int
}

func (m *machine) noteCompletion(x *exchange, g *progress, t *showing, result *provider.Result) {
	if x.resumed == nil {
		return // It had no form.
	}
	g.first = &completion{
		at: m.now(), before: x.resumed, after: g, form: x.form, showed: t, result: result, trust: x.trust,
		ticket: x.ticket, newSecret: x.started != nil, revocations: len(m.revocations),
	}
	g.first.stepUp = m.events.read().starts == x.tally.starts
	if x.ticket != nil {
		g.first.secrets = x.ticket.secrets
	}
}

// A condition is something that a repeat needs, under the name of what breaks it.
type condition struct {
	broken string
	holds  verdict
}

// conditions lists what a repeat with the cookie g needs, whatever its form says.
func (m *machine) conditions(x *exchange, g *progress, t *showing) []condition {
	now, first := m.now(), g.first
	windowEnd, deadline := first.at.Add(repeatWindow), g.began.Add(tabTimeout)
	slowness := now.Sub(x.arrived)
	list := []condition{
		{"another cookie", either(x.form == first.form, maps.Equal(g.deeds, first.before.deeds))},
		{"too late", before(now, windowEnd, windowEnd.Add(slowness))},
		{"the tab has expired", before(now, deadline, deadline.Add(slowness))},
		{"too often", either(first.tries < maxRepeats, first.repeats < maxRepeats)},
		{"a revocation", yes - m.revokedAfter(first)},
	}
	if usedTrust(first.result) {
		stillWaived := m.waives(x, first.after, g.policy.stages[1], first.result.Subject)
		list = append(list, condition{"the trust is gone", max(stillWaived, maybe)})
	}
	if first.ticket == nil {
		return append(list, condition{"a change in the browser's sessions", m.undisturbed(x, first)})
	}
	list = append(list, condition{"the session has ended", first.ticket.meets(g.policy.Policy, now)})
	list = append(list, condition{"the app was signed out", m.keepsApp(first)})
	if !first.newSecret {
		// No secret was lost with the first response, so the browser's own cookie must still do.
		same := known(t != nil && t.id == first.ticket.id)
		return append(list,
			condition{"no session", min(same, g.usable(t, now))},
			condition{"a later secret", either(first.ticket.secrets == first.secrets, first.at.Equal(first.ticket.lastIssued()))},
		)
	}
	given := &showing{ticket: first.ticket, arrived: x.arrived, proved: m.provedBy(x)}
	list = append(list,
		condition{"a later secret", known(!given.replaced)},
		condition{"a stolen cookie", yes - given.stolen(x.arrived)},
		condition{"another device", given.onDevice()},
	)
	// The session that the first request went on with is found by the browser's cookie.
	return append(list, condition{"other cookies", either(first.carried(t), true)})
}

// undisturbed says whether the sessions that x shows are as c has left them. Under a Suppressed
// policy c has none of its own, and the rules leave open whether the others' fate counts.
func (m *machine) undisturbed(x *exchange, c *completion) verdict {
	for _, t := range m.tickets(x) {
		endedByItself := slices.ContainsFunc(c.result.Ended, func(s *session.Session) bool { return s.ID() == t.id })
		if !endedByItself && (t.replaced || t.unsure || t.ended != no) {
			return maybe
		}
	}
	return yes
}

// carried reports whether the first request showed the same session as t does, or both none.
func (c *completion) carried(t *showing) bool {
	if t == nil || c.showed == nil {
		return t == c.showed
	}
	return t.sso == c.showed.sso
}

func (s *sso) lastIssued() time.Time { return s.tickets[len(s.tickets)-1].issued }

// revokedAfter says whether a revocation or a reset has overtaken c. Its own reset has not.
func (m *machine) revokedAfter(c *completion) verdict {
	oldest := c.after.firstArrival(c.at)
	v := known(oldest.Before(m.line.at(m.now())))
	for _, r := range m.revocations[c.revocations:] {
		if r.user == c.result.Subject {
			v = max(v, min(r.done, either(oldest.Before(r.at), true)))
		}
	}
	return v
}

// sameAnswer says whether the same steps have passed for the same user.
func (c *completion) sameAnswer(g *progress, user string) verdict {
	steps := slices.Sorted(maps.Keys(g.deeds))
	firstSteps := slices.Sorted(maps.Keys(c.after.deeds))
	same := user == c.result.Subject && slices.Equal(steps, firstSteps)
	// A form that names the user or ticks the box only one of the two times may count as another.
	filledAlike := func(a, b deed) bool {
		return a.named == b.named && a.ticked == b.ticked && a.trustFor == b.trustFor
	}
	return either(same && maps.EqualFunc(g.deeds, c.after.deeds, filledAlike), same)
}

// repeat plays a request for a transaction that has completed, and reports whether the tab is
// still open. err is that of resuming it.
func (m *machine) repeat(x *exchange, tx *provider.Transaction, g *progress, t *showing, err error) bool {
	first := g.first
	if err != nil {
		m.refuseRepeat(x, m.conditions(x, g, t), err)
		return false
	}
	x.resumed = g
	answered := g
	if s, asked := stageDue(tx, g); asked {
		if x.checking != nil {
			x.checking()
		}
		var stopped error
		answered, stopped = m.perform(x, tx, g, s)
		if x.excuses(stopped) {
			x.progress = g
			return true
		}
		if stopped != nil {
			x.progress = g
			m.refuseRepeat(x, m.conditions(x, g, t), stopped)
			return false
		}
	}
	x.progress = answered
	needs := m.conditions(x, g, t)
	needs = append(needs, condition{"another answer", first.sameAnswer(answered, tx.Subject())})
	needs = append(needs, condition{"a deadline", known(m.now().Before(answered.deadline()))})
	if _, asked := tx.Next(); asked {
		// The first request may have leaned on a session that another tab had just started.
		m.expect(x, min(allOf(needs), known(len(answered.deeds) > 0)), false, "the repeat needs no further step")
		return true
	}

	result, err := tx.Complete(x.w)
	synctest.Wait()
	m.t.Logf("  completes again: %v", err)
	first.tries++
	if err != nil {
		x.progress = g
		if answered.resets() {
			m.mayHaveReset(x, tx.Subject())
		}
		if x.excuses(err) {
			m.mayTakePlace(x, g, t)
			m.doubt(x, t, *g.policy)
			return true
		}
		m.refuseRepeat(x, needs, err)
		return false
	}
	first.repeats++
	for _, need := range needs {
		m.expect(x, need.holds, true, "a repeat in spite of "+need.broken)
	}
	if answered != g && answered.tookPassword {
		m.resetAgain(first)
	}
	m.repeated(x, answered, t, result)
	return false
}

// resetAgain records that the repeat of a new password has revoked too, and has spared itself.
func (m *machine) resetAgain(first *completion) {
	kept := ""
	if first.ticket != nil {
		kept = first.ticket.id
	}
	m.revoked(first.result.Subject, kept, yes)
	m.cutOff(func(s *sso) bool { return s.id == kept })
	first.revocations = len(m.revocations)
}

func stageDue(tx *provider.Transaction, g *progress) (stage, bool) {
	next, asks := tx.Next()
	for _, s := range g.policy.stages {
		if asks && (next.ID == s.id() || slices.Contains(s.steps, next.ID)) {
			return s, true
		}
	}
	return stage{}, false
}

func allOf(needs []condition) verdict {
	v := yes
	for _, need := range needs {
		v = min(v, need.holds)
	}
	return v
}

func (m *machine) refuseRepeat(x *exchange, needs []condition, err error) {
	m.reach("dead end")
	require.ErrorAs(m.t, err, new(*provider.DeadEndError))
	m.expect(x, allOf(needs), false, "the repeat goes on")
	for _, need := range needs {
		if need.holds == no {
			m.reach("repeat refused: " + need.broken)
		}
	}
}

// repeated holds that a repeat has got what the first request got.
func (m *machine) repeated(x *exchange, g *progress, t *showing, got *provider.Result) {
	m.reach("repeat")
	first := g.first
	x.trust = first.trust
	require.Equal(m.t, first.result.Subject, got.Subject)
	require.Equal(m.t, x.tally.starts, m.events.read().starts, "a repeat started a session")
	if first.ticket == nil {
		require.Nil(m.t, got.Session)
		return
	}
	require.Equal(m.t, first.ticket.id, got.Session.ID(), "a repeat led to another session")
	if m.endedSIDs[first.result.SID] == no {
		require.Equal(m.t, first.result.SID, got.SID, "a repeat gave another sid")
	}
	require.True(m.t, got.AuthTime.Equal(first.result.AuthTime), "a repeat moved auth_time")
	if !first.newSecret {
		m.passed(x, t, *g.policy, got.Session)
		m.recordApp(x, g.request.App, got.SID)
		return
	}
	if first.stepUp {
		m.reach("repeat of a step-up")
	}
	require.True(m.t, x.setsSession(), "no cookie from a repeat")
	m.checkProofs(first.after, &showing{ticket: first.ticket}, got.Session, true)
	m.checkContents(first.ticket.sso, got.Session)
	m.mayTakePlace(x, g, t)
	if t != nil && t.user != got.Subject {
		m.endTicket(t)
	}
	x.ticket = first.ticket
	x.started = g.tab
	m.recordApp(x, g.request.App, got.SID)
}

// mayTakePlace records that a repeat, like any sign-in, makes room for its cookie.
func (m *machine) mayTakePlace(x *exchange, g *progress, t *showing) {
	if g.first.ticket == nil {
		return
	}
	m.mayEvict(x)
	if g.first.after.parts(t) && t.sso != g.first.ticket.sso {
		m.mayEndTicket(t)
	}
	m.endOtherUsers(x, t, g.first.ticket.slot, g.first.result.Subject, maybe)
}

// sendLastFormAgain finishes a sign-in, and then sends its last request again with the same
// cookies. Something may happen in between.
func (m *machine) sendLastFormAgain() {
	b, tb := m.drawBrowser(), m.drawTab()
	switch pick(m.t, "before", "nothing", "a session to step up", "fresh") {
	case "a session to step up":
		m.startIn(b, tb, false)
		tb = m.reopen(tb)
	case "fresh":
		tb.demandFresh()
	}
	var last *exchange
	open := m.begin(m.request(b, none), tb)
	for i := 0; open && i < 4; i++ {
		last = m.request(b, m.drawMishap())
		open = m.resume(last, tb)
	}
	if last == nil {
		return
	}
	m.betweenClicks(b, tb)
	for range pick(m.t, "further clicks", 5, 1, 2) {
		m.advance(pick(m.t, "tick", time.Second, 0))
		m.t.Logf("the last form again:")
		b.cookies = last.sent // The browser has dropped every response since.
		b.reachable = nil
		m.resume(m.request(b, m.drawMishap()), tb)
	}
}

func (m *machine) betweenClicks(b *browser, tb *tab) {
	m.advance(pick(m.t, "between the clicks", time.Second, 0, 28*time.Second, 31*time.Second))
	things := []string{"nothing", "new secret", "sign-out", "nothing", "revocation", "sign-in", "reset", "line", "app"}
	switch pick(m.t, "meanwhile", things...) {
	case "new secret":
		m.renewSecretOf(m.request(b, none), *tb.policy, tb.request.App)
	case "sign-out":
		m.signOutOf(b)
	case "revocation":
		m.revoke()
	case "sign-in":
		m.signInWith(b, m.drawTab())
	case "reset":
		m.resetPassword()
	case "app":
		if s := m.sessionIn(b, tb); s != nil {
			m.revokeAppOf(s, tb.request.App)
		}
	case "line":
		m.announce(m.now())
		m.seeLine()
	}
}
