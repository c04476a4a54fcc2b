package session_test

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// A hostLine is the time that a host gives as RevokedBefore.
type hostLine struct{ at atomic.Pointer[time.Time] }

func (l *hostLine) set(at time.Time) { l.at.Store(&at) }

func withHostLine(w *world) *hostLine {
	l := new(hostLine)
	l.set(time.Time{})
	w.Restart(func(c *session.Config) { c.RevokedBefore = func() time.Time { return *l.at.Load() } })
	return l
}

func tryStart(b *browser, g *session.Guard, in session.SignIn) (err error) {
	b.Do(func(w http.ResponseWriter, r *http.Request) { _, err = g.Start(w, r, in) })
	return err
}

func TestStartRefusesACredentialFromBeforeALine(t *testing.T) {
	for name, draw := range map[string]func(*world, *hostLine) error{
		"RevokeAll":     func(w *world, _ *hostLine) error { return w.RevokeAll(t.Context(), "user1") },
		"RevokedBefore": func(w *world, l *hostLine) error { l.set(w.Now()); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			w := webtest.NewWorld(t, false)
			line := withHostLine(w)
			g, b, before := guard(t, w, rolling()), webtest.NewBrowser(t), w.Now()
			b.Do(g.Optional(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
				w.Advance(time.Second) // The host is checking the password.
				require.NoError(t, draw(w, line))
				_, err := g.Start(rw, r, user1())
				assert.ErrorIs(t, err, session.ErrEnded)
			})).ServeHTTP)
			require.ErrorIs(t, tryStart(b, g, session.SignIn{Subject: "user1", AuthTime: before}), session.ErrEnded)
			assert.Empty(t, b.Cookies)
			assert.Zero(t, listed(t, w))

			start(t, b, g, user1())
			require.ErrorIs(t, tryStart(b, g, session.SignIn{Subject: "user1", AuthTime: before}), session.ErrEnded)
			assert.True(t, passes(b, g), "a failed attempt changes nothing")
		})
	}
}

func TestHandlerMayRevokeAndStartAfresh(t *testing.T) {
	for name, tc := range map[string]struct {
		signedIn, revokedMeanwhile bool
		want                       error
	}{
		"a signed-in user":        {signedIn: true},
		"a visitor":               {},
		"after somebody else did": {signedIn: true, revokedMeanwhile: true, want: session.ErrEnded},
	} {
		t.Run(name, func(t *testing.T) {
			w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
			g := guard(t, w, rolling())
			if tc.signedIn {
				start(t, b, g, user1())
			}
			b.Do(g.Optional(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
				w.Advance(time.Second)
				if tc.revokedMeanwhile {
					require.NoError(t, w.RevokeAll(t.Context(), "user1"))
				}
				require.NoError(t, w.RevokeAll(r.Context(), "user1"))
				_, err := g.Start(rw, r, user1())
				assert.ErrorIs(t, err, tc.want)
			})).ServeHTTP)
			assert.Equal(t, tc.want == nil, passes(b, g))
		})
	}
}

func TestLaterRevokedBeforeRevivesNothing(t *testing.T) {
	for name, next := range map[string]func(now time.Time) time.Time{
		"scheduled":  func(now time.Time) time.Time { return now.Add(time.Hour) },
		"moved back": func(now time.Time) time.Time { return now.Add(-day) },
		"cleared":    func(time.Time) time.Time { return time.Time{} },
	} {
		t.Run(name, func(t *testing.T) {
			webtest.BothModes(t, func(t *testing.T, w *world) {
				line := withHostLine(w)
				g := guard(t, w, rolling())
				b, other := signedIn(t, g, true), signedIn(t, g, true)
				// The server sees the first line only while that lies ahead.
				line.set(w.Now().Add(time.Minute))
				require.True(t, passes(other, g))
				w.Advance(time.Hour)
				line.set(next(w.Now()))
				assert.False(t, passes(other, g))
				if w.Store != nil {
					w.Restart(func(*session.Config) {})
					assert.Zero(t, listed(t, w))
				}
				assert.ErrorIs(t, refusal(b, guard(t, w, rolling())), session.ErrEnded)
			})
		})
	}
}

func TestScheduledLineCanBeWithdrawnBeforeItComes(t *testing.T) {
	w := webtest.NewWorld(t, false)
	line := withHostLine(w)
	g := guard(t, w, rolling())
	b := signedIn(t, g, true)
	for _, at := range []time.Time{w.Now().Add(time.Hour), {}} {
		line.set(at)
		require.True(t, passes(b, g))
	}
	w.Advance(2 * time.Hour)
	w.Restart(func(*session.Config) {})
	assert.True(t, passes(b, guard(t, w, rolling())))
}

func TestRevokedBeforeCostsAReadNothing(t *testing.T) {
	w := webtest.NewWorld(t, false)
	w.Restart(func(c *session.Config) { c.RevokedBefore = func() time.Time { return w.Now().Add(-day) } })
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	w.Store.Reads.Store(0)
	w.Store.Writes.Store(0)
	for range 100 {
		w.Advance(time.Millisecond)
		require.True(t, passes(b, g))
	}
	assert.EqualValues(t, 100, w.Store.Reads.Load())
	assert.Zero(t, w.Store.Writes.Load())
}

func TestLineThatComesLateEndsEarlierTokens(t *testing.T) {
	w := webtest.NewWorld(t, false)
	line := withHostLine(w)
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	sid, issued := join(t, w, b, g, "shop"), w.Now()
	w.Advance(time.Minute)
	start(t, b, g, user1())
	line.set(issued.Add(time.Second))
	_, err := w.CheckToken(t.Context(), sid, issued)
	require.ErrorIs(t, err, session.ErrEnded)
	_, err = w.CheckToken(t.Context(), sid, w.Now())
	assert.NoError(t, err)
}

func TestOfflineTokens(t *testing.T) {
	w := webtest.NewWorld(t, false)
	issued := w.Now()
	revoked, err := w.RevokedSince(t.Context(), "user1", issued)
	require.ErrorContains(t, err, "OfflineTokenLifetime")
	assert.True(t, revoked)

	w.Restart(func(c *session.Config) { c.OfflineTokenLifetime = 500 * day })
	line := withHostLine(w)
	since := func(user string, at time.Time) bool {
		revoked, err := w.RevokedSince(t.Context(), user, at)
		require.NoError(t, err)
		return revoked
	}
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	signedOut := join(t, w, b, g, "shop")
	signOut(t, w, b)
	w.Advance(21 * day)
	assert.False(t, since("user1", issued))
	require.NoError(t, w.RevokeAll(t.Context(), "user1"))
	after := w.Now()

	w.Advance(470 * day)
	assert.True(t, since("user1", issued))
	assert.False(t, since("user1", after))
	assert.False(t, since("user2", issued))
	assert.True(t, since("user2", issued.Add(-10*day)), "older than the host said")
	_, err = w.CheckToken(t.Context(), signedOut, issued)
	require.ErrorIs(t, err, session.ErrEnded)
	line.set(w.Now())
	assert.True(t, since("user2", after))
}

func TestDamagedLineRevivesNothing(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g, b, before := guard(t, w, rolling()), webtest.NewBrowser(t), w.Now()
	w.Advance(time.Minute)
	require.NoError(t, w.RevokeAll(t.Context(), "user1"))
	damaged := w.Store.Dump()[0]
	damaged.Version++
	damaged.Data = []byte("damaged")
	require.NoError(t, w.Store.Swap(t.Context(), damaged))

	require.ErrorIs(t, tryStart(b, g, session.SignIn{Subject: "user1", AuthTime: before}), session.ErrEnded)
	require.NoError(t, tryStart(b, g, user1()))
	assert.Equal(t, 1, w.Count(event.Failure, event.Corrupt))
}
