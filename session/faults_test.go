package session_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

func TestReasonsForNoSession(t *testing.T) {
	webtest.BothModes(t, func(t *testing.T, w *world) {
		g := guard(t, w, rolling())
		expired, damaged, huge := signedIn(t, g, false), signedIn(t, g, false), signedIn(t, g, false)
		damaged.Set(damaged.Only().Name, damaged.Only().Value[:60])
		huge.Set(huge.Only().Name, huge.Only().Value+strings.Repeat("A", 1<<20))
		otherMode := webtest.NewWorld(t, w.Store != nil)
		otherMode.Restart(func(c *session.Config) { c.Keys = w.Config.Keys })
		w.Advance(lifetime)

		for b, want := range map[*browser]error{
			webtest.NewBrowser(t): session.ErrAbsent, expired: session.ErrExpired,
			damaged: session.ErrUnreadable, huge: session.ErrUnreadable,
			signedIn(t, guard(t, otherMode, rolling()), false): session.ErrUnreadable,
		} {
			require.ErrorIs(t, refusal(b, g), want)
			require.ErrorIs(t, want, session.ErrNoSession)
			assert.Equal(t, http.StatusUnauthorized, visit(b, g).Code)
		}
		assert.Equal(t, 1, w.Count(event.Refuse, event.Absent))
		assert.Equal(t, 2, w.Count(event.Refuse, event.Expired))
		assert.Equal(t, 6, w.Count(event.Refuse, event.Unreadable))
	})
}

func TestForgedCookieNeverReachesTheStore(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	name, value := b.Only().Name, b.Only().Value
	before := w.Store.Reads.Load()
	for i := range value {
		b.Set(name, value[:i]+string(value[i]+1)+value[i+1:])
		assert.False(t, passes(b, g))
	}
	assert.Equal(t, before, w.Store.Reads.Load())
	b.Set(name, value)
	assert.True(t, passes(b, g))
	assert.Equal(t, before+1, w.Store.Reads.Load(), "a read is one call")
}

func TestStoreFailureIsNeitherSignedInNorOut(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, true)
	w.Advance(day) // A renewal is due, which is more than a plain roll.
	for _, method := range []string{"Swap", "Get"} {
		w.Store.FailOn(method)
		response := visit(b, g)
		assert.Equal(t, http.StatusServiceUnavailable, response.Code)
		require.ErrorIs(t, w.End(response, b.Request()), session.ErrStore)
		_, err := g.Start(response, b.Request(), session.SignIn{Subject: "user1"})
		require.ErrorIs(t, err, session.ErrStore)
		assert.NotContains(t, response.Header(), "Set-Cookie")
	}
	assert.Equal(t, http.StatusServiceUnavailable, b.Do(g.Optional(http.NotFoundHandler()).ServeHTTP).Code)
	err := refusal(b, g)
	require.ErrorIs(t, err, webtest.ErrDown)
	require.NotErrorIs(t, err, session.ErrNoSession)
	assert.Equal(t, 8, w.Count(event.Failure, ""))
	_, err = w.Sessions(b.Request())
	require.ErrorIs(t, err, session.ErrStore)

	w.Store.FailOn("Find")
	_, errList := w.List(t.Context(), "user1")
	_, errLive := w.Live(t.Context(), "sid")
	for _, err := range []error{errList, errLive, w.RevokeAll(t.Context(), "user1")} {
		require.ErrorIs(t, err, session.ErrStore)
	}
	w.Store.FailOn()
	assert.True(t, passes(b, g))
}

func TestSlowStoreFailsInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := webtest.NewWorld(t, false)
		g := guard(t, w, rolling())
		b := signedIn(t, g, false)
		w.Advance(time.Minute)
		for slow, want := range map[string]int{"Get": http.StatusServiceUnavailable, "Swap": http.StatusOK} {
			w.Store.Before = func(ctx context.Context, method, _ string) error {
				if method == slow {
					<-ctx.Done()
				}
				return ctx.Err()
			}
			began := time.Now()
			var requests sync.WaitGroup
			for range 5 {
				requests.Go(func() { assert.Equal(t, want, b.Send(protected(g)).Code) })
			}
			requests.Wait()
			assert.Equal(t, 5*time.Second, time.Since(began))
		}
	})
}

func TestCorruptRecordCostsOneSession(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"empty":        func([]byte) []byte { return nil },
		"cut":          func(data []byte) []byte { return data[:len(data)/2] },
		"wrong letter": func(data []byte) []byte { return bytes.Replace(data, []byte("user1"), []byte("user2"), 1) },
		"newer format": func(data []byte) []byte {
			data = append([]byte{99}, data[1:len(data)-4]...)
			return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, ctx := webtest.NewWorld(t, false), t.Context()
			g := guard(t, w, rolling())
			hit := signedIn(t, g, false)
			rec := w.Store.Dump()[0]
			spared := signedIn(t, g, false)
			rec.Version, rec.Data = rec.Version+1, damage(rec.Data)
			require.NoError(t, w.Store.Swap(ctx, rec))

			require.ErrorIs(t, refusal(hit, g), session.ErrUnreadable)
			assert.Equal(t, 1, w.Count(event.Failure, event.Corrupt))
			assert.True(t, passes(spared, g))

			// A MemoryStore that nothing wraps is read by a shorter way.
			w.Restart(func(c *session.Config) { c.Store = w.Store.Store })
			g = guard(t, w, rolling())
			require.ErrorIs(t, refusal(hit, g), session.ErrUnreadable)
			assert.Equal(t, 2, w.Count(event.Failure, event.Corrupt))
			assert.True(t, passes(spared, g))

			listed, err := w.List(ctx, "user1")
			require.NoError(t, err)
			assert.Len(t, listed, 1)

			require.NoError(t, w.RevokeAll(ctx, "user1"))
			_, err = w.Store.Get(ctx, rec.Key)
			require.ErrorIs(t, err, session.ErrNotFound)
			start(t, hit, g, session.SignIn{Subject: "user1"})
		})
	}
}

func TestSignOutRemovesASessionOfANewerFormat(t *testing.T) {
	w := webtest.NewWorld(t, false)
	b := signedIn(t, guard(t, w, rolling()), false)
	rec := w.Store.Dump()[0]
	newer := []byte{99}
	rec.Version, rec.Data = rec.Version+1, binary.BigEndian.AppendUint32(newer, crc32.ChecksumIEEE(newer))
	require.NoError(t, w.Store.Swap(t.Context(), rec))
	signOut(t, w, b)
	_, err := w.Store.Get(t.Context(), rec.Key)
	require.ErrorIs(t, err, session.ErrNotFound, "an upgraded server would still accept a copy of the cookie")
}

func TestDumpAndKeysMakeNoCookie(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, true)
	w.Advance(day)
	require.True(t, passes(b, g)) // both the previous and the renewed secret now work

	sso, err := w.Cookies().Raw("sso")
	require.NoError(t, err)
	var ticket []byte
	require.NoError(t, sso.Read(b.Request(), func(v cookie.Value) bool { ticket = v.Data; return true }))
	works := func(secret []byte, serial byte) bool {
		forger := webtest.NewBrowser(t)
		forger.Do(func(w http.ResponseWriter, r *http.Request) {
			require.NoError(t, sso.Write(w, r, slices.Concat(ticket[:23], secret, []byte{serial}), 0))
		})
		return refusal(forger, g) == nil
	}
	data := w.Store.Dump()[0].Data
	for i := range len(data) - 31 {
		require.False(t, works(data[i:i+32], 1) || works(data[i:i+32], 2))
	}
	assert.True(t, works(ticket[23:55], 2), "the forging itself is right")
}

func TestEventsHoldNoSecret(t *testing.T) {
	webtest.BothModes(t, func(t *testing.T, w *world) {
		w.Restart(func(c *session.Config) { c.Tenant = "acme" })
		g, b := guard(t, w, rolling()).ForApp("shop"), webtest.NewBrowser(t)
		s := start(t, b, g, session.SignIn{Subject: "user1", Claims: claim.Set{"email": claim.String("private")}})
		visit(b, g)
		signOut(t, w, b)
		visit(b, g)
		assert.Equal(t, []event.Event{
			{Kind: event.Start, Tenant: "acme", Policy: "rolling", App: "shop", Session: s.ID()},
			{Kind: event.Reuse, Tenant: "acme", Policy: "rolling", App: "shop", Session: s.ID()},
			{Kind: event.End, Reason: event.SignOut, Tenant: "acme", Session: s.ID()},
			{Kind: event.Refuse, Reason: event.Absent, Tenant: "acme", Policy: "rolling", App: "shop"},
		}, w.Events())
	})
}

func TestRollThatCannotBeWritten(t *testing.T) {
	full := func(context.Context, string, string) error { return webtest.ErrDown }
	for name, tc := range map[string]struct {
		policy session.Policy
		wait   time.Duration
		// swap is what the store answers to a swap, if not that it is down.
		swap func(*world) error
		want int
	}{
		"a plain roll": {policy: rolling(), wait: time.Hour, want: http.StatusOK},
		"a renewal":    {policy: rolling(), wait: day, want: http.StatusServiceUnavailable},
		"a downgrade":  {policy: session.Policy{ID: "plain"}, wait: time.Hour, want: http.StatusServiceUnavailable},
		"a replica": {
			policy: rolling(), wait: time.Hour, want: http.StatusServiceUnavailable,
			swap: func(*world) error { return fmt.Errorf("mystore: %w", session.ErrReadOnly) },
		},
		"a changed record": {
			policy: rolling(), wait: time.Hour, want: http.StatusServiceUnavailable,
			swap: func(w *world) error {
				w.Store.Before = full
				return session.ErrConflict
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := webtest.NewWorld(t, false)
			b := signedIn(t, guard(t, w, rolling()), true)
			w.Advance(tc.wait)
			w.Store.FailOn("Swap")
			if tc.swap != nil {
				w.Store.Before = func(_ context.Context, method, _ string) error {
					if method != "Swap" {
						return nil
					}
					return tc.swap(w)
				}
			}
			response := visit(b, guard(t, w, tc.policy))
			assert.Equal(t, tc.want, response.Code)
			assert.Empty(t, response.Header()["Set-Cookie"])
			assert.Equal(t, 1, w.Count(event.Failure, ""))
		})
	}
}
