package session_test

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

func TestWhoIsRemembered(t *testing.T) {
	webtest.BothModes(t, func(t *testing.T, w *world) {
		upstream := &session.Upstream{Issuer: "social"}
		for i, tc := range []struct {
			offer  kmsi.Setting
			in     session.SignIn
			maxAge int
		}{
			{kmsi.Days(90), session.SignIn{Remember: true}, w.RollingMaxAge(90)},
			{kmsi.Days(90), session.SignIn{}, 0},
			{kmsi.Setting{}, session.SignIn{Remember: true}, 0},
			{kmsi.Setting{KeepExisting: true}, session.SignIn{Remember: true}, 0},
			{kmsi.Days(90), session.SignIn{Remember: true, Upstream: upstream}, 0},
			{kmsi.Setting{Days: 90, KeepExisting: true}, session.SignIn{Remember: true, Upstream: upstream}, 0},
			{kmsi.Setting{Days: 90, AllowFederated: true}, session.SignIn{Remember: true, Upstream: upstream}, w.RollingMaxAge(90)},
		} {
			g, b := guard(t, w, session.Policy{ID: "p", KMSI: tc.offer}), webtest.NewBrowser(t)
			tc.in.Subject = "user1"
			start(t, b, g, tc.in)
			assert.Equal(t, tc.maxAge, b.Only().MaxAge, i)
			assert.Empty(t, b.Only().RawExpires)
			w.Advance(90*day - 1)
			assert.Equal(t, tc.maxAge > 0, passes(b, g), i)
		}
	})
}

func TestDaysReplaceTheLifetime(t *testing.T) {
	webtest.BothModes(t, func(t *testing.T, w *world) {
		roll, fixed := guard(t, w, rolling()), guard(t, w, absolute())
		a, b := signedIn(t, roll, true), signedIn(t, fixed, true)
		w.Advance(20 * day)
		assert.True(t, passes(a, roll))
		assert.True(t, passes(b, fixed))
		assert.Equal(t, w.RollingMaxAge(30), a.Only().MaxAge)
		assert.Equal(t, 10*86400, b.Only().MaxAge)
		w.Advance(10 * day)
		assert.True(t, passes(a, roll))
		assert.False(t, passes(b, fixed))

		assert.False(t, start(t, a, roll, session.SignIn{Subject: "user1"}).Persistent(), "signing in again, unticked")
		w.Advance(lifetime)
		assert.False(t, passes(a, guard(t, w, session.Policy{ID: "long"})))
	})
}

func TestPolicyWithoutKMSIForgets(t *testing.T) {
	webtest.BothModes(t, func(t *testing.T, w *world) {
		g := guard(t, w, rolling())
		for _, keep := range []bool{false, true} {
			plain := guard(t, w, session.Policy{ID: "plain", Lifetime: lifetime, KMSI: kmsi.Setting{KeepExisting: keep}})
			silent, asked := signedIn(t, g, true), signedIn(t, g, true)
			assert.True(t, passes(silent, plain))
			w.Advance(day)
			assert.False(t, passes(asked, plain), "its own lifetime judges")
			start(t, asked, plain, session.SignIn{Subject: "user1"})
			w.Advance(day)
			for _, b := range []*browser{silent, asked} {
				assert.Equal(t, keep, b.Only().MaxAge > 0)
				assert.Equal(t, keep, passes(b, g))
			}
		}
	})
}

func TestTheftEndsTheSession(t *testing.T) {
	for _, days := range []int{1, 3} {
		w := webtest.NewWorld(t, false)
		g := guard(t, w, rolling())
		victim := signedIn(t, g, true)
		sid := join(t, w, victim, g, "shop")
		thief := victim.Copy()
		for range days {
			w.Advance(day)
			require.True(t, passes(thief, g))
			require.NoError(t, refusal(thief, g), "loading shows the renewed cookie too")
		}
		w.Advance(time.Minute)

		require.ErrorIs(t, refusal(victim, g), session.ErrEnded)
		require.ErrorIs(t, refusal(thief, g), session.ErrEnded)
		assert.Equal(t, []string{sid}, w.Told())
		assert.Equal(t, 1, w.Count(event.End, event.Theft))
		assert.Equal(t, days, w.Count(event.Renew, ""))
	}
}

func TestNoFalseAlarm(t *testing.T) {
	setUp := func(t *testing.T) (*world, *session.Guard, *browser) {
		w := webtest.NewWorld(t, false)
		g := guard(t, w, rolling())
		t.Cleanup(func() { assert.Zero(t, w.Count(event.End, event.Theft)) })
		return w, g, signedIn(t, g, true)
	}
	t.Run("twenty tabs, whichever answer arrives last", func(t *testing.T) {
		w, g, b := setUp(t)
		w.Advance(day)
		responses := make([]*httptest.ResponseRecorder, 20)
		var tabs sync.WaitGroup
		for i := range responses {
			tabs.Go(func() { responses[i] = b.Send(protected(g)) })
		}
		tabs.Wait()
		for _, response := range responses {
			assert.Equal(t, http.StatusOK, response.Code)
			last := b.Copy()
			last.Take(response)
			assert.True(t, passes(last, g))
			w.Advance(2 * time.Minute)
		}
	})
	t.Run("responses that never arrive", func(t *testing.T) {
		w, g, b := setUp(t)
		for range 3 {
			w.Advance(2 * day)
			assert.True(t, passes(b.Copy(), g))
		}
		old := b.Copy()
		assert.True(t, passes(b, g))
		assert.True(t, passes(b, g))
		w.Advance(time.Minute - 1)
		assert.True(t, passes(old, g), "a request that was in flight")
	})
	t.Run("a cookie from before signing in again", func(t *testing.T) {
		w, g, b := setUp(t)
		old := b.Copy()
		start(t, b, g, session.SignIn{Subject: "user1", Remember: true})
		w.Advance(day)
		assert.False(t, passes(old, g))
		assert.True(t, passes(b, g))
	})
	t.Run("an ordinary session", func(t *testing.T) {
		w, _, _ := setUp(t)
		g := guard(t, w, session.Policy{ID: "long"})
		b := signedIn(t, g, false)
		for range 3 {
			w.Advance(23 * time.Hour)
			assert.NotContains(t, visit(b, g).Header(), "Set-Cookie")
		}
	})
}

func TestExtendCostsNoRememberedCookie(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, true)
	s := loaded(t, b, g)
	for _, away := range []time.Duration{day, 28 * day} {
		w.Advance(away)
		require.NoError(t, w.Extend(t.Context(), s))
		cookies := visit(b, g).Result().Cookies()
		require.Len(t, cookies, 1)
		assert.Equal(t, w.RollingMaxAge(30), cookies[0].MaxAge)
	}
}
