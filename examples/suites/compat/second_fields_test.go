package compat

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

// These checks show that each optional tagged field still has its effect.

func (u upgradedSecond) endReason(t *testing.T) {
	u.assertEnded(t, "revoked", event.Revoked, 5*time.Minute)
}

// The pauses were of 30 minutes and of nearly two days, and ended five minutes ago.
func (u upgradedSecond) longPause(t *testing.T) {
	patient, err := u.Sessions.Guard(session.Policy{ID: "patient", Lifetime: 31 * time.Minute, KMSI: kmsi.Days(2)})
	require.NoError(t, err)
	for _, name := range []string{"paused", "paused-remembered"} {
		b := u.browser(t, name)
		_, err = u.second.Strict.Load(b.Request())
		assert.ErrorIs(t, err, session.ErrExpired, name)
		_, err = patient.Load(b.Request())
		assert.NoError(t, err, name)
	}
}

func (u upgradedSecond) lastExpiry(t *testing.T) {
	was := u.session(t, "back-after-expiry")
	_, err := u.Sessions.CheckToken(t.Context(), was.Apps[0].SID, was.Created)
	assert.ErrorIs(t, err, session.ErrExpired, "a token of the first sign-in")
	_, err = u.Sessions.CheckToken(t.Context(), was.Apps[0].SID, was.AuthTime)
	assert.NoError(t, err, "a token of the second")
}

func (u upgradedSecond) earlierUpstream(t *testing.T) {
	b := u.browser(t, "earlier-upstream")
	upstreams := u.loaded(t, b).Upstreams()
	require.Len(t, upstreams, 2)
	assert.Equal(t, "later-sid", upstreams[0].SID)
	assert.Equal(t, "earlier-sid", upstreams[1].SID)

	sender := b
	if u.stored {
		sender = &host.Browser{} // The store's index must find the session.
	}
	sender.Follow(u.Logout.FrontChannelReceiver(), host.Link{URL: "/?sid=earlier-sid&iss=" + host.Issuer})
	assert.ErrorIs(t, u.load(t, b), session.ErrNoSession)
	u.assertTold(t, u.session(t, "earlier-upstream"))
}

func (u upgradedSecond) values(t *testing.T) {
	b := u.browser(t, "values")
	require.NoError(t, second.Visits.Update(t.Context(), u.loaded(t, b), func(n *int) { *n++ }))
	s := u.loaded(t, b)
	visits, err := second.Visits.Get(s)
	require.NoError(t, err)
	assert.Equal(t, 8, visits)
	cart, err := second.Cart.Get(s)
	require.NoError(t, err)
	assert.Equal(t, []string{"tea", "crème"}, cart)
}

func (u upgradedSecond) changedClaims(t *testing.T) {
	want := host.Password("changed-claims").Claims
	want["roles"] = claim.Strings("guest")
	want["plan"] = claim.String("gold")
	delete(want, "name")
	result, err := u.browser(t, "changed-claims").Authorize(u.Web, "news")
	require.NoError(t, err)
	require.NotNil(t, result, "nothing is asked")
	assert.Equal(t, want, result.Claims)
}

func (u upgradedSecond) cookiePlacement(t *testing.T) {
	b := u.browser(t, "placed")
	same := u.with(t, second.Placed)
	assert.Equal(t, u.browsers["placed"].Sessions, host.Views(same.loaded(t, b)))

	movedTo := func(path string) upgradedSecond {
		return u.with(t, func(c *session.Config) {
			c.Cookie.Name = "placed"
			c.Cookie.Path = path
		})
	}
	assert.ErrorIs(t, movedTo("/").load(t, b), session.ErrNoSession, "a sign-out might not see the cookie")

	below := movedTo("/auth/v2")
	assert.NoError(t, below.load(t, b))
	w := httptest.NewRecorder()
	require.NoError(t, below.Sessions.End(w, b.Request()))
	deleted := slices.ContainsFunc(w.Result().Cookies(), func(c *http.Cookie) bool {
		atEarlierPlace := c.Domain == "auth.example" && c.Path == "/auth" && c.Partitioned
		return atEarlierPlace && c.MaxAge < 0 && b.Cookies[c.Name] != ""
	})
	assert.True(t, deleted, "the cookie is deleted where it was set: %q", w.Header().Values("Set-Cookie"))
}

func (u upgradedSecond) signInOrder(t *testing.T) {
	u = u.with(t, second.TwoPerUser)
	third := &host.Browser{}
	_, err := third.Authorize(u.Web, "shop")
	require.NoError(t, err)
	_, err = third.Submit(u.Web, "password", second.User("limited"))
	require.NoError(t, err)
	u.assertEnded(t, "created-last", event.Evicted, 0)
	assert.NoError(t, u.load(t, u.browser(t, "signed-in-last")))
}

func (u upgradedSecond) replacedSession(t *testing.T) {
	u.SetClock(2 * time.Minute)
	require.NotNil(t, u.browser(t, "replacing").Visit(u.Web, ""))
	assert.Nil(t, u.browser(t, "replaced").Visit(u.Web, ""))
	u.assertEnded(t, "replaced", event.Theft, 0)
}
