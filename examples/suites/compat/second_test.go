package compat

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// An upgradedSecond runs today's code on the stories that the second release added.
type upgradedSecond struct {
	upgraded
	second *second.Host
	store  session.Store
}

func checkSecondRelease(t *testing.T, recording host.Recording, store session.Store) {
	// The first check needs the store as it was dumped.
	checks := []struct {
		name       string
		needsStore bool
		run        func(upgradedSecond, *testing.T)
	}{
		{"sessions read the same", false, upgradedSecond.sessionsLoadTheSame},
		{"end reason", true, upgradedSecond.endReason},
		{"long pause", false, upgradedSecond.longPause},
		{"last expiry", true, upgradedSecond.lastExpiry},
		{"earlier upstream", false, upgradedSecond.earlierUpstream},
		{"values", true, upgradedSecond.values},
		{"changed claims", true, upgradedSecond.changedClaims},
		{"cookie placement", false, upgradedSecond.cookiePlacement},
		{"sign-in order", true, upgradedSecond.signInOrder},
		{"replaced session", true, upgradedSecond.replacedSession},
		{"bound session", true, upgradedSecond.boundSession},
		{"open offer", true, upgradedSecond.openOffer},
		{"open challenge", true, upgradedSecond.openChallenge},
		{"large outcome", false, upgradedSecond.largeOutcome},
		{"sign-in at its second step", false, upgradedSecond.signInAtTheCode},
		{"sign-in at an upstream", false, upgradedSecond.signInAtTheUpstream},
		{"held answers", false, upgradedSecond.heldAnswers},
		{"sign-out to confirm", false, upgradedSecond.signOutToConfirm},
		{"sign-out at an upstream", false, upgradedSecond.signOutAtTheUpstream},
		{"taken over", true, upgradedSecond.takenOver},
		{"taken over and signed out", true, upgradedSecond.takenOverAndSignedOut},
		{"cut-off refuses an old cookie", true, upgradedSecond.cutOffRefusesAnOldCookie},
	}
	for _, check := range checks {
		if check.needsStore && store == nil {
			continue
		}
		t.Run(second.Name+"/"+check.name, func(t *testing.T) {
			recorded := upgraded{browsers: recording[second.Name], stored: store != nil}
			u := upgradedSecond{upgraded: recorded, store: store}
			check.run(u.with(t, nil), t)
		})
	}
}

// with returns a new host on the same recording, with other settings.
func (u upgradedSecond) with(t *testing.T, configure func(*session.Config)) upgradedSecond {
	h, err := second.New(u.store, configure)
	require.NoError(t, err)
	// The test's own context is done by then.
	t.Cleanup(func() { assert.NoError(t, h.Logout.Drain(context.WithoutCancel(t.Context()))) })
	u.second, u.Host = h, h.Host
	return u
}

// loaded returns the session that lets b in.
func (u upgradedSecond) loaded(t *testing.T, b *host.Browser) *session.Session {
	t.Helper()
	s, err := u.second.Guard.Load(b.Request())
	require.NoError(t, err)
	return s
}

// assertEnded checks why and when the session of a recorded browser ended.
func (u upgradedSecond) assertEnded(t *testing.T, name string, reason event.Reason, ago time.Duration) {
	t.Helper()
	was := u.session(t, name)
	_, err := u.Sessions.Lookup(t.Context(), was.ID)
	var gone *session.NoSessionError
	require.ErrorAs(t, err, &gone)
	assert.Equal(t, was.Subject, gone.Subject)
	assert.Equal(t, reason, gone.Reason)
	assert.Equal(t, u.Now().Add(-ago), gone.At.UTC())
	assert.ErrorIs(t, u.load(t, u.browser(t, name)), session.ErrEnded)
}

func (u upgradedSecond) sessionsLoadTheSame(t *testing.T) {
	names := []string{"paused", "paused-remembered", "earlier-upstream", "taken-over", "confirming"}
	if u.stored {
		names = append(names, "back-after-expiry", "values", "changed-claims", "created-last", "signed-in-last",
			"replaced", "replacing", "offered", "bound")
	}
	for _, name := range names {
		want := u.session(t, name)
		s := u.loaded(t, u.browser(t, name))
		assert.Equal(t, []host.View{want}, host.Views(s), name)
		if u.stored {
			listed, err := u.Sessions.List(t.Context(), want.Subject)
			require.NoError(t, err, name)
			assert.Contains(t, host.Views(listed...), want, name)
		}
	}
}
