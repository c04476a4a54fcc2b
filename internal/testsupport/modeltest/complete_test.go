package modeltest

import (
	"slices"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// complete finishes a transaction that has no step left, and reports whether the
// tab is done with. Where the rules leave a choice, the model checks that the
// result is one of those allowed and then adopts it.
func (m *machine) complete(x *exchange, tx *provider.Transaction, g *progress, t *showing) bool {
	result, err := tx.Complete(x.w)
	synctest.Wait()
	m.t.Logf("  completes: %v", err)
	if err != nil {
		return m.notCompleted(x, g, t, tx.Subject(), err)
	}
	m.t.Logf("  as %s, session %v, ended %v", result.Subject, result.Session, result.Ended)
	m.expect(x, min(m.alive(x, g, t), m.canTie(x, g, t)), true, "the transaction completes")
	if usedTrust(result) {
		m.reach("trust met a step")
	}
	require.Equal(m.t, tx.Subject(), result.Subject)
	require.Contains(m.t, []string{"", result.Subject}, g.request.Subject, "completed for another user")
	require.Equal(m.t, g.resets(), result.Reset, "whether it was a reset")
	if !m.cookieOnly() {
		g.completed = yes
		defer m.noteCompletion(x, g, t, result)
		defer m.giveTrust(x, g, result.Subject) // after a reset has withdrawn the earlier ones
	}
	if g.policy.Scope == session.Suppressed {
		require.Nil(m.t, result.Session)
		if g.resets() {
			m.reset(x, nil, result.Subject, "")
		} else {
			require.Empty(m.t, result.Ended)
		}
		return true
	}

	wasReused := func(s provider.StepResult) bool { return s.Status == provider.Reused }
	reused := slices.ContainsFunc(result.Steps, wasReused)
	if reused {
		require.Equal(m.t, x.tally.starts, m.events.read().starts, "reused a session and started it anew")
		require.NotEqual(m.t, no, g.usable(t, m.now()), "reused a session that it may not")
		require.Equal(m.t, t.user, result.Subject)
		require.Equal(m.t, t.id, result.Session.ID())
	}
	if g.resets() {
		m.reset(x, t, result.Subject, result.Session.ID())
	}
	if reused && len(g.newProofs(result.Subject)) == 0 && !g.checksCredential() && !g.choosesPassword() {
		m.reach("silent sign-in")
		require.Empty(m.t, result.Ended)
		require.True(m.t, result.AuthTime.Equal(t.authTime), "a silent sign-in moved auth_time")
		m.passed(x, t, *g.policy, result.Session)
		m.checkContents(x.ticket.sso, result.Session)
	} else {
		m.signedInWith(x, g, t, result.Session, func() { m.evicted(x, g, result) })
	}
	m.recordApp(x, g.request.App, result.SID)
	return true
}

func (m *machine) notCompleted(x *exchange, g *progress, t *showing, user string, err error) (done bool) {
	x.progress = x.resumed // so that the last form can be sent again
	done = !x.excuses(err)
	if done && !m.misusesTie(x, g, t, err) {
		m.deadEnd(x, g, t, err)
	}
	if g.resets() && m.outdated(g) != yes {
		m.mayHaveReset(x, user)
	}
	if g.leansOn(t, m.now()) != no {
		t.settleReplaced(m.now(), maybe) // It shows all the same which cookie the browser has kept.
	}
	m.mayHaveSignedIn(x, g, t, user)
	if done || x.trouble.wrote {
		g.completed = max(g.completed, maybe)
	}
	g.afterFailedWrite = g.afterFailedWrite || x.trouble.wrote
	return done
}

func (g *progress) newProofs(user string) map[string]time.Time {
	proofs := map[string]time.Time{}
	for step, d := range g.deeds {
		if d.user == user && keepsProof(step) {
			proofs[step] = d.at
		}
	}
	return proofs
}

// firstArrival returns when the request of g's first step arrived.
func (g *progress) firstArrival(now time.Time) time.Time {
	for _, d := range g.deeds {
		now = sooner(now, d.arrived)
	}
	return now
}

func (m *machine) recordApp(x *exchange, app, sid string) {
	s := x.ticket.sso
	n := notice{app, s.user, sid}
	if !m.cookieOnly() || x.progress.resets() { // Without a store, a copy of the cookie keeps its sids.
		require.NotEqual(m.t, yes, m.endedSIDs[sid], "a sid that had ended returned")
	}
	if m.endedSIDs[s.sids[app]] == yes {
		m.reach("app came back with a new sid")
	}
	if app == askingApp {
		_, s.expiryAtSignIn = s.expiry()
	}
	if earlier, ok := s.sids[app]; ok && m.endedSIDs[earlier] == no {
		require.Equal(m.t, earlier, sid, "the app's sid changed")
	} else if other := m.signedIn[n]; other != nil {
		require.Equal(m.t, other.id, s.id, "two sessions share a sid")
	}
	s.sids[app], m.signedIn[n] = sid, s
	s.tokens = append(slices.Clip(s.tokens), &token{sid: sid, issued: m.now()})
	x.browser.reachable = append(x.browser.reachable, s)
}
