package main

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/sessiontest"
)

func TestSessionEndsAfterFiveIdleMinutes(t *testing.T) {
	s := newSite(t)
	c := s.signedIn("user1")
	id := c.sessionID()
	left := func(a answer) int {
		seconds, err := strconv.Atoi(a.body)
		require.NoError(t, err)
		return seconds
	}

	s.skip(4 * time.Minute)
	assert.InDelta(t, 50, left(c.get(s.two, "/remaining")), 10)
	assert.LessOrEqual(t, left(c.get(s.one, "/remaining")), 60, "asking is no use")
	assert.InDelta(t, 290, left(c.post(s.two, "/remaining")), 10)

	s.skip(4 * time.Minute)
	assert.Equal(t, http.StatusOK, c.get(s.one, "/remaining").status)
	s.skip(time.Minute)
	assert.Equal(t, http.StatusUnauthorized, c.get(s.one, "/remaining").status)
	assert.Contains(t, c.get(s.two, "/?was="+id).body, "Your session has timed out.")
}

func TestSignInPageSaysWhyTheSessionEnded(t *testing.T) {
	s := newSite(t)
	c := s.signedIn("user1")
	id := c.sessionID()
	message := func(was string) string {
		page := s.newClient().get(s.two, "/?was="+url.QueryEscape(was))
		require.Equal(t, http.StatusUnauthorized, page.status)
		return page.find(`id="message".*?>(.*?)<`)
	}
	assert.Empty(t, message(id))
	c.post(s.one, "/signout")
	assert.Equal(t, "You have signed out.", message(id))
	for _, junk := range []string{"unknown", "<b>\x00\xff", strings.Repeat("x", 5000)} {
		assert.Empty(t, message(junk))
	}
}

func TestWrongPasswordIsRefused(t *testing.T) {
	s := newSite(t)
	c := s.newClient()
	assert.Contains(t, c.post(s.one, "/signin", "name", "user1", "password", "wrong").body, "Wrong name or password.")
	assert.Contains(t, c.post(s.one, "/signin", "name", "nobody", "password", "demo").body, "Wrong name or password.")
	assert.Empty(t, c.user(s.one))

	token := c.signIn("admin1").get(s.one, "/confirm").find(`name="csrf_token" value="(.*?)"`)
	assert.Contains(t, c.post(s.one, "/confirm", "csrf_token", token, "password", "wrong").body, "Wrong password.")
	assert.Contains(t, c.get(s.one, "/admin").body, "<h1>Confirm your password")
}

func TestStreamClosesOnTheOtherInstance(t *testing.T) {
	for name, end := range map[string]func(*client){
		"sign-out":   func(c *client) { c.post(c.one, "/signout") },
		"time-out":   func(c *client) { c.skip(5 * time.Minute) },
		"new secret": func(c *client) { c.confirm() },
		"cut-off": func(c *client) {
			c.signedIn("admin1").confirm().signEverybodyOut(c.one)
			require.NoError(c.t, c.two.readCutoff(c.t.Context()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			c := s.signedIn("user1")
			old := c.copy()
			response, err := c.http.Get(s.two.url + "/stream")
			require.NoError(t, err)
			defer response.Body.Close()
			lines := bufio.NewReader(response.Body)
			first, err := lines.ReadString('\n')
			require.NoError(t, err)
			require.Regexp(t, `^data: \d\d:\d\d:\d\d`, first)

			end(c)
			_, err = io.Copy(io.Discard, lines)
			require.NoError(t, err, "the stream stayed open")
			assert.Equal(t, http.StatusUnauthorized, old.get(s.two, "/stream").status)
		})
	}
}

func TestRoleChangeReachesOpenSessions(t *testing.T) {
	s := newSite(t)
	admin, laptop, phone, other := s.signedIn("admin1").confirm(), s.signedIn("user1").confirm(), s.signedIn("user1"), s.signedIn("user2")
	assert.Equal(t, http.StatusForbidden, laptop.post(s.two, "/admin/role", "name", "user1", "role", "admin").status)

	assert.Contains(t, admin.post(s.one, "/admin/role", "name", "user1", "role", "admin").body, "user1 is now admin.")
	assert.Equal(t, "user1 (admin)", phone.user(s.two))
	assert.Equal(t, "user2 (reader)", other.user(s.two))
	assert.Contains(t, laptop.get(s.two, "/admin").body, "<h1>Roles", "the confirmed password still counts")
	assert.Equal(t, "user1 (admin)", s.signedIn("user1").user(s.two))

	admin.post(s.one, "/admin/role", "name", "user1", "role", "editor")
	assert.Equal(t, http.StatusForbidden, laptop.get(s.two, "/admin").status)
	assert.Equal(t, http.StatusBadRequest, admin.post(s.one, "/admin/role", "name", "user1", "role", "root").status)
	assert.Equal(t, http.StatusBadRequest, admin.post(s.one, "/admin/role", "name", "nobody", "role", "admin").status)
}

func TestCartLosesNothingAndBelongsToOneUser(t *testing.T) {
	s := newSite(t)
	c := s.signedIn("user1")
	var racing sync.WaitGroup
	for i := range 16 {
		racing.Go(func() {
			response, err := c.http.PostForm([]*instance{s.one, s.two}[i%2].url+"/cart", url.Values{"item": {fmt.Sprint("item ", i)}})
			if assert.NoError(t, err) {
				defer response.Body.Close()
				assert.Equal(t, http.StatusOK, response.StatusCode)
			}
		})
	}
	racing.Wait()
	assert.Equal(t, http.StatusRequestEntityTooLarge, c.post(s.one, "/cart", "item", strings.Repeat("x", 40_000)).status)
	assert.Equal(t, 16, strings.Count(c.get(s.two, "/").body, "<li>"))

	added := c.post(s.one, "/cart", "item", "<b>").body
	assert.Contains(t, added, "<li>&lt;b&gt;</li>")
	assert.Contains(t, added, "Added to your cart.")
	assert.NotContains(t, c.get(s.two, "/").body, "Added to your cart.")

	assert.Contains(t, c.signIn("user2").get(s.two, "/").body, "Your cart is empty.")
}

func TestPasswordChangeLeavesOnlyThisBrowserSignedIn(t *testing.T) {
	s := newSite(t)
	c, phone, other := s.signedIn("user1").confirm(), s.signedIn("user1"), s.signedIn("user2")
	copied, token := c.copy(), c.newToken(false)
	assert.Contains(t, c.post(s.one, "/password", "password", "short").body, "8 to 72 bytes")
	require.Equal(t, "user1 (reader)", copied.user(s.two))

	assert.Contains(t, c.post(s.one, "/password", "password", "a longer one").body, "Password changed.")
	assert.Equal(t, "user1 (reader)", c.user(s.two))
	assert.Equal(t, "user2 (reader)", other.user(s.two))
	assert.Empty(t, phone.user(s.two))
	assert.Empty(t, copied.user(s.two))
	assert.False(t, s.refreshes(token))
	assert.Equal(t, http.StatusUnauthorized, phone.post(s.two, "/signin", "name", "user1", "password", "demo").status)
	assert.Equal(t, http.StatusOK, phone.post(s.two, "/signin", "name", "user1", "password", "a longer one").status)
}

func TestAdminSignsEverybodyOut(t *testing.T) {
	s := newSite(t)
	go s.two.followCutoff(t.Context())
	admin, c := s.signedIn("admin1").confirm(), s.signedIn("user1").confirm()
	id, token := c.sessionID(), c.newToken(true)

	admin.signEverybodyOut(s.one)
	assert.Empty(t, admin.user(s.one))
	require.Eventually(t, func() bool { return s.two.cutoff.Load() != 0 }, patience, 10*time.Millisecond)
	assert.Empty(t, c.user(s.two))
	assert.False(t, s.refreshes(token))
	assert.Contains(t, c.get(s.two, "/?was="+id).body, "ended from elsewhere")
	assert.Equal(t, "user1 (reader)", c.signIn("user1").user(s.two))
	assert.False(t, s.refreshes(token))
}

// The next two need no server and no sign-in form.

func TestAddToCart(t *testing.T) {
	r := httptest.NewRequest(http.MethodPost, "/cart", strings.NewReader("item=tea"))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r = sessiontest.SignIn(t, nil, r, session.SignIn{Subject: "user1"})
	require.NoError(t, new(app).addToCart(httptest.NewRecorder(), r))

	s, _ := session.FromContext(r.Context())
	items, err := cart.Get(s)
	require.NoError(t, err)
	assert.Equal(t, []string{"tea"}, items)
}

func TestAdminPageNeedsTheRoleAndTheStep(t *testing.T) {
	a := newSite(t).one.app
	routes := a.routes(func(next http.Handler) http.Handler { return next })
	status := func(role string, steps ...string) int {
		w, in := httptest.NewRecorder(), session.SignIn{Subject: "user1", Claims: claim.Set{"role": claim.String(role)}}
		routes.ServeHTTP(w, sessiontest.SignIn(t, a.guard, httptest.NewRequest(http.MethodGet, "/admin", nil), in, steps...))
		return w.Code
	}
	assert.Equal(t, http.StatusOK, status("admin", "step:confirm"))
	assert.Equal(t, http.StatusSeeOther, status("admin"))
	assert.Equal(t, http.StatusForbidden, status("reader", "step:confirm"))
}
