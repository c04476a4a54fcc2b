package logout_test

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

func TestLogoutTokenContents(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		w.skew.Store(int64(100 * time.Hour)) // must not show in the token
		b := w.browser()
		b.use("back-pairwise")
		sid, _ := b.signIn(visit{app: session.App{ID: "back"}})
		w.serve("back.test", func(_ http.ResponseWriter, r *http.Request) {
			assert.Equal(t, http.MethodPost, r.Method)
			assert.Equal(t, "application/x-www-form-urlencoded", r.Header.Get("Content-Type"))
		})
		b.logout().submit()

		token := w.told("back")[0]
		dot := strings.LastIndex(token, ".")
		signature, err := b64.DecodeString(token[dot+1:])
		require.NoError(t, err)
		assert.True(t, ed25519.Verify(ed25519.PublicKey(keyNamed("ours")[32:]), []byte(token[:dot]), signature))
		assert.Equal(t, object{"alg": "EdDSA", "kid": "ours", "typ": "logout+jwt"}, decode(t, token, 0))
		claims, now := decode(t, token, 1), float64(time.Now().Unix())
		assert.Equal(t, object{
			"iss": issuer, "aud": "back", "sub": "ann", "sid": sid, "iat": now, "exp": now + 120,
			"jti": claims["jti"], "events": object{logoutEvent: object{}},
		}, claims)

		other := decode(t, w.told("back-pairwise")[0], 1)
		assert.Equal(t, "pairwise-ann", other["sub"])
		assert.NotEqual(t, claims["jti"], other["jti"])
		assert.NotEqual(t, sid, other["sid"])
		assert.Equal(t, "bad-hint", b.logout(hintParam, token).kind())
	}, edited("back-pairwise", func(a *logout.App) error {
		a.Subject = func(s string) string { return "pairwise-" + s }
		return nil
	}))
}

func TestAnswersOfApps(t *testing.T) {
	for status, want := range map[int]logout.Status{
		200: logout.Delivered, 204: logout.Delivered,
		202: logout.Rejected, 307: logout.Rejected, 400: logout.Rejected, 404: logout.Rejected,
		408: logout.Retrying, 429: logout.Retrying, 500: logout.Retrying, 503: logout.Retrying,
	} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			bothModes(t, func(t *testing.T, w *world) {
				w.serve("back.test", func(rw http.ResponseWriter, _ *http.Request) {
					rw.Header().Set("Location", "https://elsewhere.test/back")
					rw.WriteHeader(status)
				})
				b := w.browser()
				assert.Equal(t, backHome, b.logout(hintParam, b.use("back"), uriParam, backHome).next())
				assert.Zero(t, b.sessions())
				assert.Empty(t, w.told("elsewhere"), "no redirect is followed")
				if w.cookieOnly && want == logout.Retrying {
					assert.Equal(t, []logout.Status{logout.Abandoned}, w.statuses("back"))
					return
				}
				assert.Equal(t, []logout.Status{want}, w.statuses("back"))
				if !w.cookieOnly {
					w.work()
					time.Sleep(time.Minute)
					assert.Equal(t, want == logout.Retrying, len(w.told("back")) > 1)
				}
			})
		})
	}
}

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// endless is a body that counts what is read of it.
type endless struct{ read atomic.Int64 }

func (e *endless) Read(p []byte) (int, error) {
	if e.read.Add(int64(len(p))) > 8<<20 {
		return 0, io.EOF
	}
	return len(p), nil
}

func TestReplyIsReadOnlyInPart(t *testing.T) {
	body := new(endless)
	withStore(t, func(t *testing.T, w *world) {
		b := w.browser()
		b.logout(hintParam, b.use("back"))
		assert.Equal(t, []logout.Status{logout.Delivered}, w.statuses("back"))
		assert.LessOrEqual(t, body.read.Load(), int64(64<<10))
	}, func(c *logout.Config) {
		c.Client.Transport = transport(func(*http.Request) (*http.Response, error) {
			return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(body)}, nil
		})
	})
}

func TestUserWaitsNoLongerThanTheLimit(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		b := w.browser()
		start := time.Now()
		b.logout(hintParam, b.use("back"))
		assert.Zero(t, time.Since(start), "nobody is slow")

		for i := range 50 {
			app := fmt.Sprint("back", i)
			b.use(app)
			w.serve(app+".test", func(rw http.ResponseWriter, r *http.Request) {
				if assert.Zero(t, time.Since(start), "all are called at once"); i < 5 {
					hang(rw, r)
				}
			})
		}
		b.logout().submit()
		assert.Equal(t, 2*time.Second, time.Since(start))
		assert.Equal(t, []logout.Status{logout.Delivered}, w.statuses("back49"))
		assert.Empty(t, w.statuses("back0"), "it goes on without the user")

		short, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, w.svc.Drain(short), context.DeadlineExceeded)
		require.NoError(t, w.svc.Drain(t.Context()))
		assert.Equal(t, 5*time.Second, time.Since(start))
		failure := w.outcomesOf("back0")[0].Err
		require.ErrorIs(t, failure, context.DeadlineExceeded)
		assert.NotContains(t, failure.Error(), "back0.test/back", "a URL may hold a secret")
	})
}

func TestClosingTheBrowserCancelsNothing(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		ctx, closeBrowser := context.WithCancel(t.Context())
		w.serve("back.test", func(http.ResponseWriter, *http.Request) {
			closeBrowser()
			time.Sleep(time.Second)
		})
		b := w.browser()
		query := hintParam + "=" + b.use("back")
		r := b.request().WithContext(ctx)
		r.URL.RawQuery = query
		w.svc.ServeHTTP(httptest.NewRecorder(), r)
		require.NoError(t, w.svc.Drain(t.Context()))
		assert.Equal(t, []logout.Status{logout.Delivered}, w.statuses("back"))
	})
}

func TestRetryAfterARestartHasAFreshToken(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		w.answer("back", http.StatusServiceUnavailable)
		b := w.browser()
		b.logout(hintParam, b.use("back-fine", "back"))
		first := w.outcomesOf("back")[0]
		require.ErrorContains(t, first.Err, "503")
		assert.WithinRange(t, first.RetryAt, time.Now().Add(time.Second), time.Now().Add(2*time.Second))
		pending := w.pending()
		require.Len(t, pending, 1)
		assert.Equal(t, logout.Outcome{App: "back", Session: first.Session, Subject: "ann", Status: logout.Retrying, Attempt: 1, RetryAt: first.RetryAt.UTC()}, pending[0])

		time.Sleep(time.Hour)
		w.answer("back", http.StatusOK)
		w.boot()
		w.work()
		assert.Equal(t, []logout.Status{logout.Retrying, logout.Delivered}, w.statuses("back"))
		assert.Equal(t, 2, w.outcomesOf("back")[1].Attempt)
		old, fresh := decode(t, w.told("back")[0], 1), decode(t, w.told("back")[1], 1)
		assert.Equal(t, old["sid"], fresh["sid"])
		assert.NotEqual(t, old["jti"], fresh["jti"])
		assert.EqualValues(t, time.Now().Unix(), fresh["iat"])
		assert.Empty(t, w.pending())
		assert.Len(t, w.told("back-fine"), 1)
	})
}

func TestRetriesBackOffAndEndAfterADay(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		w.answer("back", http.StatusBadGateway)
		b, start := w.browser(), w.now()
		b.logout(hintParam, b.use("back"))
		w.work()
		var waits []time.Duration
		for pending := w.pending(); len(pending) > 0; pending = w.pending() {
			require.Less(t, w.now().Sub(start), 24*time.Hour)
			wait := pending[0].RetryAt.Sub(w.now())
			waits = append(waits, wait)
			w.skew.Add(int64(wait - time.Second))
			time.Sleep(time.Second)
			synctest.Wait()
		}
		assert.GreaterOrEqual(t, w.now().Sub(start), 24*time.Hour)
		for i, wait := range waits {
			most := min(2*time.Second<<min(i, 20), 10*time.Minute)
			assert.True(t, wait <= most && wait >= most*3/4, "wait %d is %v", i, wait)
		}
		assert.Equal(t, logout.Abandoned, w.statuses("back")[len(waits)])
	})
}

func TestFailedLookUpIsRetried(t *testing.T) {
	var mended atomic.Bool
	withStore(t, func(t *testing.T, w *world) {
		b := w.browser()
		b.logout(hintParam, b.use("back"))
		mended.Store(true)
		w.work()
		time.Sleep(3 * time.Second)
		assert.Equal(t, []logout.Status{logout.Retrying, logout.Delivered}, w.statuses("back"))
	}, edited("back", func(*logout.App) error {
		if mended.Load() {
			return nil
		}
		return errors.New("database down")
	}))
}

func TestWorkerRidesOutAStoreFailure(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		w.serve("back.test", func(http.ResponseWriter, *http.Request) { w.store.failOn("get", "swap", "find") })
		b := w.browser()
		b.logout(hintParam, b.use("back"))
		w.work()
		time.Sleep(time.Minute)
		_, err := w.svc.Pending(t.Context(), 1)
		require.ErrorIs(t, err, session.ErrStore)

		w.answer("back", http.StatusOK)
		w.store.failOn()
		time.Sleep(time.Minute)
		assert.Len(t, w.told("back"), 2, "the first success was not recorded")
		assert.Empty(t, w.pending())
	})
}

func TestTwoWorkersSendEachOnce(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		w.answer("back", http.StatusServiceUnavailable)
		for range 40 {
			w.browser().use("back")
		}
		require.NoError(t, w.m.RevokeAll(t.Context(), "ann"))
		require.Len(t, w.pending(), 40)
		some, err := w.svc.Pending(t.Context(), 7)
		require.NoError(t, err)
		assert.Len(t, some, 7)

		w.serve("back.test", func(http.ResponseWriter, *http.Request) { time.Sleep(2 * time.Second) })
		w.work()
		w.boot()
		w.work()
		time.Sleep(time.Minute)
		sids := map[any]int{}
		for _, token := range w.told("back")[40:] {
			sids[decode(t, token, 1)["sid"]]++
		}
		assert.Len(t, sids, 40)
		assert.Len(t, w.told("back"), 80)
		assert.Empty(t, w.pending())
	})
}

func TestDeadAppDelaysNoOther(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		w.serve("back-dead.test", hang)
		for range 600 {
			w.browser().use("back-dead", "back")
		}
		w.serve("back.test", func(http.ResponseWriter, *http.Request) {})
		sessions, err := w.m.List(t.Context(), "ann")
		require.NoError(t, err)
		for _, s := range sessions {
			require.NoError(t, w.m.Revoke(t.Context(), "ann", s.ID()))
			synctest.Wait()
		}
		assert.Len(t, w.told("back"), 600, "with no time gone by")
		assert.Len(t, w.told("back-dead"), 16, "calls to one app are bounded")
		unleased := slices.DeleteFunc(w.pending(), func(o logout.Outcome) bool { return o.Attempt > 0 })
		assert.Len(t, unleased, 600-512, "and so are its goroutines")
		assert.Empty(t, w.statuses("back-dead"), "no attempt is reported that was not made")

		w.answer("back-dead", http.StatusOK)
		w.work()
		time.Sleep(time.Minute)
		assert.Empty(t, w.pending())
		delivered := map[string]bool{}
		for _, o := range w.outcomesOf("back-dead") {
			if o.Status == logout.Delivered {
				delivered[o.Session] = true
			}
		}
		assert.Len(t, delivered, 600)
	})
}

func TestCallsAreBoundedOverAllApps(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		var calls atomic.Int32
		b := w.browser()
		for i := range 300 {
			b.use(fmt.Sprint("back", i))
			w.serve(fmt.Sprint("back", i, ".test"), func(http.ResponseWriter, *http.Request) {
				calls.Add(1)
				time.Sleep(time.Second)
			})
		}
		require.NoError(t, w.m.RevokeAll(t.Context(), "ann"))
		synctest.Wait()
		assert.EqualValues(t, 256, calls.Load())
		require.NoError(t, w.svc.Drain(t.Context()))
		assert.EqualValues(t, 300, calls.Load())
	})
}

func TestCookieOnlyModeSaysWhatItCannotDo(t *testing.T) {
	w := newWorld(t, true)
	require.ErrorIs(t, w.svc.Run(t.Context()), session.ErrNeedsStore)
	_, err := w.svc.Pending(t.Context(), 1)
	require.ErrorIs(t, err, session.ErrNeedsStore)
	_, err = w.svc.BackChannelReceiver()
	require.ErrorIs(t, err, session.ErrNeedsStore)
}

func TestCallsCarryNoCookiesOfTheHostsClient(t *testing.T) {
	jar := must(cookiejar.New(nil))
	jar.SetCookies(&url.URL{Scheme: "https", Host: "back.test"}, []*http.Cookie{{Name: "admin", Value: "secret"}})
	withStore(t, func(t *testing.T, w *world) {
		w.serve("back.test", func(_ http.ResponseWriter, r *http.Request) { assert.Empty(t, r.Cookies()) })
		b := w.browser()
		b.logout(hintParam, b.use("back"))
		assert.Len(t, w.told("back"), 1)
	}, func(c *logout.Config) { c.Client.Jar = jar })
}
