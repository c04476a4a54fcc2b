package main

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (c *client) newToken(offline bool) string {
	c.t.Helper()
	var fields []string
	if offline {
		fields = []string{"offline", "on"}
	}
	token := c.post(c.one, "/tokens", fields...).find(`id="token">(.*?)<`)
	require.True(c.t, c.refreshes(token))
	return token
}

func (s *site) refreshes(token string) bool {
	s.t.Helper()
	status := s.newClient().post(s.two, "/refresh", "token", token).status
	require.Contains(s.t, []int{http.StatusOK, http.StatusBadRequest}, status)
	return status == http.StatusOK
}

func TestRefreshCountsAsUse(t *testing.T) {
	s := newSite(t)
	c := s.signedIn("user1").confirm()
	token := c.newToken(false)
	for range 4 {
		s.skip(4 * time.Minute)
		require.True(t, s.refreshes(token))
	}
	assert.Equal(t, "user1 (reader)", c.user(s.one))
	assert.False(t, s.refreshes("unknown"))
}

func TestOnlyAnOfflineTokenOutlivesATimeOut(t *testing.T) {
	s := newSite(t)
	c := s.signedIn("user1").confirm()
	online, offline := c.newToken(false), c.newToken(true)

	s.skip(time.Hour)
	assert.False(t, s.refreshes(online))
	assert.True(t, s.refreshes(offline))
	assert.Empty(t, c.user(s.one))

	later := c.signIn("user1").confirm().newToken(false)
	assert.False(t, s.refreshes(online), "signing in again revives nothing")
	assert.True(t, s.refreshes(offline))

	c.post(s.one, "/signout")
	assert.False(t, s.refreshes(offline))
	assert.False(t, s.refreshes(later))
}

func TestPasswordChangeOrCutOffEndsAnOfflineTokenOfAnExpiredSession(t *testing.T) {
	s := newSite(t)
	first, second := s.signedIn("user1").confirm().newToken(true), s.signedIn("user2").confirm().newToken(true)
	s.skip(5 * week)
	require.True(t, s.refreshes(first))
	s.signedIn("user1").confirm().post(s.one, "/password", "password", "a longer one")
	assert.False(t, s.refreshes(first))
	assert.True(t, s.refreshes(second))
	s.signedIn("admin1").confirm().signEverybodyOut(s.two)
	assert.False(t, s.refreshes(second))
}
