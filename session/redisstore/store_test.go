package redisstore

import (
	"context"
	"crypto/rand"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/storetest"
)

// A world is a prefix of its own on a node or a cluster. Its store and client
// meet no faults.
type world struct {
	*Store
	client redis.UniversalClient
	t      *testing.T
	addrs  []string
	prefix string
}

func newWorld(t *testing.T, addrs []string) *world {
	w := &world{t: t, addrs: addrs, prefix: rand.Text() + ":"}
	w.Store = w.server(redis.UniversalOptions{})
	w.client = w.Store.server.client
	return w
}

// server returns another store on the same data.
func (w *world) server(options redis.UniversalOptions, hooks ...redis.Hook) *Store {
	options.Addrs, options.ContextTimeoutEnabled = w.addrs, true
	client := redis.NewUniversalClient(&options)
	w.t.Cleanup(func() { assert.NoError(w.t, client.Close()) })
	for _, hook := range hooks {
		client.AddHook(hook)
	}
	store, err := New(client, Config{Prefix: w.prefix})
	require.NoError(w.t, err)
	_, err = store.backend(w.t.Context()) // Keeps the probe out of the tests' counts.
	require.NoError(w.t, err)
	return store
}

func (w *world) eachNode(f func(context.Context, *redis.Client)) {
	for _, addr := range w.addrs {
		node := redis.NewClient(&redis.Options{Addr: addr})
		f(w.t.Context(), node)
		require.NoError(w.t, node.Close())
	}
}

func (w *world) members(index string) []string {
	members, err := w.client.ZRange(w.t.Context(), w.prefix+"i:"+index, 0, -1).Result()
	require.NoError(w.t, err)
	return members
}

func (w *world) found(index string, limit int) (keys []string) {
	recs, err := w.Find(w.t.Context(), index, limit)
	require.NoError(w.t, err)
	for _, rec := range recs {
		keys = append(keys, rec.Key)
	}
	return keys
}

func record(key string, version, rank int64, indexes ...string) session.Record {
	return session.Record{Key: key, Version: version, Rank: rank, Data: []byte(key), Indexes: indexes, TTL: time.Hour}
}

func onBoth(t *testing.T, addrs []string) {
	for name, test := range map[string]func(*testing.T, *world){
		"contract, and everything expires": testContract,
		"Get is one GET":                   testGetIsOneCommand,
		"indexes are compact":              testIndexesAreCompact,
		"writes clear up":                  testWritesClearUp,
		"indexes outlast records":          testIndexesOutlastRecords,
		"unreadable values":                testUnreadableValues,
		"version 1 opens":                  testVersion1Opens,
		"create, then get":                 testCreateThenGet,
		"the documented ACL is enough":     testDocumentedACL,
		"round trips of a visit":           testRoundTripsOfAVisit,
		"revocation stops a sign-in":       testRevocationStopsASignIn,
		"a sign-in loses a reply":          testSignInLosesAReply,
		"prefixes":                         testPrefixesKeepApart,
		"a session goes with its index":    testASessionGoesWithItsIndex,
		"Revoke needs no index":            testRevokeNeedsNoIndex,
		"no write mends a live session":    testNoWriteMendsALiveSessionsIndex,
		"an evicted line holds":            testAnEvictedLineHolds,
		"the ledger stays small":           testTheLedgerStaysSmall,
		"writers die":                      testWritersDie,
		"reply is lost":                    testLostReply,
		"stale entries starve nothing":     testStaleEntriesStarveNothing,
		"stale entries do not pile up":     testStaleEntriesDoNotPileUp,
	} {
		t.Run(name, func(t *testing.T) { test(t, newWorld(t, addrs)) })
	}
}

func TestOneNode(t *testing.T) {
	t.Parallel()
	addrs := []string{testenv.Redis(t).Addr}
	onBoth(t, addrs)
	for name, test := range map[string]func(*testing.T, *world){
		"each call is one round trip": testEachCallIsOneTrip,
		"backends share data":         testBackendsShareData,
		"a large index":               testLargeIndex,
	} {
		t.Run(name, func(t *testing.T) { test(t, newWorld(t, addrs)) })
	}
}

func TestCluster(t *testing.T) {
	t.Parallel()
	addrs := testenv.RedisCluster(t).Addrs()
	onBoth(t, addrs)
	for name, test := range map[string]func(*testing.T, *world){
		"reader between steps":           testReaderBetweenSteps,
		"writer between steps":           testWriterBetweenSteps,
		"key is made anew during a swap": testSwapOfARecreatedKey,
		"stalled writer":                 testStalledWriter,
		"a plain client fails the probe": testPlainClientOnACluster,
	} {
		t.Run(name, func(t *testing.T) { test(t, newWorld(t, addrs)) })
	}
	t.Run("slot moves", func(t *testing.T) { testSlotMoves(t, newWorld(t, addrs)) })
}

func testContract(t *testing.T, w *world) {
	w.eachNode(func(ctx context.Context, node *redis.Client) { require.NoError(t, node.ConfigResetStat(ctx).Err()) })
	require.NoError(t, storetest.Check(t.Context(), w.Store))

	w.eachNode(func(ctx context.Context, node *redis.Client) {
		used := node.Info(ctx, "commandstats").Val()
		assert.Contains(t, used, "cmdstat_get:")
		assert.NotRegexp(t, "cmdstat_(keys|.?scan):", used)

		keys := node.Keys(ctx, w.prefix+"*").Val()
		assert.NotEmpty(t, keys, "every node takes a share")
		for _, key := range keys {
			ttl, err := node.Do(ctx, "ttl", key).Int()
			require.NoError(t, err)
			assert.NotEqual(t, -1, ttl, "%s never expires", key)
			assert.LessOrEqual(t, ttl, 61*60)
		}
	})
}

func testGetIsOneCommand(t *testing.T, w *world) {
	require.NoError(t, w.Create(t.Context(), record("a", 1, 0, "x", "y")))
	var sent []string
	store := w.server(redis.UniversalOptions{}, trips(func(_ int, cmds []redis.Cmder) error {
		for _, cmd := range cmds {
			sent = append(sent, cmd.Name())
		}
		return nil
	}))
	_, err := store.Get(watched(t.Context()), "a")
	require.NoError(t, err)
	assert.Equal(t, []string{"get"}, sent)
}

// A set with one member over 64 bytes takes about a kilobyte.
func testIndexesAreCompact(t *testing.T, w *world) {
	host := webtest.NewWorld(t, false)
	host.Restart(func(c *session.Config) { c.Store = w.Store })
	guard, err := host.Guard(session.Policy{ID: "web"})
	require.NoError(t, err)
	_, err = guard.Start(httptest.NewRecorder(), &http.Request{}, session.SignIn{Subject: "user1"})
	require.NoError(t, err)

	var indexes []string
	w.eachNode(func(ctx context.Context, node *redis.Client) {
		indexes = append(indexes, node.Keys(ctx, w.prefix+"i:*").Val()...)
	})
	require.NotEmpty(t, indexes)
	for _, index := range indexes {
		assert.Contains(t, []string{"listpack", "ziplist"}, w.client.ObjectEncoding(t.Context(), index).Val())
	}
}

func testWritesClearUp(t *testing.T, w *world) {
	ctx := t.Context()
	require.NoError(t, w.Create(ctx, record("a", 1, 0, "kept", "dropped")))
	require.ErrorIs(t, w.Create(ctx, record("a", 1, 0, "kept", "lost")), session.ErrConflict)
	for version := range int64(10) {
		require.NoError(t, w.Swap(ctx, record("a", version+2, version/2, "kept")))
	}
	assert.Len(t, w.members("kept"), 1)
	assert.Empty(t, w.members("dropped"))
	assert.Empty(t, w.members("lost"))

	require.NoError(t, w.Delete(ctx, "a"))
	assert.Empty(t, w.members("kept"))
	assert.ErrorContains(t, w.Create(ctx, record("a b", 1, 0)), "Record.Key")
}

func testIndexesOutlastRecords(t *testing.T, w *world) {
	ctx, long := t.Context(), record("long", 2, 0, "x")
	long.TTL = 30 * 24 * time.Hour
	require.NoError(t, w.Create(ctx, record("long", 1, 0, "x")))
	require.NoError(t, w.Swap(ctx, long))
	require.NoError(t, w.Create(ctx, record("short", 1, 0, "x")))
	assert.GreaterOrEqual(t, w.client.PTTL(ctx, w.prefix+"i:x").Val(), w.client.PTTL(ctx, w.prefix+"r:long").Val())

	require.NoError(t, w.client.Del(ctx, w.prefix+"i:x").Err())
	long.Version++
	require.NoError(t, w.Swap(ctx, long))
	assert.Equal(t, []string{"long"}, w.found("x", 0), "a write mends a lost index")
}

func testUnreadableValues(t *testing.T, w *world) {
	for i, raw := range []string{"", "\xff\x00", "1 t 1 0", "1 t x 0\n", "1 t 0 0\n", "1 t 1 x\n", "2 t 1 0 x=t\ndata"} {
		ctx, key, index := t.Context(), strconv.Itoa(i), "x"+strconv.Itoa(i)
		require.NoError(t, w.Create(ctx, record(key, 1, 0, index)))
		require.NoError(t, w.Create(ctx, record(key+"-sound", 1, 1, index)))
		require.NoError(t, w.client.Set(ctx, w.prefix+"r:"+key, raw, time.Hour).Err())

		rec, err := w.Get(ctx, key)
		require.NoError(t, err)
		assert.Empty(t, rec.Data, "%q", raw)
		assert.Equal(t, []string{key + "-sound"}, w.found(index, 1))
		assert.Len(t, w.members(index), 2, "a later release may need the entry")
		require.NoError(t, w.Swap(ctx, record(key, rec.Version+1, 0)))
	}
}

// testVersion1Opens writes keys as version 1 did. These strings must never change.
func testVersion1Opens(t *testing.T, w *world) {
	ctx := t.Context()
	for key, raw := range map[string]string{
		"s:early": "1 1790000009.BBBBBBBBBBBBB 7 3 a:own=1790000009.BBBBBBBBBBBBB u:shared=1790000000.AAAAAAAAAAAAA\n\x00\n\xff",
		"s:late":  "1 1790000005.CCCCCCCCCCCCC 1 20 u:shared=1790000005.CCCCCCCCCCCCC\nhi",
		"m:once":  "1 1790000005.DDDDDDDDDDDDD 1 0\n",
	} {
		require.NoError(t, w.client.Set(ctx, w.prefix+"r:"+key, raw, time.Hour).Err())
	}
	require.NoError(t, w.client.ZAdd(ctx, w.prefix+"i:u:shared",
		redis.Z{Score: 3, Member: "s:early 1790000000.AAAAAAAAAAAAA"},
		redis.Z{Score: 20, Member: "s:late 1790000005.CCCCCCCCCCCCC?"},
	).Err())

	require.NoError(t, w.client.ZAdd(ctx, w.prefix+"i:a:own", redis.Z{Score: 3, Member: "s:early 1790000009.BBBBBBBBBBBBB"}).Err())

	found, err := w.Find(ctx, "u:shared", 0)
	require.NoError(t, err)
	assert.Equal(t, []session.Record{
		{Key: "s:early", Version: 7, Rank: 3, Data: []byte("\x00\n\xff")},
		{Key: "s:late", Version: 1, Rank: 20, Data: []byte("hi")},
	}, found)
	require.ErrorIs(t, w.Create(ctx, record("m:once", 1, 0)), session.ErrConflict)
	require.NoError(t, w.Swap(ctx, record("s:early", 8, 3, "a:own")))
	assert.Equal(t, []string{"s:late 1790000005.CCCCCCCCCCCCC?"}, w.members("u:shared"))
	assert.Regexp(t, `^1 \d+\.[A-Z2-7]{13} 8 3 a:own=1790000009\.BBBBBBBBBBBBB\ns:early$`, w.client.Get(ctx, w.prefix+"r:s:early").Val())
}

func testCreateThenGet(t *testing.T, w *world) {
	ctx, createThenGet := t.Context(), bridge.StoreOf(w.Store).CreateThenGet
	_, err := createThenGet(ctx, keeper.Entry(record("a", 1, 0, "x")), "b")
	require.ErrorIs(t, err, session.ErrNotFound)
	read, err := createThenGet(ctx, keeper.Entry(record("b", 1, 1, "x")), "a")
	require.NoError(t, err)
	assert.Equal(t, keeper.Entry{Key: "a", Version: 1, Data: []byte("a")}, read)
	assert.Equal(t, []string{"a", "b"}, w.found("x", 0))
	_, err = createThenGet(ctx, keeper.Entry(record("b", 1, 0)), "a")
	require.ErrorIs(t, err, session.ErrConflict)

	assert.Nil(t, bridge.StoreOf(struct{ *Store }{w.Store}).CreateThenGet, "a host's wrapper must see every call")
}

func testPrefixesKeepApart(t *testing.T, w *world) {
	other := newWorld(t, w.addrs)
	require.NoError(t, w.Create(t.Context(), record("a", 1, 0, "x")))
	assert.Empty(t, other.found("x", 0))
	assert.NoError(t, other.Create(t.Context(), record("a", 1, 0, "x")))

	standard, err := New(w.client, Config{})
	require.NoError(t, err)
	require.NoError(t, standard.Create(t.Context(), record("a", 1, 0)))
	assert.EqualValues(t, 1, w.client.Exists(t.Context(), "lanyard:r:a").Val(), "the default prefix must never change")
}

// testSlotMoves writes a record while its slot is on the way to another node,
// which Redis answers with ASK, and after, which it answers with MOVED.
func testSlotMoves(t *testing.T, w *world) {
	ctx, key := t.Context(), w.prefix+"r:a"
	unaware := w.server(redis.UniversalOptions{})
	require.NoError(t, unaware.Create(ctx, record("a", 1, 0, "x")))

	cluster := w.client.(*redis.ClusterClient)
	slot := cluster.ClusterKeySlot(ctx, key).Val()
	from, err := cluster.MasterForKey(ctx, key)
	require.NoError(t, err)
	var to *redis.Client
	var choose sync.Once
	require.NoError(t, cluster.ForEachMaster(ctx, func(_ context.Context, node *redis.Client) error {
		if node != from {
			choose.Do(func() { to = node })
		}
		return nil
	}))
	fromID, toID := from.ClusterMyID(ctx).Val(), to.ClusterMyID(ctx).Val()
	require.NoError(t, to.Do(ctx, "cluster", "setslot", slot, "importing", fromID).Err())
	require.NoError(t, from.Do(ctx, "cluster", "setslot", slot, "migrating", toID).Err())
	host, port, err := net.SplitHostPort(to.Options().Addr)
	require.NoError(t, err)
	for _, key := range from.ClusterGetKeysInSlot(ctx, int(slot), 1000).Val() {
		require.NoError(t, from.Migrate(ctx, host, port, key, 0, time.Minute).Err())
	}
	require.NoError(t, w.Swap(ctx, record("a", 2, 1, "x")))
	assert.Equal(t, []string{"a"}, w.found("x", 0))

	require.NoError(t, to.Do(ctx, "cluster", "setslot", slot, "node", toID).Err())
	require.NoError(t, from.Do(ctx, "cluster", "setslot", slot, "node", toID).Err())
	require.NoError(t, unaware.Delete(ctx, "a"))
	assert.Empty(t, w.found("x", 0))
}
