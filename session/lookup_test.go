package session_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

func loaded(t testing.TB, b *browser, g *session.Guard) *session.Session {
	t.Helper()
	s, err := g.Load(b.Request())
	require.NoError(t, err)
	return s
}

func lastEvent(w *world) event.Event { return w.Events()[len(w.Events())-1] }

func TestLookupAndRefusalsSayWhatBecameOfASession(t *testing.T) {
	for reason, end := range map[event.Reason]func(*testing.T, *world, *browser, *session.Guard){
		event.Expired: func(_ *testing.T, w *world, _ *browser, _ *session.Guard) { w.Advance(lifetime - 2*time.Minute) },
		event.SignOut: func(t *testing.T, w *world, b *browser, _ *session.Guard) { signOut(t, w, b) },
		event.Revoked: func(t *testing.T, w *world, _ *browser, _ *session.Guard) {
			require.NoError(t, w.RevokeAll(t.Context(), "user1"))
		},
		event.OtherUser: func(t *testing.T, _ *world, b *browser, g *session.Guard) {
			start(t, b, g, session.SignIn{Subject: "user2"})
		},
	} {
		t.Run(string(reason), func(t *testing.T) {
			w, ctx := webtest.NewWorld(t, false), t.Context()
			g := guard(t, w, rolling())
			b := signedIn(t, g, false)
			sid, id := join(t, w, b, g, "shop"), loaded(t, b, g).ID()
			lookups := []func() (*session.Session, error){
				func() (*session.Session, error) { return w.Lookup(ctx, id) },
				func() (*session.Session, error) { return w.LookupSID(ctx, sid) },
			}
			w.Advance(2 * time.Minute)
			writes, events := w.Store.Writes.Load(), len(w.Events())
			for _, lookup := range lookups {
				s, err := lookup()
				require.NoError(t, err)
				assert.Equal(t, id, s.ID())
			}
			assert.Equal(t, writes, w.Store.Writes.Load())
			assert.Len(t, w.Events(), events)

			end(t, w, b.Copy(), g)
			at, want := w.Now(), event.Event{Kind: event.Refuse, Reason: event.Ended, Cause: reason, Policy: "rolling", Session: id}
			wantErr := session.ErrEnded
			if reason == event.Expired {
				want.Reason, want.Cause, wantErr = event.Expired, "", session.ErrExpired
			}
			w.Advance(day - 1)
			require.False(t, passes(b, g))
			assert.Equal(t, want, lastEvent(w))
			for _, lookup := range lookups {
				_, err := lookup()
				assert.Equal(t, &session.NoSessionError{ID: id, Subject: "user1", Reason: reason, At: at}, err)
				require.ErrorIs(t, err, wantErr)
			}
			w.Advance(2 * time.Hour)
			for _, lookup := range lookups {
				_, err := lookup()
				require.ErrorIs(t, err, session.ErrAbsent)
			}
		})
	}
}

func TestLookupOfAnIDThatNeverWas(t *testing.T) {
	w := webtest.NewWorld(t, false)
	for _, id := range []string{"", "' OR 1=1", "\x00", "AAAAAAAAAAAAAAAAAAAAAA"} {
		_, err := w.Lookup(t.Context(), id)
		require.ErrorIs(t, err, session.ErrAbsent)
		_, err = w.LookupSID(t.Context(), id)
		require.ErrorIs(t, err, session.ErrAbsent)
	}
}

func TestRefreshTokens(t *testing.T) {
	w, ctx := webtest.NewWorld(t, false), t.Context()
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	sid, issued := join(t, w, b, g, "shop"), w.Now()
	var s *session.Session
	for range 5 {
		w.Advance(lifetime - 1)
		var err error
		s, err = w.CheckToken(ctx, sid, issued)
		require.NoError(t, err)
		require.NoError(t, w.Extend(ctx, s))
	}
	assert.True(t, passes(b, g))
	assert.False(t, passes(b, guard(t, w, strict())), "the pauses were too long for it")

	w.Advance(lifetime)
	require.ErrorIs(t, w.Extend(ctx, s), session.ErrExpired)
	start(t, b, g, session.SignIn{Subject: "user1"})
	_, err := w.CheckToken(ctx, sid, issued)
	require.ErrorIs(t, err, session.ErrExpired, "it died at expiry")

	issued = w.Now()
	w.Advance(time.Minute)
	start(t, b, g, session.SignIn{Subject: "user1"})
	_, err = w.CheckToken(ctx, sid, issued)
	require.NoError(t, err, "signing in to a live session kills no token")

	signOut(t, w, b)
	_, err = w.CheckToken(ctx, sid, issued)
	require.ErrorIs(t, err, session.ErrEnded)
	require.ErrorIs(t, w.Extend(ctx, s), session.ErrEnded)
}

func TestRenewSecretLocksOutACopy(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, true)
	before, copied := loaded(t, b, g), b.Copy()
	w.Advance(time.Hour)
	b.Do(func(rw http.ResponseWriter, r *http.Request) { require.NoError(t, g.RenewSecret(rw, r)) })

	assert.False(t, passes(copied, g))
	assert.Equal(t, event.Superseded, lastEvent(w).Cause)
	after := loaded(t, b, g)
	assert.Equal(t, before.Proofs(), after.Proofs())
	assert.Equal(t, before.Expires(), after.Expires())
	assert.Positive(t, b.Only().MaxAge)
	copied.Do(func(rw http.ResponseWriter, r *http.Request) {
		require.ErrorIs(t, g.RenewSecret(rw, r), session.ErrEnded)
	})
}

func TestRevokedBefore(t *testing.T) {
	webtest.BothModes(t, func(t *testing.T, w *world) {
		cutoff := w.Now().Add(time.Minute)
		w.Restart(func(c *session.Config) { c.RevokedBefore = func() time.Time { return cutoff } })
		g := guard(t, w, rolling())
		visits, signsIn := signedIn(t, g, true), signedIn(t, g, true)
		sids := []string{join(t, w, visits, g, "shop"), join(t, w, signsIn, g, "shop")}
		require.True(t, passes(visits, g), "the time has not come")

		w.Advance(time.Minute)
		if w.Store != nil {
			assert.Zero(t, listed(t, w))
			_, err := w.LookupSID(t.Context(), sids[0])
			require.ErrorIs(t, err, session.ErrEnded)
		}
		assert.False(t, passes(visits, g))
		assert.Equal(t, event.Revoked, lastEvent(w).Cause)
		assert.Empty(t, start(t, signsIn, g, session.SignIn{Subject: "user1"}).Apps())
		assert.True(t, passes(signsIn, g))
		if w.Store != nil {
			assert.Equal(t, sids, w.Told())
			reads := w.Store.Reads.Load()
			visit(signsIn, g)
			assert.Equal(t, reads+1, w.Store.Reads.Load())
		}
	})
}

func TestTokenThatATightenedPolicyExpiredStaysDead(t *testing.T) {
	w := webtest.NewWorld(t, false)
	p := session.Policy{ID: "p", Expiry: session.Absolute}
	g := guard(t, w, p)
	b := signedIn(t, g, false)
	w.Advance(time.Hour)
	sid, issued := join(t, w, b, g, "shop"), w.Now()

	p.Lifetime = lifetime
	g = guard(t, w, p)
	w.Advance(1500 * time.Millisecond)
	start(t, b, g, session.SignIn{Subject: "user1"})
	_, err := w.CheckToken(t.Context(), sid, issued)
	require.ErrorIs(t, err, session.ErrExpired)
	_, err = w.CheckToken(t.Context(), sid, w.Now().Truncate(time.Second))
	require.NoError(t, err)
}

func TestTokenMayBeDatedByASignInThatBeganBeforeTheExpiry(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	sid, first := join(t, w, b, g, "shop"), w.Now()
	second := first.Add(lifetime - time.Millisecond)
	w.Advance(lifetime + time.Minute)
	start(t, b, g, session.SignIn{Subject: "user1", AuthTime: second})
	for issued, want := range map[time.Time]error{
		second: nil, second.Truncate(time.Second): nil, w.Now(): nil,
		first: session.ErrExpired, second.Add(-time.Millisecond): session.ErrExpired,
	} {
		_, err := w.CheckToken(t.Context(), sid, issued)
		assert.ErrorIs(t, err, want, issued)
	}
}
