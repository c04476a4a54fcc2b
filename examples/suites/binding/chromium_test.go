package binding

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/internal/testsupport/realstore"
	"github.com/lanyard/lanyard/session/event"
)

const (
	bound        = "user1 bound=true"
	secondCookie = ".bound."
)

// A user has a browser, at one site.
type user struct {
	*browser.Browser
	t    *testing.T
	site *site
}

// signIn gives the password under a policy.
func (u user) signIn(policy string, remember bool) {
	u.t.Helper()
	u.Open(u.site.auth + "/authorize?p=" + policy)
	require.Equal(u.t, "password", u.Text("h1"))
	if remember {
		u.Tick("[name=remember]")
	}
	u.Click("button")
	require.Equal(u.t, "user1", u.Text("h1"))
}

// bind signs in, and waits until Chromium says that it has bound the session.
func (u user) bind(remember bool) {
	u.t.Helper()
	u.Bindings("created Success", func() { u.signIn("", remember) })
}

func (u user) account(policy string) string {
	u.t.Helper()
	u.Open(u.site.auth + "/account?p=" + policy)
	return u.Text("h1")
}

// fromApp starts a sign-in at the app, and returns the heading of where that ends.
func (u user) fromApp(control string) string {
	u.t.Helper()
	u.Open(u.site.app)
	u.Click(control)
	return u.Text("h1")
}

// tenMinutesPass moves the server's clock, and has the browser lose its second cookie.
func (u user) tenMinutesPass() {
	u.t.Helper()
	u.site.ahead.Add(int64(10 * time.Minute))
	require.Equal(u.t, 1, u.DropCookies(u.site.host, secondCookie))
}

func TestChromium(t *testing.T) {
	t.Parallel()
	first := newSite(t, realstore.SQLite(t), "first", cookie.Options{})
	trust := browser.Trust(first.Certificate()) // All test servers share it.
	b, elsewhere := browser.New(t, trust, browser.DeviceBinding(false)), browser.New(t, trust, browser.DeviceBinding(false))
	at := func(t *testing.T, name string, options cookie.Options) user {
		t.Helper()
		return user{b.For(t), t, newSite(t, realstore.SQLite(t), name, options)}
	}

	t.Run("one binding serves every scope, on both servers", func(t *testing.T) {
		u := user{b.For(t), t, first}
		u.bind(false)
		u.signIn("own", false)
		for range 2 {
			u.tenMinutesPass()
			for _, policy := range []string{"", "own", "demands"} {
				assert.Equal(t, bound, u.account(policy))
			}
		}
		assert.Equal(t, 1, u.site.count(event.Bind, ""))
		assert.Zero(t, u.site.count(event.Refuse, event.OtherDevice))
	})

	t.Run("another site's app signs in after the second cookie has gone", func(t *testing.T) {
		u := at(t, "sso", cookie.Options{})
		u.bind(false)
		for _, control := range []string{"#link", "#post"} {
			u.tenMinutesPass()
			assert.Equal(t, "user1", u.fromApp(control), control)
		}
	})

	for name, sameSite := range map[string]http.SameSite{"none": http.SameSiteNoneMode, "lax": http.SameSiteLaxMode} {
		t.Run("a sign-in that another site started binds with SameSite="+name, func(t *testing.T) {
			u := at(t, name, cookie.Options{SameSite: sameSite})
			u.Bindings("created Success", func() { u.fromApp("#federated") })
			u.tenMinutesPass()
			assert.Equal(t, "user1", u.fromApp("#link"))
			assert.Equal(t, bound, u.account(""))
		})
	}

	t.Run("copied cookies stop working, and the owner goes on", func(t *testing.T) {
		owner := at(t, "copied", cookie.Options{})
		thief := user{elsewhere.For(t), t, owner.site}
		owner.bind(true)
		thief.SetCookies(owner.site.auth, owner.Cookies(owner.site.host))
		require.Equal(t, bound, thief.account(""), "within the life of the second cookie")

		owner.tenMinutesPass()
		require.Len(t, thief.Cookies(owner.site.host), 2, "the thief keeps both")
		assert.Equal(t, "unbound", thief.account(""))
		assert.Equal(t, "password", thief.fromApp("#link"))
		assert.Equal(t, 2, owner.site.count(event.Refuse, event.OtherDevice))
		assert.Equal(t, "user1", owner.fromApp("#link"))
		assert.Equal(t, bound, owner.account(""))

		// This is also how it looks to an owner whose browser has lost its key.
		thief.bind(false)
		assert.Equal(t, bound, thief.account(""))
	})

	t.Run("sign-out ends the binding", func(t *testing.T) {
		u := at(t, "signout", cookie.Options{})
		u.bind(true)
		require.Equal(t, bound, u.account(""))
		u.Bindings("ended ServerRequested", func() { u.Click("button") })
		assert.Equal(t, "signed out", u.Text("h1"))
		assert.Empty(t, u.Cookies(u.site.host))
		u.bind(false)
	})

	t.Run("a failure of the store keeps the binding", func(t *testing.T) {
		u := at(t, "outage", cookie.Options{})
		u.bind(false)
		u.tenMinutesPass()
		u.site.storeDown.Store(true)
		u.Bindings("refresh ServerError", func() { assert.Equal(t, "store failed", u.account("")) })
		u.site.storeDown.Store(false)
		assert.Equal(t, bound, u.account(""))
	})

	for _, db := range []*realstore.Database{realstore.PostgreSQL(t), realstore.Redis(t)} {
		t.Run("a binding's whole life on "+db.Name, func(t *testing.T) {
			s := newSite(t, db, strings.ToLower(db.Name), cookie.Options{})
			owner := user{b.For(t), t, s}
			thief := user{elsewhere.For(t), t, s}
			owner.bind(true)
			thief.SetCookies(s.auth, owner.Cookies(s.host))

			owner.tenMinutesPass()
			assert.Equal(t, "unbound", thief.account(""))
			require.Equal(t, bound, owner.account(""))

			owner.Bindings("ended ServerRequested", func() { owner.Click("button") })
			assert.Equal(t, "signed out", owner.Text("h1"))
			assert.Empty(t, owner.Cookies(s.host))
		})
	}

	// Only the owner of the process may restart it.
	remembered, ordinary := at(t, "remembered", cookie.Options{}), at(t, "ordinary", cookie.Options{})
	remembered.bind(true)
	ordinary.bind(false)
	remembered.tenMinutesPass()
	ordinary.tenMinutesPass()
	b.Restart()
	remembered.Browser, ordinary.Browser = b, b
	assert.Equal(t, bound, remembered.account(""))
	assert.Equal(t, "signed out", ordinary.account(""))
	assert.Equal(t, 1, ordinary.DropCookies(ordinary.site.host, secondCookie), "its key outlived the restart, and got a cookie that is worthless alone")
}

func TestChromiumWithoutTheFeature(t *testing.T) {
	t.Parallel()
	s := newSite(t, realstore.SQLite(t), "plain", cookie.Options{})
	u := user{browser.New(t, browser.Trust(s.Certificate()), browser.NoDeviceBinding()), t, s}
	u.signIn("", false)
	s.ahead.Add(int64(time.Hour))
	assert.Equal(t, "user1", u.fromApp("#link"))
	assert.Equal(t, "user1 bound=false", u.account(""))
	assert.Equal(t, "unbound", u.account("demands"))
	assert.Len(t, u.Cookies(s.host), 1)
	assert.Zero(t, s.turns[0].Load())
}
