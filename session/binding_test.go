package session_test

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/devicetest"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

const (
	secondCookieLife = 10 * time.Minute
	bindingGrace     = 30 * time.Second
)

// offered signs in, and returns the challenge that the response offers, or "".
func offered(t testing.TB, b *browser, g *session.Guard, in session.SignIn) string {
	t.Helper()
	return devicetest.Offer(b.Do(func(w http.ResponseWriter, r *http.Request) {
		_, err := g.Start(w, r, in)
		require.NoError(t, err)
	}).Header())
}

func user1() session.SignIn { return session.SignIn{Subject: "user1"} }

// boundDevice returns a new browser in which user1 has signed in and registered a key.
func boundDevice(t testing.TB, w *world, g *session.Guard, remember bool) *devicetest.Device {
	t.Helper()
	d := devicetest.New(t, w, webtest.NewBrowser(t))
	require.Equal(t, http.StatusOK, d.Register(t.Context(), offered(t, d.Browser, g, session.SignIn{Subject: "user1", Remember: remember})))
	return d
}

func isBound(t testing.TB, b *browser, g *session.Guard) bool {
	t.Helper()
	s, err := g.Load(b.Request())
	require.NoError(t, err)
	return s.DeviceBound()
}

func TestACopyOfABoundSessionGetsInNowhere(t *testing.T) {
	for name, server := range map[string]func(*session.Config){
		"a server that binds":    func(*session.Config) {},
		"a server that does not": func(c *session.Config) { c.DeviceBindingPath = "" },
	} {
		t.Run(name, func(t *testing.T) {
			w := devicetest.NewWorld(t)
			g := guard(t, w, rolling())
			owner := devicetest.New(t, w, webtest.NewBrowser(t))
			offer := offered(t, owner.Browser, g, user1())
			early := owner.Copy()
			require.Equal(t, http.StatusOK, owner.Register(t.Context(), offer))
			late := owner.Copy()
			w.Restart(server)
			g = guard(t, w, rolling())

			w.Advance(bindingGrace - 1)
			assert.True(t, passes(early, g), "it may be a request that overtook the registration")
			w.Advance(1)
			assert.False(t, passes(early, g))
			w.Advance(secondCookieLife - bindingGrace - 1)
			assert.True(t, passes(late, g))
			w.Advance(1)

			for _, thief := range []*browser{early, late} {
				writes := w.Store.Writes.Load()
				require.ErrorIs(t, refusal(thief, g), session.ErrUnbound)
				require.ErrorIs(t, refusal(thief, g), session.ErrNoSession)
				thief.Do(func(rw http.ResponseWriter, r *http.Request) {
					r.Header.Set("Secure-Session-Skipped", fmt.Sprintf("server_error;session_identifier=%q", owner.ID))
					require.ErrorIs(t, g.RenewSecret(rw, r), session.ErrUnbound)
					g.Require(nil)(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("Require let it in") })).ServeHTTP(rw, r)
					g.Optional(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
						_, found := session.FromContext(r.Context())
						assert.False(t, found)
					})).ServeHTTP(rw, r)
					held, err := w.Sessions(r)
					require.NoError(t, err)
					assert.Empty(t, held)
				})
				assert.Equal(t, writes, w.Store.Writes.Load())
			}
			last := w.Events()[len(w.Events())-1]

			owner.Refresh()
			s, err := g.Load(owner.Request())
			require.NoError(t, err)
			assert.True(t, s.DeviceBound())
			assert.Equal(t, event.Event{Kind: event.Refuse, Reason: event.RenewalPaused, Policy: "rolling", Session: s.ID()}, last)
			assert.Contains(t, w.Events(), event.Event{Kind: event.Bind, Session: s.ID()})
		})
	}
}

func TestTheSecondCookieIsWorthlessAlone(t *testing.T) {
	w := devicetest.NewWorld(t)
	g := guard(t, w, rolling())
	victim, thief := boundDevice(t, w, g, false), boundDevice(t, w, g, false)
	second, sso := victim.Names()[0], victim.Names()[1]
	assert.Zero(t, victim.Cookies[sso].MaxAge, "binding remembers nobody")
	alone := victim.Copy()
	delete(alone.Cookies, sso)
	require.ErrorIs(t, refusal(alone, g), session.ErrAbsent)

	w.Advance(time.Minute)
	own := thief.Cookies[thief.Names()[0]].Value
	challenge := devicetest.Challenge(thief.Post(t.Context(), victim.ID, "").Header())
	require.NotEmpty(t, challenge)
	thief.Cookies[sso] = victim.Cookies[sso]
	for _, substitute := range []string{"", own, challenge, victim.Cookies[sso].Value} {
		thief.Set(second, substitute)
		require.ErrorIs(t, refusal(thief.Browser, g), session.ErrUnbound)
	}
}

func TestABoundReadIsOneRoundTrip(t *testing.T) {
	w := devicetest.NewWorld(t)
	g := guard(t, w, rolling())
	d := boundDevice(t, w, g, false)
	w.Advance(bindingGrace)
	before := w.Store.Reads.Load() + w.Store.Writes.Load()
	require.True(t, passes(d.Browser, g))
	assert.Equal(t, before+1, w.Store.Reads.Load()+w.Store.Writes.Load())
}

func TestABrowserThatIgnoresTheOfferGoesOn(t *testing.T) {
	w := devicetest.NewWorld(t)
	g, demanding := guard(t, w, rolling()), guard(t, w, session.Policy{ID: "demanding", RequireDeviceBinding: true})
	plain, d := signedIn(t, g, false), boundDevice(t, w, g, false)
	assert.NoError(t, refusal(plain, demanding), "it may be about to register")
	w.Advance(bindingGrace)
	assert.False(t, isBound(t, plain, g))
	require.ErrorIs(t, refusal(plain, demanding), session.ErrUnbound)
	assert.Equal(t, 1, w.Count(event.Refuse, event.Unbound))
	assert.True(t, passes(d.Browser, demanding))

	plain.Do(func(rw http.ResponseWriter, r *http.Request) { require.NoError(t, g.RenewSecret(rw, r)) })
	assert.False(t, passes(plain, demanding), "only a sign-in earns more time")
	assert.True(t, passes(plain, g))
}

func TestOneKeyServesAllOfAUsersScopes(t *testing.T) {
	w := devicetest.NewWorld(t)
	g, perApp := guard(t, w, rolling()), guard(t, w, session.Policy{ID: "app", Scope: session.Application})
	d := boundDevice(t, w, g, false)
	w.Advance(time.Minute)
	assert.Empty(t, offered(t, d.Browser, perApp.ForApp("shop"), user1()))
	assert.Empty(t, offered(t, d.Browser, g, user1()), "signing in again")
	assert.NotEmpty(t, offered(t, d.Browser, perApp.ForApp("bank"), session.SignIn{Subject: "user2"}))

	w.Advance(lifetime)
	require.ErrorIs(t, refusal(d.Browser, perApp.ForApp("shop")), session.ErrUnbound)
	d.Refresh()
	assert.True(t, isBound(t, d.Browser, perApp.ForApp("shop")), "the binding outlives its first session")
}

func TestSignInsThatRaceBindSideBySide(t *testing.T) {
	w := devicetest.NewWorld(t)
	guards := []*session.Guard{guard(t, w, rolling()), guard(t, w, session.Policy{ID: "own", Scope: session.PerPolicy})}
	b := webtest.NewBrowser(t)
	for _, offer := range []string{offered(t, b, guards[0], user1()), offered(t, b, guards[1], user1())} {
		require.Equal(t, http.StatusOK, devicetest.New(t, w, b).Register(t.Context(), offer))
	}
	w.Advance(time.Minute)
	assert.True(t, isBound(t, b, guards[0]))
	assert.True(t, isBound(t, b, guards[1]))
}

func TestARegistrationBindsNoOtherSession(t *testing.T) {
	w := devicetest.NewWorld(t)
	g := guard(t, w, rolling())
	owner := signedIn(t, g, false)
	thief := devicetest.New(t, w, owner.Copy())
	offer := offered(t, thief.Browser, guard(t, w, session.Policy{ID: "own", Scope: session.PerPolicy}), session.SignIn{Subject: "thief"})
	require.Equal(t, http.StatusOK, thief.Register(t.Context(), offer))
	w.Advance(time.Minute)
	assert.False(t, isBound(t, owner, g))
}

func TestAnOutdatedCopyDoesNotEndABoundSession(t *testing.T) {
	w := devicetest.NewWorld(t)
	g := guard(t, w, rolling())
	owner := boundDevice(t, w, g, true)
	thief := owner.Copy()
	for range 3 {
		w.Advance(day)
		owner.Refresh()
		require.True(t, passes(owner.Browser, g))
	}
	require.NotEqual(t, thief.Cookies[thief.Names()[1]], owner.Cookies[thief.Names()[1]], "the secret was renewed")
	require.ErrorIs(t, refusal(thief, g), session.ErrUnbound)
	assert.True(t, passes(owner.Browser, g))
}

func TestAnOwnerWhoLostTheKeySignsInAgain(t *testing.T) {
	for _, registers := range []bool{true, false} {
		w := devicetest.NewWorld(t)
		g := guard(t, w, rolling())
		old := boundDevice(t, w, g, false)
		sid := join(t, w, old.Browser, g, "shop")
		w.Advance(secondCookieLife)
		d := devicetest.New(t, w, old.Copy())
		require.False(t, passes(d.Browser, g))

		if offer := offered(t, d.Browser, g, user1()); registers {
			require.Equal(t, http.StatusOK, d.Register(t.Context(), offer))
		}
		w.Advance(time.Minute)
		assert.Equal(t, registers, isBound(t, d.Browser, g))
		assert.Equal(t, sid, join(t, w, d.Browser, g, "shop"))
		assert.Contains(t, old.Post(t.Context(), old.ID, "").Body.String(), `"continue":false`)
	}
}

func TestABindingEndsWithItsSession(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(*testing.T, *world, *devicetest.Device)
		want error
	}{
		"sign-out": {func(t *testing.T, w *world, d *devicetest.Device) {
			b := d.Copy()
			signOut(t, w, b)
			assert.Empty(t, b.Cookies)
		}, session.ErrEnded},
		"sign-out without the second cookie": {func(t *testing.T, w *world, d *devicetest.Device) {
			w.Advance(secondCookieLife)
			signOut(t, w, d.Copy())
		}, session.ErrEnded},
		"revocation": {func(t *testing.T, w *world, _ *devicetest.Device) {
			require.NoError(t, w.RevokeAll(t.Context(), "user1"))
		}, session.ErrEnded},
		"revocation of everybody": {func(_ *testing.T, w *world, _ *devicetest.Device) {
			w.Advance(time.Minute)
			w.Restart(func(c *session.Config) { c.RevokedBefore = w.Now })
		}, session.ErrEnded},
		"expiry, however often it refreshes": {func(_ *testing.T, w *world, d *devicetest.Device) {
			for range 4 {
				d.Refresh()
				w.Advance(lifetime / 4)
			}
		}, session.ErrExpired},
	} {
		t.Run(name, func(t *testing.T) {
			w := devicetest.NewWorld(t)
			d := boundDevice(t, w, guard(t, w, rolling()), false)
			proof := d.Proof()
			c.end(t, w, d)
			answer := d.Post(t.Context(), d.ID, proof)
			assert.Equal(t, http.StatusOK, answer.Code)
			assert.JSONEq(t, fmt.Sprintf(`{"session_identifier":%q,"continue":false}`, d.ID), answer.Body.String())
			assert.Len(t, d.Cookies, 1, "the second cookie is cleared")
			require.ErrorIs(t, refusal(d.Browser, guard(t, w, rolling())), c.want)
			assert.Zero(t, w.Count(event.Refuse, event.OtherDevice))
		})
	}
}

func TestAStreamOutlastsItsSecondCookie(t *testing.T) {
	w := devicetest.NewWorld(t)
	g := guard(t, w, rolling())
	d := boundDevice(t, w, g, false)
	stream := func(_ http.ResponseWriter, r *http.Request) {
		for range 2 {
			_, err := g.Load(r)
			require.NoError(t, err)
			w.Advance(secondCookieLife / 2)
		}
		_, err := g.Load(r)
		require.NoError(t, err)
	}
	d.Do(stream)
	require.False(t, passes(d.Browser, g), "a new request does not")
	d.Refresh()
	d.Do(g.Require(nil)(http.HandlerFunc(stream)).ServeHTTP)
}

func TestAStreamClosesIfTheDemandedBindingNeverComes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := devicetest.NewWorld(t)
		g := guard(t, w, session.Policy{ID: "demanding", RequireDeviceBinding: true})
		ctx, cancel, err := g.Watch(t.Context(), start(t, webtest.NewBrowser(t), g, user1()))
		require.NoError(t, err)
		defer cancel()
		require.NoError(t, ctx.Err())
		w.Advance(bindingGrace)
		select {
		case <-ctx.Done():
		case <-time.After(time.Minute):
		}
		assert.ErrorIs(t, context.Cause(ctx), session.ErrUnbound)
	})
}

func TestTakingOverOffersNoBinding(t *testing.T) {
	w := devicetest.NewWorld(t)
	g, b := guard(t, w, rolling()), webtest.NewBrowser(t)
	find := func(*http.Request) (session.SignIn, error) {
		return session.SignIn{Subject: "user1", AuthTime: w.Now()}, nil
	}
	answer := b.Do(g.TakeOver(find, func(http.ResponseWriter, *http.Request) error { return nil })(protected(g)).ServeHTTP)
	assert.Equal(t, http.StatusOK, answer.Code)
	assert.Empty(t, devicetest.Offer(answer.Header()))
	assert.ErrorIs(t, refusal(b, guard(t, w, session.Policy{ID: "demanding", RequireDeviceBinding: true})), session.ErrUnbound)
}

func TestBindingSettings(t *testing.T) {
	keys := webtest.Keys(t, cookie.GenerateKey())
	for _, path := range []string{"device", "//other.example/device", "https://auth.example/device", "/a/../b", "/device/", "/a?b", "/a#b", `/a"b`, "/a b", "/é", "/a\r\n", "/%"} {
		_, err := session.NewManager(session.Config{Keys: keys, DeviceBindingPath: path})
		assert.ErrorContains(t, err, "want a clean, escaped URL path", path)
	}
	for want, c := range map[string]session.Config{
		"cookie-only":        {CookieOnly: true},
		"Cookie.Partitioned": {Cookie: cookie.Options{Partitioned: true}},
		"Cookie.Domain":      {Cookie: cookie.Options{Domain: "example.com"}},
		`under "/dev"`:       {Cookie: cookie.Options{Path: "/dev"}},
	} {
		c.Keys, c.DeviceBindingPath = keys, "/device"
		_, err := session.NewManager(c)
		assert.ErrorContains(t, err, want)
	}

	w := webtest.NewWorld(t, false)
	_, err := w.Guard(session.Policy{ID: "demanding", RequireDeviceBinding: true})
	require.ErrorContains(t, err, "Config.DeviceBindingPath")
	assert.Empty(t, offered(t, webtest.NewBrowser(t), guard(t, w, rolling()), user1()))
	assert.EqualValues(t, 3, w.Store.Dump()[0].Data[0], "the record has the first release's layout")
}

func TestABrowserThatHasPausedItsRenewalsGets503(t *testing.T) {
	w := devicetest.NewWorld(t)
	g := guard(t, w, rolling())
	owner := boundDevice(t, w, g, false)
	w.Advance(11 * time.Minute)
	status := func(binding string, handler http.Handler) int {
		return owner.Do(func(rw http.ResponseWriter, r *http.Request) {
			r.Header.Set("Secure-Session-Skipped", fmt.Sprintf("server_error;session_identifier=%q", binding))
			handler.ServeHTTP(rw, r)
		}).Code
	}
	writes := w.Store.Writes.Load()
	assert.Equal(t, http.StatusServiceUnavailable, status(owner.ID, protected(g)))
	assert.Equal(t, http.StatusNotFound, status(owner.ID, g.Optional(http.NotFoundHandler())))
	assert.Equal(t, 2, w.Count(event.Refuse, event.RenewalPaused))
	assert.Zero(t, w.Count(event.Refuse, event.OtherDevice))
	assert.Equal(t, http.StatusUnauthorized, status("another", protected(g)))
	assert.Equal(t, writes, w.Store.Writes.Load())

	status(owner.ID, http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) { assert.NoError(t, w.End(rw, r)) }))
	assert.Equal(t, 1, w.Count(event.End, event.SignOut))
}
