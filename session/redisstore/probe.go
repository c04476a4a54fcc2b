package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

// A probe finds out whether one script can reach every key. The client's type does
// not tell: a plain client may talk to a proxy that spreads keys over several nodes,
// and a script would then write index entries where no reader looks for them.
type probe struct {
	client  redis.UniversalClient
	prefix  string
	cluster bool // The client is one for Redis Cluster, so there is nothing to find out.

	passed   atomic.Bool
	failedAt atomic.Pointer[time.Time]
}

const (
	// probeKeys is so large that two nodes will not hold them all on one by chance.
	probeKeys = 32
	// probeAgainAfter limits how long a temporary refusal, such as that of a server
	// which is still loading, keeps the store on the slower backend.
	probeAgainAfter = time.Minute
	// probeScript takes two keys; a prefix and a count. Like the scripts of [oneNode],
	// it uses several keys that it declares, and others that it does not.
	probeScript = `for i = 1, tonumber(ARGV[2]) do redis.call('set', ARGV[1] .. i, '', 'px', 10000) end return 1`
)

func newProbe(client redis.UniversalClient, prefix string) *probe {
	_, isCluster := client.(interface{ Options() *redis.ClusterOptions })
	return &probe{client: client, prefix: prefix, cluster: isCluster}
}

// isOneNode costs a round trip the first time. Calls that come at once each make it.
func (p *probe) isOneNode(ctx context.Context) (bool, error) {
	if p.passed.Load() {
		return true, nil
	}
	if failedAt := p.failedAt.Load(); p.cluster || failedAt != nil && time.Since(*failedAt) < probeAgainAfter {
		return false, nil
	}
	var reply redis.Error
	switch err := p.run(ctx); {
	case err == nil:
		p.passed.Store(true)
		return true, nil
	case redis.IsReadOnlyError(err):
		return false, fmt.Errorf("the server is a replica, which learns of a sign-out late: "+
			"connect to the primary, without ReplicaOnly: %w", err)
	case errors.As(err, &reply):
		// Redis refused the script, or a key is missing. The cluster backend works anywhere.
		p.failedAt.Store(new(time.Now()))
		return false, nil
	default:
		return false, err
	}
}

// run has one script write many keys, and then reads and deletes each by itself.
func (p *probe) run(ctx context.Context) error {
	prefix := p.prefix + rand.Text() + ":"
	pipe := p.client.Pipeline()
	// On Redis Cluster, the tags 1 and 2 lie in different slots.
	pipe.Eval(ctx, probeScript, []string{prefix + "{1}", prefix + "{2}"}, prefix, probeKeys)
	for i := range probeKeys {
		pipe.GetDel(ctx, prefix+strconv.Itoa(i+1))
	}
	_, err := pipe.Exec(ctx)
	return err
}
