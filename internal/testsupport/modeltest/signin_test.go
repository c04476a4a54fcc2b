package modeltest

import (
	"maps"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// signedInWith records a sign-in or a step-up, which issues a new ticket. It calls evict
// once it has judged all that depends on the browser's other sessions.
func (m *machine) signedInWith(x *exchange, g *progress, t *showing, got *session.Session, evict func()) {
	now, p := m.now(), g.policy.Policy
	require.True(m.t, x.setsSession(), "no new cookie")
	// An attempt that failed may have left a session, which this one joins without a Start event.
	joined := g.afterFailedWrite && (t == nil || t.id != got.ID())
	stepUp := m.events.read().starts == x.tally.starts && !joined
	if stepUp {
		m.reach("step-up")
		require.NotEqual(m.t, no, g.usable(t, now), "stepped up a session that it may not")
		require.Equal(m.t, t.id, got.ID())
		require.True(m.t, got.AuthTime().Equal(t.authTime), "a step-up moved auth_time")
	} else {
		require.True(m.t, got.AuthTime().Equal(g.firstCredential(now)), "auth_time is not the first credential's")
	}
	proofs := m.checkProofs(g, t, got, stepUp)
	m.expect(x, g.remembers(t, got.ID(), stepUp), got.Persistent(), "remembered")
	var bindings []*binding
	if !stepUp {
		bindings = m.bindingsAfter(x, got)
	}
	evict()

	if !stepUp && t != nil && t.id != got.ID() && t.user == got.Subject() && t.awaitsReset != no {
		m.endIf(maybe, t.sso)
	}
	s, replaced := m.sessionOf(x, g, t, got)
	if stepUp {
		s.touch(now)
		s.settleReplaced(now, yes)
	} else {
		m.noticeAtSignIn(s, yes)
		s.restart(g, now)
		m.settleTie(s, g)
		s.spareTokensOf(got.AuthTime())
		s.rank = m.nextRank()
		s.bindings = bindings
	}
	for _, d := range g.deeds {
		s.cameFrom(d.upstream)
	}
	m.settleRole(s, g, stepUp)
	m.settleDeadline(s, g, stepUp)
	s.restOn(got.AuthTime(), proofs)
	s.remembered = got.Persistent()
	s.mayPass(p)
	x.ticket = s.issue(proofs, now)
	x.started = g.tab
	require.Equal(m.t, s.tie != nil, got.EndsWith() != "", "whether the session is tied")
	m.checkContents(s, got)
	if !stepUp {
		m.limitUser(x, s, replaced)
	}
}

// firstCredential returns when the user first proved who they are in g.
func (g *progress) firstCredential(now time.Time) time.Time {
	if d := g.deeds[otp]; d.confirms && g.policy.stages[0].role != provider.Identifies {
		return d.at // A step that is declared to check one comes before one that only seems to.
	}
	for _, d := range g.deeds {
		if d.named {
			now = sooner(now, d.at)
		}
	}
	return now
}

func (g *progress) federated() bool {
	for _, d := range g.deeds {
		if d.upstream != "" {
			return true
		}
	}
	return false
}

// remembers says whether the session with this id is remembered after g.
func (g *progress) remembers(t *showing, id string, stepUp bool) verdict {
	p := g.policy.Policy
	ticked := no
	for _, d := range g.deeds {
		ticked = max(ticked, known(d.ticked && offers(p, d.upstream != "")))
	}
	if stepUp {
		kept := t.staysRemembered(p)
		if _, federated := t.proofs[idp]; federated || g.federated() {
			kept = min(kept, maybe)
		}
		return max(kept, min(ticked, maybe))
	}
	if t != nil && t.id == id && p.KMSI.KeepExisting {
		return max(ticked, min(t.staysRemembered(p), maybe))
	}
	return ticked
}

// restart records a real sign-in to s.
func (s *sso) restart(g *progress, now time.Time) {
	if len(s.passed) > 0 {
		s.mayHaveExpired(now)
	}
	s.usedFrom, s.usedTo = now, now
	s.pauses = nil
	s.federated = g.federated()
}

// mayHaveExpired records a sign-in to s. If s was not live, its tokens are gone, and if it
// had run out, its values too.
func (s *sso) mayHaveExpired(now time.Time) {
	s.note.set(yes-s.unexpired(now), "")
	for _, issued := range s.tokensAndTies() {
		// The clock cannot tell a token of this second from the sign-in's own.
		issued.expired = max(issued.expired, min(yes-s.live(now), either(issued.issued.Before(now), true)))
	}
}

// spareTokensOf records that a host may date the tokens of a sign-in by its authTime. An
// earlier token of that second cannot be told from them.
func (s *sso) spareTokensOf(authTime time.Time) {
	for _, issued := range s.tokensAndTies() {
		if issued.issued.Equal(authTime) {
			issued.expired = min(issued.expired, maybe)
		}
	}
}

// checkProofs holds that each proof was given in this transaction or, in a step-up, was
// there before.
func (m *machine) checkProofs(g *progress, t *showing, got *session.Session, stepUp bool) map[string]time.Time {
	want := map[string]time.Time{}
	if stepUp {
		maps.Copy(want, t.proofs)
	}
	maps.Copy(want, g.newProofs(got.Subject()))
	have := map[string]bool{}
	for _, proof := range got.Proofs() {
		have[proof.Provider] = true
		holdsRole := t != nil && t.user == got.Subject() && t.holdsRole(proof, got)
		require.True(m.t, proof.At.Equal(want[proof.Provider]) || holdsRole,
			"the proof %q of %v was not given", proof.Provider, proof.At)
	}
	for step := range want {
		require.True(m.t, have[step], "the proof %q was lost", step)
	}
	return want
}
