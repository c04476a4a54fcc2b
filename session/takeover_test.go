package session_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// An oldLibrary keeps its sessions in a cookie, so a copy of that cannot be destroyed.
type oldLibrary struct {
	signedIn  time.Time
	errForget error
}

func (o *oldLibrary) site(g *session.Guard) http.HandlerFunc {
	return o.around(g, g.Require(nil)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s, _ := g.FromContext(r.Context())
		_, _ = io.WriteString(w, s.Subject())
	})))
}

func (o *oldLibrary) around(g *session.Guard, next http.Handler) http.HandlerFunc {
	find := func(r *http.Request) (in session.SignIn, _ error) {
		if c, err := r.Cookie("old"); err == nil {
			in = session.SignIn{Subject: c.Value, AuthTime: o.signedIn}
		}
		return in, nil
	}
	forget := func(w http.ResponseWriter, _ *http.Request) error {
		if o.errForget == nil {
			w.Header().Add("Set-Cookie", "old=; Max-Age=0")
			w.Header().Set("Cache-Control", "no-store")
		}
		return o.errForget
	}
	return g.TakeOver(find, forget)(next).ServeHTTP
}

func oldUser(t *testing.T) *browser {
	b := webtest.NewBrowser(t)
	b.Set("old", "user1")
	return b
}

func TestTakeOverKeepsTheSignInTime(t *testing.T) {
	webtest.BothModes(t, func(t *testing.T, w *world) {
		g, old, b := guard(t, w, absolute()), &oldLibrary{signedIn: w.Now()}, oldUser(t)
		w.Advance(lifetime - 1)
		assert.Equal(t, http.StatusUnauthorized, webtest.NewBrowser(t).Do(old.site(g)).Code)
		assert.Equal(t, "user1", b.Do(old.site(g)).Body.String())
		assert.NotEqual(t, "old", b.Only().Name)
		assert.Equal(t, old.signedIn, loaded(t, b, g).AuthTime())

		w.Advance(1)
		late := oldUser(t)
		assert.Equal(t, http.StatusUnauthorized, late.Do(old.site(g)).Code)
		assert.Empty(t, late.Cookies)
	})
}

func TestTakeOverDoesNotUndoASignOut(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g, old := guard(t, w, rolling()), &oldLibrary{signedIn: w.Now()}
	one, two := oldUser(t), oldUser(t) // Two first requests of one browser.
	one.Do(old.site(g))
	two.Do(old.site(g))
	signOut(t, w, two)
	assert.False(t, passes(one, g))
	assert.Equal(t, http.StatusUnauthorized, oldUser(t).Do(old.site(g)).Code)

	old.signedIn = w.Now().Add(time.Second)
	w.Advance(time.Minute)
	require.NoError(t, w.RevokeAll(t.Context(), "user1"))
	w.Advance(60 * day)
	assert.Equal(t, http.StatusUnauthorized, oldUser(t).Do(old.site(g)).Code)
}

func TestFailedTakeOverCanBeRetried(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g, b := guard(t, w, rolling()), oldUser(t)
	for _, old := range []*oldLibrary{{}, {signedIn: w.Now(), errForget: errors.New("down")}} {
		assert.Equal(t, http.StatusServiceUnavailable, b.Do(old.site(g)).Code)
		assert.Equal(t, event.Failure, lastEvent(w).Kind)
		assert.Equal(t, "old", b.Only().Name)
	}
	assert.Equal(t, "user1", b.Do((&oldLibrary{signedIn: w.Now()}).site(g)).Body.String())
	assert.Equal(t, 1, listed(t, w))
}

func TestOldSignInMakesOneSession(t *testing.T) {
	w := webtest.NewWorld(t, false)
	w.Restart(func(c *session.Config) { c.MaxPerUser = 2 })
	g, old := guard(t, w, rolling()), &oldLibrary{signedIn: w.Now()}
	phone := signedIn(t, g, false)
	var requests sync.WaitGroup
	for range 20 {
		requests.Go(func() { assert.Equal(t, "user1", oldUser(t).Do(old.site(g)).Body.String()) })
	}
	requests.Wait()
	require.True(t, passes(phone, g))
	assert.Equal(t, 2, listed(t, w))

	// A script never keeps the new cookie.
	for range 300 {
		w.Advance(lifetime / 2)
		w.Store.Reads.Store(0)
		require.Equal(t, "user1", oldUser(t).Do(old.site(g)).Body.String())
		require.LessOrEqual(t, w.Store.Reads.Load(), int64(5))
	}
	assert.Equal(t, 2, w.Count(event.Start, ""))
}

func TestOldCookieOpensNothingOnceTheSessionHasMovedOn(t *testing.T) {
	for name, happens := range map[string]func(*testing.T, *world, *browser, *session.Guard){
		"a sign-out": func(t *testing.T, w *world, b *browser, _ *session.Guard) { signOut(t, w, b) },
		"a sign-out long ago": func(t *testing.T, w *world, b *browser, _ *session.Guard) {
			signOut(t, w, b)
			w.Advance(399 * day)
		},
		"a sign-out whose marker is gone": func(t *testing.T, w *world, b *browser, _ *session.Guard) {
			signOut(t, w, b)
			w.Advance(500 * day)
		},
		"expiry":    func(_ *testing.T, w *world, _ *browser, _ *session.Guard) { w.Advance(3 * day) },
		"a sign-in": func(t *testing.T, _ *world, b *browser, g *session.Guard) { start(t, b, g, user1()) },
		"a new secret": func(t *testing.T, _ *world, b *browser, g *session.Guard) {
			b.Do(func(w http.ResponseWriter, r *http.Request) { require.NoError(t, g.RenewSecret(w, r)) })
		},
		"a revocation that spares it": func(t *testing.T, w *world, b *browser, g *session.Guard) {
			w.Advance(time.Second)
			require.NoError(t, w.RevokeAll(t.Context(), "user1", loaded(t, b, g).ID()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := webtest.NewWorld(t, false)
			g, old, b := guard(t, w, rolling()), &oldLibrary{signedIn: w.Now()}, oldUser(t)
			require.Equal(t, "user1", b.Do(old.site(g)).Body.String())
			happens(t, w, b, g)
			assert.Equal(t, http.StatusUnauthorized, oldUser(t).Do(old.site(g)).Code)
			other := guard(t, w, scoped("other", session.PerPolicy))
			assert.Equal(t, http.StatusUnauthorized, oldUser(t).Do(old.site(other)).Code)
		})
	}
}

func TestTakeOverInABrowserWithBothCookies(t *testing.T) {
	for name, tc := range map[string]struct {
		here   string
		oldAge time.Duration
		want   string
	}{
		"the same user":        {"user1", time.Second, "user1"},
		"the old one is older": {"user2", time.Hour, "user2"},
		"the old one is newer": {"user2", time.Second, "user1"},
	} {
		t.Run(name, func(t *testing.T) {
			w := webtest.NewWorld(t, false)
			g, b := guard(t, w, rolling()), oldUser(t)
			// What counts is when the user signed in here, not at their upstream.
			start(t, b, g, session.SignIn{Subject: tc.here, AuthTime: w.Now().Add(-day)})
			w.Advance(time.Minute)
			old := &oldLibrary{signedIn: w.Now().Add(-tc.oldAge)}
			copied, parallel := oldUser(t), b.Copy()
			if tc.here == tc.want {
				copied.Do(old.site(g))
			}
			assert.Equal(t, tc.want, b.Do(old.site(g)).Body.String())
			assert.Equal(t, tc.want, parallel.Do(old.site(g)).Body.String())
			assert.NotContains(t, b.Names(), "old")
			signOut(t, w, b)
			assert.False(t, passes(copied, g))
			assert.Equal(t, http.StatusUnauthorized, oldUser(t).Do(old.site(g)).Code)
		})
	}
}

func TestTakeOverReplacesNoNewerSignIn(t *testing.T) {
	t.Run("through MaxPerUser", func(t *testing.T) {
		w := webtest.NewWorld(t, false)
		w.Restart(func(c *session.Config) { c.MaxPerUser = 1 })
		g, old := guard(t, w, rolling()), &oldLibrary{signedIn: w.Now().Add(-time.Hour)}
		phone := signedIn(t, g, false)
		assert.Equal(t, http.StatusUnauthorized, oldUser(t).Do(old.site(g)).Code)
		assert.True(t, passes(phone, g))
	})
	t.Run("through a slow response", func(t *testing.T) {
		w := webtest.NewWorld(t, false)
		g, old, b := guard(t, w, rolling()), &oldLibrary{signedIn: w.Now()}, oldUser(t)
		b.Do(old.around(g, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
			b.Do(old.site(g))
			start(t, b, g, session.SignIn{Subject: "user2"})
		})))
		assert.Equal(t, "user2", loaded(t, b, g).Subject())
	})
}

func TestTakeOverOutlastsAnOutageAndADeadCookie(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	w.Advance(3 * day)
	b.Set("old", "user2")
	old := &oldLibrary{signedIn: w.Now()}
	w.Store.Before = func(_ context.Context, method, key string) error {
		if method == "Create" && strings.HasPrefix(key, "s:") {
			return webtest.ErrDown
		}
		return nil
	}
	require.Equal(t, http.StatusServiceUnavailable, b.Do(old.site(g)).Code)
	w.Store.FailOn()
	w.Advance(time.Hour)
	assert.Equal(t, "user2", b.Do(old.site(g)).Body.String())
}

func TestRefusedOldSignInDoesNotOutliveASignOut(t *testing.T) {
	t.Run("a copy took it first", func(t *testing.T) {
		w := webtest.NewWorld(t, false)
		g, old, copied := guard(t, w, rolling()), &oldLibrary{signedIn: w.Now()}, oldUser(t)
		copied.Do(old.site(g))
		copied.Do(func(w http.ResponseWriter, r *http.Request) { require.NoError(t, g.RenewSecret(w, r)) })
		oldUser(t).Do(old.around(g, http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
			require.NoError(t, w.End(rw, r))
		})))
		assert.False(t, passes(copied, g))
	})
	t.Run("there was no room", func(t *testing.T) {
		w := webtest.NewWorld(t, false)
		w.Restart(func(c *session.Config) { c.MaxPerUser = 1 })
		g, old := guard(t, w, rolling()), &oldLibrary{signedIn: w.Now().Add(-time.Hour)}
		phone := signedIn(t, g, false)
		oldUser(t).Do(old.site(g))
		signOut(t, w, phone)
		assert.Equal(t, http.StatusUnauthorized, oldUser(t).Do(old.site(g)).Code)
	})
}

func TestExtendDoesNotKeepAnEarlierUserInPlaceOfAnOldSignIn(t *testing.T) {
	w, b := webtest.NewWorld(t, false), oldUser(t)
	g := guard(t, w, rolling())
	s := start(t, b, g, session.SignIn{Subject: "user2"})
	w.Advance(time.Minute)
	old := &oldLibrary{signedIn: w.Now()}
	w.Advance(time.Minute)
	require.NoError(t, w.Extend(t.Context(), s))
	assert.Equal(t, "user1", b.Do(old.site(g)).Body.String())
}

func TestNewerOldSignInAlwaysEndsThePreviousUser(t *testing.T) {
	for name, before := range map[string]func(*world, *oldLibrary, *session.Guard){
		"its session exists": func(_ *world, old *oldLibrary, g *session.Guard) { oldUser(t).Do(old.site(g)) },
		"it is refused": func(w *world, _ *oldLibrary, _ *session.Guard) {
			w.Advance(time.Second)
			require.NoError(t, w.RevokeAll(t.Context(), "user1"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, b := webtest.NewWorld(t, false), oldUser(t)
			g := guard(t, w, rolling())
			start(t, b, g, session.SignIn{Subject: "user2"})
			sid := join(t, w, b, g, "shop")
			w.Advance(time.Minute)
			old := &oldLibrary{signedIn: w.Now()}
			before(w, old, g)
			assert.NotEqual(t, "user2", b.Do(old.site(g)).Body.String())
			assert.Equal(t, []string{sid}, w.Told())
		})
	}
}

func TestTakeOverInCookieOnlyModeLeavesTheBrowsersSession(t *testing.T) {
	w, b := webtest.NewWorld(t, true), oldUser(t)
	g := guard(t, w, rolling())
	start(t, b, g, session.SignIn{Subject: "user2"})
	w.Advance(time.Minute)
	old := &oldLibrary{signedIn: w.Now()}
	assert.Equal(t, "user2", b.Do(old.site(g)).Body.String())
	signOut(t, w, b)
	assert.Empty(t, b.Cookies)
}
