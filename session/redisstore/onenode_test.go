package redisstore

import (
	"context"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/storetest"
)

func testEachCallIsOneTrip(t *testing.T, w *world) {
	var count int
	store := w.server(redis.UniversalOptions{}, trips(func(int, []redis.Cmder) error { count++; return nil }))
	ctx := watched(t.Context())
	once := func(want, got error) {
		t.Helper()
		require.ErrorIs(t, got, want)
		assert.Equal(t, 1, count)
		count = 0
	}
	once(nil, store.Create(ctx, record("a", 1, 0, "x", "y")))
	once(session.ErrConflict, store.Create(ctx, record("a", 1, 0, "z")))
	once(nil, store.Swap(ctx, record("a", 2, 1, "y", "z")))
	once(session.ErrConflict, store.Swap(ctx, record("a", 2, 0, "x")))
	require.NoError(t, store.Create(t.Context(), record("c:line", 1, 0)))
	_, err := bridge.StoreOf(store).CreateThenGet(ctx, keeper.Entry(record("b", 1, 0, "y")), "c:line")
	once(nil, err)
	require.NoError(t, w.client.Del(t.Context(), w.prefix+"r:b").Err())
	_, err = store.Find(ctx, "y", 1)
	once(nil, err)
	assert.Len(t, w.members("y"), 1, "that trip also removed the stale entry")
	once(nil, store.Delete(ctx, "a"))
}

// alternating spreads calls over two stores, in a rhythm of three so that each
// also reads what it wrote itself.
type alternating struct {
	stores [2]*Store
	calls  atomic.Uint32
}

func (a *alternating) next() *Store { return a.stores[a.calls.Add(1)%3%2] }

func (a *alternating) Get(ctx context.Context, key string) (session.Record, error) {
	return a.next().Get(ctx, key)
}
func (a *alternating) Create(ctx context.Context, r session.Record) error {
	return a.next().Create(ctx, r)
}
func (a *alternating) Swap(ctx context.Context, r session.Record) error { return a.next().Swap(ctx, r) }
func (a *alternating) Delete(ctx context.Context, key string) error     { return a.next().Delete(ctx, key) }
func (a *alternating) Find(ctx context.Context, index string, limit int) ([]session.Record, error) {
	return a.next().Find(ctx, index, limit)
}

// inSteps makes a store on one node use the cluster backend.
func inSteps(s *Store) *Store {
	s.probe = &probe{cluster: true}
	return s
}

// The first release wrote in steps on one node too, and may run beside this one.
func testBackendsShareData(t *testing.T, w *world) {
	require.NoError(t, storetest.Check(t.Context(), &alternating{stores: [2]*Store{w.Store, inSteps(w.server(redis.UniversalOptions{}))}}))
	var life int
	cutWritesShort(t, w, inSteps(w.mortal(&life)), &life)
}

// The script reads an index in pages, and removes stale entries as it goes.
func testLargeIndex(t *testing.T, w *world) {
	var want []string
	for i := range 450 {
		require.NoError(t, w.Create(t.Context(), record(strconv.Itoa(i), 1, int64(i), "x")))
	}
	for i := range 450 {
		if key := strconv.Itoa(i); i < 120 || i%3 == 0 {
			require.NoError(t, w.client.Del(t.Context(), w.prefix+"r:"+key).Err())
		} else {
			want = append(want, key)
		}
	}
	assert.Equal(t, want[:101], w.found("x", 101))
	assert.Equal(t, want, w.found("x", 0))
	assert.Len(t, w.members("x"), len(want))
}
