package claimstest

import (
	"slices"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider/authorize"
)

// checkScopes checks that the app gets what this user has granted it, and nothing else.
func (w *world) checkScopes(tb *tab, a *authorize.Answer, e evidence) {
	s := tb.flow.stageOf("consent")
	if s == nil || !s.binds(e.user) {
		return
	}
	own, earlier := deedsOf(e.own, s.kind()), deedsOf(e.earlier, s.kind())
	scopes := strings.Fields(a.Scope)
	if len(own) == 0 {
		w.reach("consent reused")
		require.NotEqual(w.t, "consent", tb.prompt, "prompt=consent did not ask")
		require.Equal(w.t, tb.scopes, scopes)
		require.Subset(w.t, granted(earlier), scopes, "the app was not granted these scopes")
		return
	}
	last := own[len(own)-1:]
	require.ElementsMatch(w.t, granted(last), scopes, "the scopes are not those that were just granted")
	w.reachIf(len(last[0].declined) > 0, "scope declined")
	w.reachIf(len(earlier) > 0 && tb.prompt == "consent", "prompt=consent met")
	w.reachIf(len(earlier) > 0 && !grantsAll(earlier, tb.scopes), "consent for a wider request")
}

// granted returns the scopes to which the user's last word was yes.
func granted(consents []deed) (scopes []string) {
	for _, d := range consents {
		scopes = append(scopes, d.asked...)
		scopes = slices.DeleteFunc(scopes, func(scope string) bool { return slices.Contains(d.declined, scope) })
	}
	return scopes
}

func grantsAll(consents []deed, scopes []string) bool {
	have := granted(consents)
	return !slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(have, scope) })
}

// limitsConsent reports whether a flow gives consent a maximum age, under which a grant replaces the earlier ones.
func (w *world) limitsConsent() bool {
	return slices.ContainsFunc(w.flows, func(f *flow) bool {
		s := f.stageOf("consent")
		return s != nil && s.option(s.kind()).maxAge > 0
	})
}
