package claimstest

import (
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider/authorize"
)

// secondTry is how long a step lasts at least if a tab has asked for it twice.
const secondTry = 5 * time.Minute

// checkACR checks that the user has met the flow that acr names.
func (w *world) checkACR(tb *tab, a *authorize.Answer, e evidence) {
	require.Equal(w.t, tb.flow.id, a.ACR)
	for _, s := range tb.flow.stages {
		if !s.binds(e.user) {
			w.reachIf(s.isWaived(e.user), "stage waived")
			w.reachIf(!s.isWaived(e.user), "choice without an option")
			continue
		}
		deeds := w.meeting(s, e)
		require.NotEmpty(w.t, deeds, "%s has not met %v by any of %v", a.Subject, s, e.all())
		w.reachIf(!slices.ContainsFunc(deeds, func(d deed) bool { return tb.flow.stageOf(d.id) == s }), "stand-in")
	}
}

// meeting returns the deeds by which the user may have met s.
func (w *world) meeting(s *stage, e evidence) (deeds []deed) {
	options := s.options
	if s.required { // Any other offers all its options while the user's facts are not known.
		options = s.optionsOf(e.user)
	}
	tries := len(filter(e.own, func(d deed) bool { return s.has(d.step) }))
	for _, o := range options {
		limit := o.maxAge
		if limit > 0 && tries > 1 {
			limit = max(limit, secondTry)
		}
		deeds = append(deeds, filter(deedsOf(e.own, o.step), func(d deed) bool { return w.isYoung(d, limit) })...)
		deeds = append(deeds, filter(keptFor(o.step, e.earlier), func(d deed) bool { return w.isYoung(d, o.maxAge) })...)
	}
	return deeds
}

// keptFor returns the earlier deeds of a step or, if there are none, those that stand in for it.
func keptFor(s *step, earlier []deed) []deed {
	if own := deedsOf(earlier, s); len(own) > 0 && s.keptBy != "" {
		return own
	}
	return filter(earlier, func(d deed) bool { return d.standsInFor(s) })
}

// checkAMR checks that amr has nothing that was not used, and something for each stage.
func (w *world) checkAMR(tb *tab, got *reply, e evidence) {
	amr := got.answer.AMR
	for _, method := range amr {
		used := slices.ContainsFunc(e.all(), func(d deed) bool { return d.method == method })
		require.True(w.t, used, "%s did not use %s", e.user.name, method)
	}
	listed := func(d deed) bool { return d.method == "" || slices.Contains(amr, d.method) }
	for _, s := range tb.flow.stages {
		if s.binds(e.user) {
			require.True(w.t, slices.ContainsFunc(w.meeting(s, e), listed), "amr has nothing for %v", s)
		}
	}

	// A step under Noop counts only when it has just run.
	forgets := func(id string) bool { return w.steps[id].keptBy == "" && w.steps[id].isCredential() }
	if got.started || slices.ContainsFunc(e.own, deed.isCredential) || slices.ContainsFunc(tb.flow.steps(), forgets) {
		return
	}
	if before, ok := w.signedIn.amr[tb.flow]; ok {
		w.reach("amr for a second app")
		require.ElementsMatch(w.t, before, amr, "amr differs from the first app's")
	}
}
