package main

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gorilla/sessions"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const gorillaKey = "a-key-that-only-these-tests-use!"

// An oldLibrary is what the app used before Lanyard.
type oldLibrary struct {
	takeOver func(*app) middleware
	// signIn is the earlier app's handler, as it would have run at the given time.
	signIn func(a *app, name string, at time.Time) http.Handler
}

func withOldLibraries(t *testing.T, test func(*testing.T, *site, oldLibrary)) {
	t.Run("scs", func(t *testing.T) {
		lib := oldLibrary{takeOver: func(a *app) middleware { return a.fromSCS(oldSCS(a.db)) }}
		lib.signIn = func(a *app, name string, at time.Time) http.Handler {
			old := oldSCS(a.db)
			old.Lifetime -= time.Since(at) // The clock of scs cannot be set.
			return old.LoadAndSave(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				require.NoError(t, old.RenewToken(r.Context()))
				old.Put(r.Context(), "user", name)
			}))
		}
		test(t, newSiteFrom(t, lib.takeOver), lib)
	})
	for name, old := range map[string]sessions.Store{
		"gorilla cookies": oldGorilla(gorillaKey),
		"gorilla files":   sessions.NewFilesystemStore(t.TempDir(), []byte(gorillaKey)),
	} {
		t.Run(name, func(t *testing.T) {
			lib := oldLibrary{takeOver: func(a *app) middleware { return a.fromGorilla(old) }}
			lib.signIn = func(_ *app, name string, at time.Time) http.Handler {
				return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					s, err := old.Get(r, "session")
					require.NoError(t, err)
					s.Values["user"], s.Values["signed_in"] = name, at.Unix()
					require.NoError(t, s.Save(r, w))
				})
			}
			test(t, newSiteFrom(t, lib.takeOver), lib)
		})
	}
}

func (s *site) signedInWith(lib oldLibrary, name string, at time.Time) *client {
	w := httptest.NewRecorder()
	lib.signIn(s.one.app, name, at).ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/", nil))
	require.Len(s.t, w.Result().Cookies(), 1)
	return s.clientWith(w.Result().Cookies()...)
}

func TestOldSessionIsTakenOverWithItsSignInTime(t *testing.T) {
	withOldLibraries(t, func(t *testing.T, s *site, lib oldLibrary) {
		at := time.Now().Add(-3 * time.Hour)
		c := s.signedInWith(lib, "admin1", at)
		copied := c.copy()

		first := c.get(s.one, "/")
		assert.Contains(t, first.body, "admin1 (admin)")
		assert.Contains(t, first.header.Values("Cache-Control"), "no-store")
		require.Len(t, c.cookies(), 1)
		assert.Contains(t, c.cookies()[0].Name, "lanyard")

		taken, err := s.two.sessions.List(t.Context(), "admin1")
		require.NoError(t, err)
		require.Len(t, taken, 1)
		assert.WithinDuration(t, at, taken[0].AuthTime(), 2*time.Second)
		assert.Contains(t, c.confirm().get(s.two, "/admin").body, "<h1>Roles")

		assert.Empty(t, copied.copy().user(s.two), "the old cookie opens no session that has gained a proof")
		c.post(s.one, "/signout")
		assert.Empty(t, c.user(s.two))
		assert.Empty(t, copied.user(s.two), "the old cookie signs nobody in after a sign-out")
	})
}

func TestOldSessionThatShouldBeOverStartsNothing(t *testing.T) {
	withOldLibraries(t, func(t *testing.T, s *site, lib oldLibrary) {
		at := time.Now().Add(-time.Hour)
		assert.Empty(t, s.signedInWith(lib, "deleted", at).user(s.one))
		assert.Empty(t, s.clientWith(&http.Cookie{Name: "session", Value: "damaged"}).user(s.one))

		s.signedIn("user1").confirm().post(s.one, "/password", "password", "a longer one")
		assert.Empty(t, s.signedInWith(lib, "user1", at).user(s.two))
		assert.NotEmpty(t, s.signedInWith(lib, "user2", at).user(s.two))

		s.skip(week)
		assert.Empty(t, s.signedInWith(lib, "admin1", at).user(s.two))
	})
}

func TestOldSessionIsNotTakenOverAfterACutOff(t *testing.T) {
	withOldLibraries(t, func(t *testing.T, s *site, lib oldLibrary) {
		c := s.signedInWith(lib, "user1", time.Now().Add(-time.Hour))
		s.signedIn("admin1").confirm().signEverybodyOut(s.one)
		assert.Empty(t, c.user(s.one))
		assert.Empty(t, c.cookies())
	})
}
