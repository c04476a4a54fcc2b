package claimstest

import (
	"slices"

	"github.com/stretchr/testify/require"
)

// checkError checks that the log has a cause for an error that the app is sent.
func (w *world) checkError(tb *tab, code string) {
	w.reach(code)
	switch {
	case tb.prompt == "none":
		w.checkSilentError(tb, code)
	case code == "unmet_authentication_requirements":
		u := w.users[tb.claimant]
		require.NotNil(w.t, u, "nobody has said who they are")
		lacksOption := func(s *stage) bool { return s.binds(u) && len(s.optionsOf(u)) == 0 }
		require.True(w.t, slices.ContainsFunc(tb.flow.stages, lacksOption), "%s has an option for each choice", u.name)
	default:
		require.Equal(w.t, "login_required", code)
		twoUsers, tooOld := tb.hasTwoUsers(), w.upstreamStayedTooOld(tb)
		w.reachIf(twoUsers, "wrong user")
		w.reachIf(tooOld, "upstream stayed too old")
		require.True(w.t, twoUsers || tooOld, "one user who did all that was asked was refused")
	}
}

func (tb *tab) hasTwoUsers() bool {
	took := func(name string) bool {
		return slices.ContainsFunc(tb.deeds, func(d deed) bool { return d.user == name })
	}
	return took(names[0]) && took(names[1])
}

func (w *world) upstreamStayedTooOld(tb *tab) bool {
	return len(filter(tb.deeds, func(d deed) bool { return d.reportsTime && w.isTooOld(tb, d.given) })) > 1
}

// checkSilentError checks the kind of error that prompt=none gets.
func (w *world) checkSilentError(tb *tab, code string) {
	if !w.mayReuse(tb) {
		require.Equal(w.t, "login_required", code)
		return
	}
	e := w.evidenceFor(tb, w.signedIn.user, w.signedIn)
	var surely, maybe dues
	for _, s := range tb.flow.stages {
		if !w.surelyMet(tb, s, e) {
			maybe.add(s, !s.kind().isKnownPage())
		}
		if s.binds(e.user) && !w.mayHaveMet(tb, s, e) {
			surely.add(s, s.kind().isCredential())
		}
	}
	switch code {
	case "login_required":
		require.True(w.t, maybe.login, "no credential is due")
	case "consent_required":
		require.False(w.t, surely.login, "a credential is due")
		require.True(w.t, maybe.consent, "no consent is due")
	default:
		require.Equal(w.t, "interaction_required", code)
		require.False(w.t, surely.login || surely.consent, "more than a page is due")
		require.True(w.t, maybe.page, "no page is due")
	}
}

// dues says which kinds of stage are due.
type dues struct{ login, consent, page bool }

func (d *dues) add(s *stage, isLogin bool) {
	switch {
	case s.kind().unattended:
	case isLogin:
		d.login = true
	case s.kind().perApp:
		d.consent = true
	default:
		d.page = true
	}
}

func (w *world) mayHaveMet(tb *tab, s *stage, e evidence) bool {
	deeds := w.meeting(s, e)
	return len(deeds) > 0 && (!s.kind().perApp || grantsAll(deedsOf(e.earlier, s.kind()), tb.scopes))
}

// surelyMet reports whether the session meets s, whichever of the user's facts it has kept.
func (w *world) surelyMet(tb *tab, s *stage, e evidence) bool {
	passed := filter(e.earlier, func(d deed) bool { return s.has(d.step) })
	if len(passed) == 0 || s.byEnrolment {
		return false
	}
	last := slices.MaxFunc(passed, func(a, b deed) int { return a.passed.Compare(b.passed) })
	switch {
	case last.keptBy == "", last.external && !last.persistsSomething(), !w.isYoung(last, s.option(last.step).maxAge):
		return false
	case last.perApp && w.limitsConsent():
		return tb.prompt != "consent" && grantsAll([]deed{last}, tb.scopes)
	case last.perApp:
		return tb.prompt != "consent" && grantsAll(passed, tb.scopes)
	}
	return true
}

// surelyNeedsNothing reports whether the session meets the tab's request without a page.
func (w *world) surelyNeedsNothing(tb *tab) bool {
	if !w.mayReuse(tb) {
		return false
	}
	e := w.evidenceFor(tb, w.signedIn.user, w.signedIn)
	return !slices.ContainsFunc(tb.flow.stages, func(s *stage) bool { return !s.kind().unattended && !w.surelyMet(tb, s, e) })
}
