package provider_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

func oidcRequest(i int) provider.Request {
	return provider.Request{App: "app" + strconv.Itoa(i), State: strings.Repeat("q", 450)}
}

func TestCSRF(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, password(), mfa())
		tab, foreign := shop(t, b, f), shop(t, webtest.NewBrowser(t), f)
		for token, want := range map[string]error{"": provider.ErrForged, foreign.token: provider.ErrStale, tab.token[1:]: provider.ErrStale} {
			forged := tab.in(b)
			forged.token = token
			var deadEnd *provider.DeadEndError
			require.ErrorAs(t, forged.password("user1").err, &deadEnd)
			require.ErrorIs(t, deadEnd, want)
			assert.Nil(t, deadEnd.Request)
		}
		require.ErrorIs(t, tab.in(webtest.NewBrowser(t)).reload().err, provider.ErrStale, "the token without its cookie")

		tab.password("user1")
		saml := flowOf(t, w, provider.Config{Policy: policy(), Steps: []provider.Step{password(), mfa()}, Issuer: provider.SAML(provider.SAMLConfig{})})
		renamed := flowOf(t, w, provider.Config{Policy: session.Policy{ID: "other"}, Steps: []provider.Step{password(), mfa()}})
		for _, other := range []*provider.Flow{flow(t, w, password()), saml, renamed} {
			_, err := other.ResumeToken(httptest.NewRecorder(), b.Request(), tab.token)
			require.ErrorIs(t, err, provider.ErrStale, "another flow")
		}
		tab.mfa().done()
	})
}

func TestAnonymousTrafficWritesNothing(t *testing.T) {
	w := webtest.NewWorld(t, false)
	shop(t, webtest.NewBrowser(t), flow(t, w, password(), mfa())).password("user1").reload().shows("mfa")
	assert.Zero(t, w.Store.Writes.Load())
}

func TestLargeStateIsSplitAndCleared(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, password())
		require.ErrorIs(t, open(t, b, f, provider.Request{State: strings.Repeat("s", 8000)}).err, cookie.ErrTooLarge)
		assert.Empty(t, b.Cookies)

		f, err := provider.NewFlow(w.Manager, provider.Config{Policy: f.Policy(), Steps: f.Steps(), CookieBudget: 16000})
		require.NoError(t, err)
		req := provider.Request{App: "a", State: strings.Repeat("é\x00", 2000), Subject: "user1", Fresh: true, MaxAge: new(time.Hour)}
		tab := open(t, b, f, req)
		assert.Len(t, b.Cookies, 4)
		tx, err := f.ResumeToken(httptest.NewRecorder(), b.Request(), tab.token)
		require.NoError(t, err)
		assert.Equal(t, req, tx.Request())
		tab.password("user1").done()
		assert.Equal(t, []string{"__Host-lanyard.sso"}, b.Names())
	})
}

func TestFiveTabsFinishInAnyOrder(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, _ *browser) {
		f := flow(t, w, password(), mfa())
		for _, order := range [][]int{{0, 1, 2, 3, 4}, {4, 3, 2, 1, 0}, {2, 0, 4, 1, 3}} {
			for _, together := range []bool{false, true} {
				b := webtest.NewBrowser(t)
				from := b
				if together {
					from = b.Copy()
				} else {
					for range 11 {
						open(t, b, f, oidcRequest(0)) // abandoned
					}
				}
				tabs := make([]*tab, 5)
				for i := range tabs {
					tabs[i] = &tab{t: t, b: b, flow: f}
					b.Take(from.Send(tabs[i].begin(oidcRequest(i))))
				}
				tabs[order[0]].password("user1").mfa().done()
				tabs[order[1]].password("user1").done()
				tabs[order[2]].reload().done()
				tabs[order[3]].password("user1").done()
				assert.Len(t, tabs[order[4]].reload().done().Session.Apps(), 5)
				assert.Len(t, b.Cookies, 1)
			}
		}
	})
}

func TestWaitingTab(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, password(), mfa())
		fresh, typing := open(t, b, f, provider.Request{Fresh: true}), shop(t, b, f)
		reloading, submitting, otherUser := shop(t, b, f).password("user1"), shop(t, b, f).password("user1"), shop(t, b, f).password("user2")
		shop(t, b, f).password("user1").mfa().done()

		fresh.reload().shows("password")
		otherUser.reload().shows("mfa")
		typing.password("user2").shows("mfa")
		assert.Equal(t, "password ran, mfa reused", statuses(reloading.reload().done()))
		assert.Equal(t, "password ran, mfa ran", statuses(submitting.mfa().done()))

		// Both wait for a step-up, and the slower one submits all the same.
		f = flow(t, w, password(), provider.Step{ID: "terms"})
		slower := shop(t, b, f)
		shop(t, b, f).do("terms", provider.Outcome{}).done()
		slower.do("terms", provider.Outcome{}).done()
	})
}

func TestNoPileUp(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, password(), mfa())
		shop(t, b, flow(t, w, always("password"))).password("user1").done()
		largest := 0
		for _, size := range []int{0, 250, 450, 900} {
			req := provider.Request{App: "shop", State: strings.Repeat("q", size)}
			start := b.Copy()
			for _, parallel := range []bool{false, true} {
				b := start.Copy()
				for i := range 100 {
					from := b
					if parallel && i >= 50 {
						from = start
					}
					response := from.Send((&tab{flow: f}).begin(req))
					b.Take(response)
					largest = max(largest, len(b.Header()))
					assert.Less(t, len(strings.Join(response.Header()["Set-Cookie"], "")), 3000)
				}
				open(t, b, f, req).shows("password").password("user1").shows("mfa")
			}
		}
		t.Log(largest, "bytes")
		assert.Less(t, largest, 6000)
	})
}

func TestDeadEnds(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, password())
		displaced := open(t, b, f, oidcRequest(0))
		for range 5 {
			open(t, b, f, oidcRequest(1))
		}
		require.ErrorIs(t, displaced.password("user1").err, provider.ErrStale)

		expired := open(t, b, f, oidcRequest(2))
		w.Advance(time.Hour - 1)
		expired.reload().shows("password")
		w.Advance(1)
		var deadEnd *provider.DeadEndError
		require.ErrorAs(t, expired.password("user1").err, &deadEnd)
		assert.Equal(t, &provider.DeadEndError{Cause: provider.ErrStale, Request: new(oidcRequest(2))}, deadEnd)

		finished := open(t, b, f, *deadEnd.Request)
		finished.password("user1").done()
		assert.Len(t, b.Cookies, 1, "expired transactions are cleared")
		require.ErrorIs(t, finished.reload().err, provider.ErrStale)

		b.Do(func(rw http.ResponseWriter, r *http.Request) {
			tx, err := f.Begin(rw, r, provider.Request{Fresh: true})
			require.NoError(t, err)
			tx.Abandon(rw)
		})
		assert.Len(t, b.Cookies, 1)
	})
}

func TestTransactionCompletesOnce(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password(), mfa())
	tab := shop(t, b, f).password("user1")
	replay, rw := tab.in(b.Copy()), httptest.NewRecorder()
	racing, err := f.ResumeToken(rw, b.Request(), tab.token)
	require.NoError(t, err)

	tab.mfa().done()
	signOut(t, w, b)
	w.Advance(59 * time.Minute)
	require.ErrorIs(t, replay.reload().err, provider.ErrStale)
	require.NoError(t, racing.Done(rw, "mfa", provider.Outcome{}))
	_, err = racing.Complete(rw)
	require.ErrorIs(t, err, provider.ErrStale)
}

func TestStoreFailureLetsTheUserTryAgain(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password())
	tab := shop(t, b, f)
	for _, prefix := range []string{"m:", "s:", "c:"} {
		w.Store.Before = func(_ context.Context, _, key string) error {
			if strings.HasPrefix(key, prefix) {
				return webtest.ErrDown
			}
			return nil
		}
		require.ErrorIs(t, tab.try("password", as("user1")).err, session.ErrStore)
		assert.NotContains(t, b.Cookies, "__Host-lanyard.sso")
	}
	w.Store.FailOn()
	tab.try("password", as("user1")).done()
	w.Store.FailOn("Get")
	require.ErrorIs(t, shop(t, b, f).err, session.ErrStore)
}

func TestConcurrentAppsAreAllRecorded(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	servers := []*provider.Flow{flow(t, w, password())}
	w.Restart(func(*session.Config) {})
	servers = append(servers, flow(t, w, password()))
	open(t, b, servers[0], provider.Request{}).password("user1").done()

	tabs := make([]*tab, 64)
	var requests sync.WaitGroup
	for i := range tabs {
		tabs[i] = &tab{t: t, flow: servers[i%2]}
		requests.Go(func() { b.Send(tabs[i].begin(oidcRequest(i))) })
	}
	requests.Wait()
	var sids []string
	for _, tab := range tabs {
		sids = append(sids, tab.done().SID)
	}
	signOut(t, w, b)
	assert.ElementsMatch(t, sids, w.Told())
}

func TestTabsThatFinishTogetherLoseNoApp(t *testing.T) {
	for _, users := range [][2]string{{"user1", "user1"}, {"user1", "user2"}} {
		for _, expiredSession := range []bool{false, true} {
			w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
			f := flow(t, w, password())
			if expiredSession {
				open(t, b, f, provider.Request{}).password("user1").done()
				w.Advance(lifetime)
			}
			one, two, before := &tab{t: t, flow: f}, &tab{t: t, flow: f}, b.Copy()
			b.Take(before.Send(one.begin(oidcRequest(1))))
			b.Take(before.Send(two.begin(oidcRequest(2))))
			before = b.Copy()
			b.Take(before.Send(one.submit("password", as(users[0]))))
			loser := b.Copy()
			b.Take(before.Send(two.submit("password", as(users[1]))))

			signOut(t, w, b)
			assert.ElementsMatch(t, []string{one.done().SID, two.done().SID}, w.Told(), "%v %v", users, expiredSession)
			shop(t, loser, f).shows("password")
		}
	}
}
