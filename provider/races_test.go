package provider_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func TestSignOutReachesTheNextUserThoughAReplacedUsersResponseCameLast(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password())
	shop(t, b, f).password("user1").done()
	copied := b.Copy()
	stepUp := shop(t, b, flow(t, w, password(), mfa()))
	change := open(t, b, f, provider.Request{App: "mail", Fresh: true})
	late := b.Send(stepUp.submit("mfa", provider.Outcome{}))
	sid := change.password("user2").done().SID
	b.Take(late)

	signOut(t, w, copied)
	require.NotContains(t, w.Told(), sid, "a copy of the replaced user's cookie reached the next user")
	held, err := w.Sessions(b.Request())
	require.NoError(t, err)
	assert.Empty(t, held)
	signOut(t, w, b)
	assert.Contains(t, w.Told(), sid)
	assert.NotContains(t, b.Header(), "logout-session")
}

func TestSignOutReachesASessionWhoseCookieAnEvictionCleared(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	w.Restart(func(c *session.Config) { c.MaxPerBrowser = 1 })
	perApp := session.Policy{ID: "per-app", Scope: session.Application}
	f := flowOf(t, w, provider.Config{Policy: perApp, Steps: []provider.Step{password()}})
	shop(t, b, f).password("user1").done()
	again := open(t, b, f, provider.Request{App: "shop", Fresh: true})
	evicts := b.Send(open(t, b, f, provider.Request{App: "mail"}).submit("password", as("user1")))
	sid := again.password("user1").done().SID
	b.Take(evicts)
	require.NotContains(t, w.Told(), sid)
	signOut(t, w, b)
	assert.Contains(t, w.Told(), sid)
}

func TestSignOutCookiesDoNotPileUp(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password())
	for i := range 20 {
		open(t, b, f, provider.Request{Fresh: true}).password([]string{"user1", "user2"}[i%2]).done()
		assert.LessOrEqual(t, len(b.Cookies), 2)
	}
	w.Advance(time.Minute)
	open(t, b, f, provider.Request{Fresh: true}).password("user2").done()
	assert.Len(t, b.Cookies, 1)
}

func TestCopiedTrackingCookieReachesNoSession(t *testing.T) {
	w, owner := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password())
	shop(t, owner, f) // An abandoned tab keeps the tracking cookie.
	thief := owner.Copy()
	sid := shop(t, owner, f).password("user1").done().SID
	w.Advance(time.Minute)
	for _, user := range []string{"user2", "user3"} {
		result := open(t, thief, f, provider.Request{Fresh: true}).password(user).done()
		held, err := w.Sessions(thief.Request())
		require.NoError(t, err)
		for _, s := range append(held, result.Ended...) {
			assert.NotEqual(t, "user1", s.Subject())
		}
	}
	signOut(t, w, thief)
	assert.NotContains(t, w.Told(), sid)
}

func TestSignInDoesNotUndoTheHostsChange(t *testing.T) {
	local := provider.Default("local", "sub", "role")
	login := provider.Step{ID: "password", Provider: local}
	admin := provider.Outcome{Claims: claim.Set{"sub": claim.String("user1"), "role": claim.String("admin")}}
	for name, role := range map[string]claim.Value{"changed": claim.String("reader"), "removed": {}} {
		setUp := func(t *testing.T) (w *world, b *browser, change func()) {
			w, b = webtest.NewWorld(t, false), webtest.NewBrowser(t)
			shop(t, b, flow(t, w, login)).do("password", admin).done()
			w.Advance(10 * time.Minute)
			return w, b, func() { require.NoError(t, w.SetUserClaims(t.Context(), "user1", claim.Set{"role": role})) }
		}
		t.Run(name+" within the last request", func(t *testing.T) {
			w, b, change := setUp(t)
			confirm := shop(t, b, flow(t, w, login, provider.Step{ID: "confirm", Provider: local, MaxAge: time.Minute}))
			b.Do(func(rw http.ResponseWriter, r *http.Request) {
				tx, err := confirm.flow.ResumeToken(rw, r, confirm.token)
				require.NoError(t, err)
				change()
				require.NoError(t, tx.Done(rw, "confirm", provider.Outcome{}))
				confirm.proceed(rw, tx)
			})
			assert.Equal(t, role, confirm.done().Session.Claim("role"))
			assert.Equal(t, role, confirm.done().Claims["role"])
		})
		t.Run(name+" between two steps", func(t *testing.T) {
			w, b, change := setUp(t)
			again := open(t, b, flow(t, w, login, mfa()), provider.Request{Fresh: true}).do("password", admin)
			w.Advance(time.Second)
			change()
			result := again.mfa().done()
			assert.Equal(t, role, result.Session.Claim("role"))
			assert.Equal(t, role, result.Claims["role"])
		})
	}
}

func TestSlowRequestCompletesOnASessionThatOtherTabsKeptAlive(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password())
	shop(t, b, f).password("user1").done()
	b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.Begin(rw, r, provider.Request{App: "mail"})
		require.NoError(t, err)
		for range 3 {
			w.Advance(lifetime / 2)
			shop(t, b, f).done()
		}
		_, err = tx.Complete(rw)
		assert.NoError(t, err)
	})
}
