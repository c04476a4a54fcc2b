package session_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func sealing(c *session.Config) { c.SealRecords = true }

func dump(w *world) string {
	var all strings.Builder
	for _, rec := range w.Store.Dump() {
		all.WriteString(rec.Key + string(rec.Data) + strings.Join(rec.Indexes, " "))
	}
	return all.String()
}

func TestADumpOfSealedRecordsShowsNothing(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	g := guard(t, w, rolling())
	start(t, b, g, session.SignIn{
		Subject: "secret-user", Claims: claim.Set{"role": claim.String("secret-role")},
		Upstream: &session.Upstream{Issuer: "https://idp.example", Subject: "secret-account", IDToken: "secret-token"},
	})
	require.Contains(t, dump(w), "secret-")

	w.Restart(sealing)
	g = guard(t, w, rolling())
	sid := join(t, w, b, g, "secret-app")
	assert.NotContains(t, dump(w), "secret-")
	s, err := w.LookupSID(t.Context(), sid)
	require.NoError(t, err)
	assert.Equal(t, "secret-role", s.Claim("role").String())

	require.NoError(t, w.RevokeAll(t.Context(), "secret-user"))
	assert.False(t, passes(b, g))
	assert.NotContains(t, dump(w), "secret-")
}

func TestSealedRecordsFollowTheKeys(t *testing.T) {
	w := webtest.NewWorld(t, false)
	first, second := cookie.GenerateKey(), cookie.GenerateKey()
	withKeys := func(text string) *session.Guard {
		w.Restart(func(c *session.Config) {
			c.SealRecords = true
			c.Keys = webtest.Keys(t, text)
		})
		return guard(t, w, rolling())
	}
	g := withKeys(first)
	used, left := signedIn(t, g, false), signedIn(t, g, false)
	ended := join(t, w, left, g, "shop")
	signOut(t, w, left)

	g = withKeys(second + "," + first)
	sid := join(t, w, used, g, "shop")
	assert.True(t, passes(used, g))
	g = withKeys(second)
	assert.True(t, passes(used, g))
	_, err := w.CheckToken(t.Context(), ended, w.Now())
	require.ErrorIs(t, err, session.ErrEnded, "an ending outlasts its key")

	w.Restart(func(c *session.Config) {
		c.SealRecords = false
		c.Cookie.Name = "other"
	})
	_, err = w.LookupSID(t.Context(), sid)
	assert.NoError(t, err)
}

func TestATokenDoesNotOutliveASessionWhoseKeyIsGone(t *testing.T) {
	w := webtest.NewWorld(t, false)
	w.Restart(sealing)
	g := guard(t, w, rolling())
	b := webtest.NewBrowser(t)
	id := start(t, b, g, user1()).ID()
	sid, issued := join(t, w, b, g, "shop"), w.Now()
	w.Advance(time.Second)
	w.Restart(func(c *session.Config) {
		c.Keys = webtest.Keys(t, cookie.GenerateKey())
		c.OfflineTokenLifetime = time.Hour
	})
	_, err := w.CheckToken(t.Context(), sid, issued)
	require.ErrorIs(t, err, session.ErrEnded)
	require.NoError(t, w.Revoke(t.Context(), "user1", id))
	revoked, err := w.RevokedSince(t.Context(), "user1", issued)
	require.NoError(t, err)
	assert.True(t, revoked)
}
