package session_test

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

const (
	items  session.Key[[]int]  = "items"
	notice session.Key[string] = "notice"
)

func valueOf[T any](t *testing.T, k session.Key[T], s *session.Session) T {
	t.Helper()
	v, err := k.Get(s)
	require.NoError(t, err)
	return v
}

func TestValuesLastAsLongAsTheUsersSession(t *testing.T) {
	w, ctx := webtest.NewWorld(t, false), t.Context()
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	s := loaded(t, b, g)
	w.Advance(5 * time.Minute)
	require.NoError(t, notice.Set(ctx, s, "private"))
	assert.Equal(t, "private", valueOf(t, notice, s))
	assert.Nil(t, valueOf(t, items, s))
	assert.Equal(t, s.Expires(), loaded(t, b, g).Expires())
	assert.Equal(t, "private", valueOf(t, notice, start(t, b, g, session.SignIn{Subject: "user1"})))

	w.Advance(lifetime)
	require.ErrorIs(t, notice.Set(ctx, s, "late"), session.ErrExpired)
	assert.Empty(t, valueOf(t, notice, start(t, b, g, session.SignIn{Subject: "user1"})))

	require.NoError(t, notice.Set(ctx, s, "private"))
	assert.Empty(t, valueOf(t, notice, start(t, b, g, session.SignIn{Subject: "user2"})))
	require.ErrorIs(t, notice.Set(ctx, s, "late"), session.ErrEnded)
	for _, rec := range w.Store.Dump() {
		assert.NotContains(t, string(rec.Data), "private")
	}
}

func TestBadValueLosesNothing(t *testing.T) {
	w, ctx := webtest.NewWorld(t, false), t.Context()
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	s, large := loaded(t, b, g), strings.Repeat("x", 32_000)
	require.NoError(t, notice.Set(ctx, s, large))
	require.ErrorIs(t, items.Set(ctx, s, make([]int, 1000)), cookie.ErrTooLarge)
	require.ErrorContains(t, session.Key[chan int]("notice").Set(ctx, s, nil), `"notice"`)

	const wrongType session.Key[int] = "notice"
	_, errGet := wrongType.Get(s)
	_, errTake := wrongType.Take(ctx, s)
	for _, err := range []error{errGet, errTake, wrongType.Update(ctx, s, func(n *int) { *n++ })} {
		require.EqualError(t, err, `session: value "notice" was not stored as a int`)
	}
	assert.Equal(t, large, valueOf(t, notice, loaded(t, b, g)))
}

func TestRacingChangesLoseNone(t *testing.T) {
	w, ctx := webtest.NewWorld(t, false), t.Context()
	b := signedIn(t, guard(t, w, rolling()), false)
	require.NoError(t, notice.Set(ctx, loaded(t, b, guard(t, w, rolling())), "once"))
	var racers sync.WaitGroup
	var want []int
	var taken atomic.Int32
	begin := make(chan struct{})
	for i := range 64 {
		if want = append(want, i); i%8 == 0 {
			w.Restart(func(*session.Config) {}) // Another server.
		}
		m, s := w.Manager, loaded(t, b, guard(t, w, rolling()))
		racers.Go(func() {
			<-begin
			assert.NoError(t, items.Update(ctx, s, func(list *[]int) { *list = append(*list, i) }))
			_, err := m.SetClaims(ctx, s.ID(), claim.Set{fmt.Sprint(i): claim.Bool(true)})
			assert.NoError(t, err)
			text, err := notice.Take(ctx, s)
			if assert.NoError(t, err); text != "" {
				taken.Add(1)
			}
		})
	}
	close(begin)
	racers.Wait()
	s := loaded(t, b, guard(t, w, rolling()))
	assert.ElementsMatch(t, want, valueOf(t, items, s))
	assert.Len(t, s.Claims(), 64)
	assert.EqualValues(t, 1, taken.Load())
}

func TestSetClaimsMovesNoClock(t *testing.T) {
	w, ctx := webtest.NewWorld(t, false), t.Context()
	g := guard(t, w, rolling())
	role := func(name string) claim.Set { return claim.Set{"role": claim.String(name)} }
	var browsers []*browser
	for _, user := range []string{"user1", "user1", "user2"} {
		b := webtest.NewBrowser(t)
		start(t, b, g, session.SignIn{Subject: user, Claims: claim.Set{"role": claim.String("admin"), "email": claim.String("e")}})
		browsers = append(browsers, b)
	}
	roles := func() (all []string) {
		for _, b := range browsers {
			all = append(all, loaded(t, b, g).Claim("role").String())
		}
		return all
	}
	before := loaded(t, browsers[0], g)
	w.Advance(5 * time.Minute)
	after, err := w.SetClaims(ctx, before.ID(), role("reader"))
	require.NoError(t, err)
	assert.Equal(t, claim.Set{"role": claim.String("reader"), "email": claim.String("e")}, after.Claims())
	assert.Equal(t, []time.Time{before.AuthTime(), before.Expires()}, []time.Time{after.AuthTime(), after.Expires()})
	assert.Equal(t, []string{"reader", "admin", "admin"}, roles())

	require.NoError(t, w.SetUserClaims(ctx, "user1", claim.Set{"role": {}}))
	assert.Equal(t, []string{"", "", "admin"}, roles())
	require.ErrorContains(t, w.SetUserClaims(ctx, "", role("x")), "subject is empty")
	signOut(t, w, browsers[0])
	_, err = w.SetClaims(ctx, before.ID(), role("admin"))
	require.ErrorIs(t, err, session.ErrEnded)
}

func TestEverydayOperationsNeedAStore(t *testing.T) {
	w, ctx := webtest.NewWorld(t, true), t.Context()
	g := guard(t, w, rolling())
	b := signedIn(t, g, false)
	s := loaded(t, b, g)
	_, errLookup := w.Lookup(ctx, s.ID())
	_, errSID := w.LookupSID(ctx, "sid")
	_, errToken := w.CheckToken(ctx, "sid", w.Now())
	_, errClaims := w.SetClaims(ctx, s.ID(), nil)
	_, errGet := notice.Get(s)
	_, errTake := notice.Take(ctx, s)
	_, _, errWatch := g.Watch(ctx, s)
	for i, err := range []error{
		errLookup, errSID, errToken, errClaims, errGet, errTake, errWatch, notice.Set(ctx, s, "x"),
		w.Extend(ctx, s), w.SetUserClaims(ctx, "user1", nil), g.RenewSecret(httptest.NewRecorder(), b.Request()),
	} {
		require.ErrorIs(t, err, session.ErrNeedsStore, i)
	}
}

func TestDoubleClickOnSigningInKeepsValuesAndOtherDevices(t *testing.T) {
	const note session.Key[string] = "note"
	w := webtest.NewWorld(t, false)
	w.Restart(func(c *session.Config) { c.MaxPerUser = 2 })
	g := guard(t, w, rolling())
	phone, b := signedIn(t, g, false), signedIn(t, g, false)
	require.NoError(t, note.Set(t.Context(), loaded(t, b, g), "kept"))
	start(t, b.Copy(), g, user1())
	start(t, b, g, user1())
	assert.Equal(t, "kept", valueOf(t, note, loaded(t, b, g)))
	assert.True(t, passes(phone, g))
}
