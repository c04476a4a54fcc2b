package bench

import (
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
)

const sizingSessions = 20_000

// BenchmarkSizing reports what one session costs a Redis Cluster, summed over its nodes.
// Run it with -benchtime 1x.
func BenchmarkSizing(b *testing.B) {
	addrs := testenv.RedisCluster(b).Addrs()
	var nodes []*redis.Client
	for _, addr := range addrs {
		node := redis.NewClient(&redis.Options{Addr: addr})
		b.Cleanup(func() { assert.NoError(b, node.Close()) })
		nodes = append(nodes, node)
	}
	total := func(pattern string) (sum float64) {
		for _, node := range nodes {
			sum += sumOfInfo(b, node, pattern)
		}
		return sum
	}
	now := time.Now()
	config := session.Config{Store: redisStore(b, addrs...), Now: func() time.Time { return now }}
	server := lanyardServerWith(b, config)
	browsers := make([]visitor, sizingSessions)
	measure := func(name string, act func(i int) error) {
		before := total(processorSeconds)
		forEachSession(b, act)
		b.ReportMetric(1e6*(total(processorSeconds)-before)/sizingSessions, name+"-processor-µs")
	}
	read := func(i int) error {
		_, err := browsers[i].post(server.account, "")
		return err
	}

	const usedBytes = `\bused_memory:(\d+)`
	empty := total(usedBytes)
	measure("sign-in", func(i int) error {
		browsers[i] = visitor{}
		return server.signInAndRead(browsers[i], "user"+strconv.Itoa(i))
	})
	b.ReportMetric((total(usedBytes)-empty)/sizingSessions, "B/session")
	measure("read", read)
	now = now.Add(2 * time.Minute)
	measure("written-roll", read)
	measure("sign-out", func(i int) error {
		_, err := browsers[i].post(server.signOut, "")
		return err
	})
	b.ReportMetric(0, "ns/op")
}

func forEachSession(b *testing.B, act func(i int) error) {
	const users = 64
	var group sync.WaitGroup
	for first := range users {
		group.Go(func() {
			for i := first; i < sizingSessions; i += users {
				assert.NoError(b, act(i))
			}
		})
	}
	group.Wait()
	require.False(b, b.Failed())
}
