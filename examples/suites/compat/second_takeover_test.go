package compat

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/session/event"
)

func (u upgradedSecond) takenOver(t *testing.T) {
	b := u.browser(t, "taken-over")
	_, s := u.second.TakeOver(b)
	require.NotNil(t, s)
	assert.Equal(t, u.session(t, "taken-over").ID, s.ID())
	assert.Equal(t, second.OldSignIn(), s.AuthTime().UTC())

	// The session must still be known as the one that came from the old cookie.
	require.NoError(t, b.Do(u.Sessions.End))
	u.assertOldCookieRefused(t, "taken-over")
}

func (u upgradedSecond) takenOverAndSignedOut(t *testing.T) {
	u.assertOldCookieRefused(t, "taken-over-and-out")
	u.assertEnded(t, "taken-over-and-out", event.SignOut, 10*time.Minute)
}

func (u upgradedSecond) cutOffRefusesAnOldCookie(t *testing.T) {
	u.assertOldCookieRefused(t, "cut-off")
}

func (u upgradedSecond) assertOldCookieRefused(t *testing.T, user string) {
	t.Helper()
	status, _ := u.second.TakeOver(second.OldBrowser(user))
	assert.Equal(t, http.StatusUnauthorized, status)
	status, _ = u.second.TakeOver(second.OldBrowser("not-" + user))
	assert.Equal(t, http.StatusOK, status, "another user's cookie of the same age works")
}
