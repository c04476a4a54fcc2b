package session_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

func TestPlainRollSendsNoCookieAndMaxAgeStillCovers(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, true)
	var sent []bool
	kept := w.Now().Add(time.Duration(b.Only().MaxAge) * time.Second)
	for _, pause := range []time.Duration{time.Hour, 22 * time.Hour, time.Hour, 29 * day, 29 * day, time.Minute, 23 * time.Hour} {
		w.Advance(pause)
		isSet := len(visit(b, g).Header()["Set-Cookie"]) > 0
		if sent = append(sent, isSet); isSet {
			kept = w.Now().Add(time.Duration(b.Only().MaxAge) * time.Second)
		}
		listed, err := w.List(t.Context(), "user1")
		require.NoError(t, err)
		assert.False(t, kept.Before(listed[0].Expires()), "after %v the cookie would go before its session", pause)
	}
	assert.Equal(t, []bool{false, false, true, true, true, false, false}, sent)
}

func TestSlowRenewalUndoesNothing(t *testing.T) {
	for name, tc := range map[string]struct {
		meanwhile func(*testing.T, *world, *browser, *session.Guard)
		want      string
	}{
		"nothing":  {func(*testing.T, *world, *browser, *session.Guard) {}, "user1"},
		"sign-out": {func(t *testing.T, w *world, b *browser, _ *session.Guard) { signOut(t, w, b) }, ""},
		"sign-in": {func(t *testing.T, _ *world, b *browser, g *session.Guard) {
			start(t, b, g, session.SignIn{Subject: "user1"})
		}, "user1"},
		"another user": {func(t *testing.T, _ *world, b *browser, g *session.Guard) {
			start(t, b, g, session.SignIn{Subject: "user2"})
		}, "user2"},
		"further renewals": {func(_ *testing.T, w *world, b *browser, g *session.Guard) {
			for range 4 {
				visit(b, g)
				w.Advance(day)
			}
		}, "user1"},
	} {
		t.Run(name, func(t *testing.T) {
			w := webtest.NewWorld(t, false)
			g := guard(t, w, rolling())
			b := signedIn(t, g, true)
			w.Advance(day)
			slow := b.Do(g.Require(nil)(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { tc.meanwhile(t, w, b, g) })).ServeHTTP)
			assert.Equal(t, name == "nothing", len(slow.Header()["Set-Cookie"]) > 0)
			assert.Equal(t, tc.want, who(b.Request(), g))
			assert.Zero(t, w.Count(event.End, event.Theft))
		})
	}
}

func who(r *http.Request, g *session.Guard) string {
	if s, err := g.Load(r); err == nil {
		return s.Subject()
	}
	return ""
}

func TestStreamThatChecksAgainIsNoThief(t *testing.T) {
	for _, bare := range []bool{false, true} {
		w := webtest.NewWorld(t, false)
		g := guard(t, w, rolling())
		b := signedIn(t, g, true)
		copied := b.Copy()
		stream := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if bare {
				require.Equal(t, "user1", who(r, g))
			} else {
				r = r.Clone(r.Context())
			}
			for range 3 {
				w.Advance(day)
				require.True(t, passes(b, g))
			}
			assert.Equal(t, "user1", who(r.WithContext(r.Context()), g))
			held, err := w.Sessions(r)
			require.NoError(t, err)
			assert.Len(t, held, 1)
			assert.Zero(t, w.Count(event.End, event.Theft))

			assert.False(t, passes(copied, g), "the same cookie in a new request")
			assert.Equal(t, 1, w.Count(event.End, event.Theft))
			assert.Empty(t, who(r, g))
		})
		if bare {
			b.Send(stream)
		} else {
			b.Send(g.Require(nil)(stream).ServeHTTP)
		}
	}
}

func TestCopyThatTookTheNextSecretIsNoticed(t *testing.T) {
	for _, pause := range []time.Duration{0, time.Minute} {
		w := webtest.NewWorld(t, false)
		g := guard(t, w, rolling())
		owner := signedIn(t, g, false)
		copied := owner.Copy()
		copied.Do(func(rw http.ResponseWriter, r *http.Request) { require.NoError(t, g.RenewSecret(rw, r)) })
		w.Advance(pause)
		require.False(t, passes(owner, g))
		start(t, owner, g, session.SignIn{Subject: "user1"})
		if pause == 0 {
			require.True(t, passes(copied, g), "so far it could be a racing tab")
			w.Advance(time.Minute)
			require.True(t, passes(owner, g))
		}
		assert.False(t, passes(copied, g))
		assert.Equal(t, 2, w.Count(event.End, event.Theft))
	}
}

func TestLostSecretRaisesNoAlarm(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, true)
	sid := join(t, w, b, g, "shop")
	start(t, b.Copy(), g, session.SignIn{Subject: "user1", Remember: true}) // The response never arrives.
	start(t, b, g, session.SignIn{Subject: "user1", Remember: true})
	for range 3 {
		w.Advance(day)
		require.True(t, passes(b, g))
	}
	assert.Empty(t, w.Told())
	signOut(t, w, b)
	assert.Equal(t, []string{sid}, w.Told())
}

func TestStreamThatAsksAnotherGuardIsNoThief(t *testing.T) {
	for _, renewals := range []int{1, 3} {
		for _, outerPasses := range []bool{false, true} {
			w := webtest.NewWorld(t, false)
			outer, own := guard(t, w, rolling()), guard(t, w, session.Policy{ID: "own", Scope: session.PerPolicy, KMSI: kmsi.Days(30)})
			b := signedIn(t, outer, outerPasses)
			start(t, b, own, session.SignIn{Subject: "user1", Remember: true})
			copied := b.Copy()
			w.Advance(time.Hour)
			b.Send(outer.Optional(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				for range renewals {
					w.Advance(day)
					require.True(t, passes(b, own))
					require.True(t, passes(b, own))
				}
				w.Advance(time.Minute)
				_, err := w.Sessions(r)
				require.NoError(t, err)
				assert.Equal(t, "user1", who(r, own))
			})).ServeHTTP)
			assert.Zero(t, w.Count(event.End, event.Theft))

			assert.Equal(t, http.StatusUnauthorized, copied.Do(outer.Optional(protected(own)).ServeHTTP).Code)
			assert.Equal(t, 1, w.Count(event.End, event.Theft), "the same cookie in a new request")
		}
	}
}

func TestStreamOpenedBetweenTwoRacingSignInsIsNoThief(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	between := b.Copy()
	start(t, between, g, session.SignIn{Subject: "user1"})
	stream := between.Request()
	require.Equal(t, "user1", who(stream, g))
	start(t, b, g, session.SignIn{Subject: "user1"})
	w.Advance(time.Minute)
	require.True(t, passes(b, g))
	assert.Equal(t, "user1", who(stream, g))
	assert.True(t, passes(b, g))
}

func TestCookieSentAgainJustBeforeItsRenewalMayComeLate(t *testing.T) {
	for name, tc := range map[string]struct {
		options cookie.Options
		days    int
	}{
		"another codec": {cookie.Options{Codec: cookie.JWE}, 30},
		"more days":     {cookie.Options{}, 60},
	} {
		t.Run(name, func(t *testing.T) {
			w := webtest.NewWorld(t, false)
			g := guard(t, w, rolling())
			b := signedIn(t, g, true)
			w.Advance(day - time.Second)
			require.True(t, passes(b, g))
			w.Restart(func(c *session.Config) { c.Cookie = tc.options })
			g = guard(t, w, session.Policy{ID: "rolling", KMSI: kmsi.Days(tc.days)})

			slow := b.Send(protected(g))
			require.NotEmpty(t, slow.Header()["Set-Cookie"])
			w.Advance(2 * time.Second)
			require.True(t, passes(b, g))
			require.True(t, passes(b, g))
			b.Take(slow)
			w.Advance(2 * time.Minute)
			assert.True(t, passes(b, g))
		})
	}
}

func TestSlowResponseOfAnExpiredSessionLeavesTheNextOneAlone(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, absolute())
	b := signedIn(t, g, true)
	w.Advance(30*day - time.Second)
	b.Do(g.Require(nil)(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		w.Advance(time.Minute)
		clear(b.Cookies) // Its Max-Age has run out.
		start(t, b, g, session.SignIn{Subject: "user2"})
	})).ServeHTTP)
	require.True(t, passes(b, g))
}
