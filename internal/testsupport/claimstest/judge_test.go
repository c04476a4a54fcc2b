package claimstest

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/stretchr/testify/require"
)

// judge adds a request to the log and checks its reply. It returns the session that follows.
func (w *world) judge(tb *tab, l link, got *reply) *signIn {
	w.t.Logf("%s tab %d: %v -> %v", clock(w.now), tb.number, l, got)
	if tb.began.IsZero() {
		tb.began = w.now
		require.True(w.t, got.signsIn() || !w.surelyNeedsNothing(tb), "a user who has met the flow was not let in")
	}
	w.noteSituations(tb, got)
	tb.deeds = append(tb.deeds, got.deeds...)
	if l.step != nil && l.step.asksWho() && got.failure == nil && !got.turnedDown {
		tb.claimant = l.user
	}
	if tb.prompt == "none" {
		require.NotNil(w.t, got.answer, "prompt=none showed a page")
	}
	if got.failure != nil {
		require.Equal(w.t, http.StatusBadRequest, got.failure.Status, "%v", got.failure.Err)
	}
	if got.answer == nil {
		return w.signedIn
	}
	w.reach("answers")
	require.Equal(w.t, tb.app, got.answer.Request.App)
	if got.answer.Err != nil {
		w.checkError(tb, got.answer.Err.Code)
		return w.signedIn
	}
	e := w.checkWho(tb, got)
	w.checkWhen(tb, got, e)
	w.checkACR(tb, got.answer, e)
	w.checkAMR(tb, got, e)
	w.checkScopes(tb, got.answer, e)
	return w.after(tb, got, e)
}

// noteSituations counts those that show in the pages alone.
func (w *world) noteSituations(tb *tab, got *reply) {
	if p := got.page; p != nil && w.steps[p.Step] != nil {
		w.reachIf(p.Fresh && !tb.demandsFresh(), "upstream told to ask afresh")
	}
	for _, d := range got.deeds {
		s := tb.flow.stageOf(d.id)
		if s == nil {
			continue
		}
		o := s.option(d.step)
		outdated := func(before deed) bool { return before.step == d.step && !w.isYoung(before, o.maxAge) }
		w.reachIf(slices.ContainsFunc(tb.deeds, outdated), "step outdated in a tab")
		if w.mayReuse(tb) {
			w.reachIf(slices.ContainsFunc(w.signedIn.deeds, outdated), "step outdated in the session")
		}
	}
}

func (r *reply) String() string {
	switch {
	case r.page != nil:
		return fmt.Sprintf("%v page %s for %q %v %s", r.deeds, r.page.Step, r.page.Subject, offered(r.page), r.page.Problem)
	case r.failure != nil:
		return fmt.Sprintf("%v failure: %v", r.deeds, r.failure.Err)
	case r.answer.Err != nil:
		return fmt.Sprint(r.deeds, " ", r.answer.Err)
	}
	a := r.answer
	return fmt.Sprintf("%v sub=%s auth_time=%s amr=%v scope=%q real=%v", r.deeds, a.Subject, clock(a.AuthTime), a.AMR, a.Scope, r.started)
}
