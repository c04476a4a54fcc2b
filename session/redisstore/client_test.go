package redisstore

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/storetest"
)

func TestNewRefusesWhatCannotWork(t *testing.T) {
	nowhere := func(context.Context, string, string) (net.Conn, error) { return nil, net.ErrClosed }
	for _, test := range []struct {
		want    string
		options redis.UniversalOptions
		prefix  string
	}{
		{"ContextTimeoutEnabled", redis.UniversalOptions{}, ""},
		{"ContextTimeoutEnabled", redis.UniversalOptions{IsClusterMode: true}, ""},
		{"RouteRandomly", redis.UniversalOptions{ContextTimeoutEnabled: true, IsClusterMode: true, RouteRandomly: true}, ""},
		{"must not be -2", redis.UniversalOptions{ContextTimeoutEnabled: true, ReadTimeout: -2}, ""},
		{"must not be -2", redis.UniversalOptions{ContextTimeoutEnabled: true, WriteTimeout: -2}, ""},
		{"must not be -2", redis.UniversalOptions{ContextTimeoutEnabled: true, IsClusterMode: true, ReadTimeout: -2}, ""},
		{"ClientSideCache", redis.UniversalOptions{ContextTimeoutEnabled: true, ClientSideCacheConfig: &redis.ClientSideCacheConfig{}}, ""},
		{"Config.Prefix", redis.UniversalOptions{ContextTimeoutEnabled: true}, "{one-slot}"},
	} {
		test.options.Dialer = nowhere
		client := redis.NewUniversalClient(&test.options)
		_, err := New(client, Config{Prefix: test.prefix})
		assert.ErrorContains(t, err, test.want)
		assert.NoError(t, client.Close())
	}
	ring := redis.NewRing(&redis.RingOptions{ContextTimeoutEnabled: true})
	defer ring.Close()
	_, err := New(ring, Config{})
	assert.ErrorContains(t, err, "Ring")
	_, err = New(new(redis.MultiDBClient), Config{})
	assert.ErrorContains(t, err, "MultiDBClient")
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:0", Dialer: nowhere, ContextTimeoutEnabled: true})
	defer client.Close()
	pipeliner, err := client.AutoPipeline()
	require.NoError(t, err)
	_, err = New(pipeliner, Config{})
	assert.ErrorContains(t, err, "AutoPipeliner")
	_, err = New(nil, Config{})
	assert.ErrorContains(t, err, "client is nil")
}

func TestNewDoesNotConnect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := redis.NewClient(&redis.Options{
			// go-redis would look a name up, and tie Go's resolver to this bubble.
			Addr:                  "127.0.0.1:0",
			ContextTimeoutEnabled: true,
			Dialer: func(context.Context, string, string) (net.Conn, error) {
				t.Error("dialled")
				return nil, net.ErrClosed
			},
		})
		defer client.Close()
		_, err := New(client, Config{})
		require.NoError(t, err)
		synctest.Wait()
	})
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	sentinel := testenv.RedisSentinel(t)
	connect := func(replicaOnly bool) *Store {
		client := redis.NewFailoverClient(&redis.FailoverOptions{
			MasterName: testenv.SentinelPrimary, SentinelAddrs: []string{sentinel.Addr}, ContextTimeoutEnabled: true, ReplicaOnly: replicaOnly,
		})
		t.Cleanup(func() { assert.NoError(t, client.Close()) })
		store, err := New(client, Config{})
		require.NoError(t, err)
		return store
	}
	primary := connect(false)
	require.NoError(t, primary.Create(t.Context(), record("a", 1, 0, "x")))
	_, err := primary.Get(t.Context(), "a")
	require.NoError(t, err)

	replica := connect(true)
	_, err = replica.Get(t.Context(), "a")
	require.ErrorContains(t, err, "ReplicaOnly")
	_, err = replica.Find(t.Context(), "x", 0)
	require.ErrorContains(t, err, "ReplicaOnly")
}

// A Ring in a wrapper stands in for a proxy that routes each command by its first key.
func TestKeysSpreadByAProxy(t *testing.T) {
	t.Parallel()
	ring := redis.NewRing(&redis.RingOptions{Addrs: map[string]string{"a": testenv.Redis(t).Addr, "b": testenv.Redis(t).Addr}})
	defer ring.Close()
	store, err := New(struct{ redis.UniversalClient }{ring}, Config{})
	require.NoError(t, err)
	for i := range 20 {
		require.NoError(t, store.Create(t.Context(), record(strconv.Itoa(i), 1, 0, "x")))
	}
	found, err := store.Find(t.Context(), "x", 0)
	require.NoError(t, err)
	assert.Len(t, found, 20)
}

func testPlainClientOnACluster(t *testing.T, w *world) {
	w.eachNode(func(ctx context.Context, node *redis.Client) {
		single, err := newProbe(node, w.prefix).isOneNode(ctx)
		require.NoError(t, err)
		assert.False(t, single)
	})
}

func TestAnOutageDoesNotDecideTheProbe(t *testing.T) {
	t.Parallel()
	node := testenv.Redis(t)
	client := redis.NewClient(&redis.Options{Addr: node.Addr, ContextTimeoutEnabled: true, MaxRetries: -1, DialerRetries: 1})
	defer client.Close()
	store, err := New(client, Config{})
	require.NoError(t, err)
	node.Stop()
	err = store.Create(t.Context(), record("a", 1, 0))
	require.Error(t, err)
	require.NotErrorIs(t, err, session.ErrConflict)

	node.Restart(t)
	require.NoError(t, store.Create(t.Context(), record("a", 1, 0)))
	assert.True(t, store.probe.passed.Load())
	assert.Equal(t, []string{"lanyard:r:a"}, client.Keys(t.Context(), "*").Val(), "the probe leaves no keys")
}

func testDocumentedACL(t *testing.T, w *world) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "stores.md"))
	require.NoError(t, err)
	line := strings.Replace(string(regexp.MustCompile(`ACL SETUSER [^\r\n]*`).Find(page)), "~lanyard:", "~"+w.prefix, 1)
	if len(w.addrs) > 1 {
		line += " " + string(regexp.MustCompile("\\+cluster[^`]*").Find(page))
	}
	var command []any
	for word := range strings.FieldsSeq(line) {
		command = append(command, word)
	}
	w.eachNode(func(ctx context.Context, node *redis.Client) { require.NoError(t, node.Do(ctx, command...).Err()) })

	limited := w.server(redis.UniversalOptions{Username: "lanyard", Password: "PASSWORD"})
	assert.Equal(t, len(w.addrs) == 1, limited.probe.passed.Load())
	require.NoError(t, storetest.Check(t.Context(), limited))
	w.eachNode(func(ctx context.Context, node *redis.Client) {
		for _, denied := range node.ACLLog(ctx, 100).Val() {
			assert.Regexp(t, `^client`, denied.Object, "only go-redis's optional greetings may be denied")
		}
	})
}

func TestFullServerIsToldFromAReplica(t *testing.T) {
	t.Parallel()
	ctx, other := t.Context(), testenv.Redis(t)
	client := redis.NewClient(&redis.Options{Addr: testenv.Redis(t).Addr, ContextTimeoutEnabled: true})
	defer client.Close()
	store, err := New(client, Config{})
	require.NoError(t, err)
	require.NoError(t, store.Create(ctx, record("a", 1, 0, "x")))

	require.NoError(t, client.ConfigSet(ctx, "maxmemory", "1").Err())
	err = store.Swap(ctx, record("a", 2, 0, "x"))
	require.ErrorContains(t, err, "OOM")
	require.NotErrorIs(t, err, session.ErrReadOnly)
	require.NoError(t, client.ConfigSet(ctx, "maxmemory", "0").Err())

	// The primary does not answer, so the replica keeps its data.
	other.Pause(t)
	defer other.Resume()
	host, port, err := net.SplitHostPort(other.Addr)
	require.NoError(t, err)
	require.NoError(t, client.Do(ctx, "REPLICAOF", host, port).Err())
	assert.ErrorIs(t, store.Swap(ctx, record("a", 2, 0, "x")), session.ErrReadOnly)
}
