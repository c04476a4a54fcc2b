package session_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/devicetest"
	"github.com/lanyard/lanyard/internal/testsupport/realstore"
	"github.com/lanyard/lanyard/internal/testsupport/sweep"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

func TestBindingOnRealStores(t *testing.T) {
	for _, db := range []*realstore.Database{realstore.PostgreSQL(t), realstore.Redis(t)} {
		t.Run(db.Name+", sweep", func(t *testing.T) { sweep.OnRealStore(t, db, TestBindingSweep) })
		for name, test := range map[string]func(*testing.T, *world){
			"whole life":    testLifeOfABinding,
			"revocation":    testRevocationEndsABinding,
			"racing proofs": testRacingProofsWinOnce,
		} {
			t.Run(db.Name+", "+name, func(t *testing.T) {
				w := devicetest.NewWorld(t)
				w.Restart(func(c *session.Config) { c.Store = db.Empty(t) })
				test(t, w)
			})
		}
	}
}

func testLifeOfABinding(t *testing.T, w *world) {
	g := guard(t, w, rolling())
	owner := boundDevice(t, w, g, true)
	sid := join(t, w, owner.Browser, g, "shop")
	thief := devicetest.New(t, w, owner.Copy())
	thief.ID = owner.ID

	// The session's secret is renewed daily, so the second pause covers that too.
	for _, pause := range []time.Duration{secondCookieLife, day} {
		w.Advance(pause)
		require.ErrorIs(t, refusal(owner.Browser, g), session.ErrUnbound)
		proof := owner.Proof()
		require.Equal(t, http.StatusOK, owner.Post(t.Context(), owner.ID, proof).Code)
		require.True(t, passes(owner.Browser, g))
		assert.True(t, isBound(t, owner.Browser, g))

		assert.Equal(t, http.StatusForbidden, thief.Post(t.Context(), owner.ID, proof).Code, "a replay")
		assert.Equal(t, http.StatusBadRequest, thief.Post(t.Context(), owner.ID, thief.Proof()).Code, "another key")
		require.ErrorIs(t, refusal(thief.Browser, g), session.ErrUnbound)
	}

	proof := owner.Proof()
	kept := owner.Copy()
	signOut(t, w, owner.Browser)
	assert.Empty(t, owner.Cookies)
	assert.Contains(t, w.Told(), sid)
	require.ErrorIs(t, refusal(kept, g), session.ErrEnded)
	assert.Contains(t, owner.Post(t.Context(), owner.ID, proof).Body.String(), `"continue":false`)
	assert.Equal(t, 1, w.Count(event.Bind, ""))
}

func testRevocationEndsABinding(t *testing.T, w *world) {
	g := guard(t, w, rolling())
	d := boundDevice(t, w, g, false)
	proof := d.Proof()
	require.NoError(t, w.RevokeAll(t.Context(), "user1"))
	require.ErrorIs(t, refusal(d.Browser, g), session.ErrEnded)
	assert.Contains(t, d.Post(t.Context(), d.ID, proof).Body.String(), `"continue":false`)
}
