package claimstest

import (
	"slices"
	"time"

	"github.com/stretchr/testify/require"
)

// upstreamSkew is how slow an upstream's clock may be.
const upstreamSkew = 5 * time.Second

// checkWhen checks auth_time.
func (w *world) checkWhen(tb *tab, got *reply, e evidence) {
	at := got.answer.AuthTime
	if !got.started {
		require.True(w.t, at.Equal(w.signedIn.authTime), "auth_time moved without a real sign-in")
		w.reachIf(tb.maxAge != nil, "max_age met by the session")
		return
	}
	// If the host keeps a credential to itself, any step without a role may be it.
	vague := slices.ContainsFunc(e.own, func(d deed) bool { return d.isCredential() && !d.isKnownCredential() })
	dates := func(d deed) bool {
		return d.given.Equal(at) && (d.isCredential() || ((d.names || !d.declared) && vague))
	}
	i := slices.IndexFunc(e.own, dates)
	require.GreaterOrEqual(w.t, i, 0, "auth_time is the time of none of %v", e.own)
	w.reachIf(e.own[i].given.Before(e.own[i].passed), "auth_time from an upstream")

	since := e
	since.own = filter(e.own, func(d deed) bool { return !d.isKnownCredential() || !d.given.Before(at) })
	for _, s := range tb.flow.stages {
		if s.binds(e.user) && len(w.meeting(s, e)) > 0 {
			require.NotEmpty(w.t, w.meeting(s, since), "auth_time is later than the credential for %v", s)
		}
	}
	require.False(w.t, w.isTooOld(tb, at), "auth_time is too old")
	w.reachIf(tb.prompt == "login", "prompt=login met")
	w.reachIf(tb.maxAge != nil && w.signedIn != nil && !w.mayReuse(tb), "max_age forced a sign-in")
}

// isTooOld reports whether a real sign-in at that time would fail the app or the policy.
func (w *world) isTooOld(tb *tab, at time.Time) bool {
	age := tb.began.Sub(at) - upstreamSkew
	return ((tb.prompt == "login" || tb.sid != "") && age > 0) || (tb.maxAge != nil && age > *tb.maxAge) || w.now.Sub(at) > lifetime
}

func (w *world) isYoung(d deed, maxAge time.Duration) bool {
	return maxAge == 0 || w.now.Sub(d.passed) < maxAge
}
