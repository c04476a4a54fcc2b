package redisstore

import (
	"errors"

	"github.com/redis/go-redis/v9"
)

// checkClient refuses a client that ignores deadlines or may return old data.
func checkClient(client redis.UniversalClient) error {
	var contextTimeout, socketDeadlines, caches, replicas bool
	switch c := client.(type) {
	case nil:
		return errors.New("client is nil")
	case *redis.Ring:
		return errors.New("a Ring moves keys when a shard is down, which can undo a sign-out: use Redis Cluster")
	case *redis.MultiDBClient:
		return errors.New("a MultiDBClient moves to another database when one is down, which can undo a sign-out: " +
			"pass a client for one database")
	case *redis.AutoPipeliner:
		return errors.New("an AutoPipeliner ignores a request's deadline: pass the client that it was made from")
	case interface{ Options() *redis.Options }:
		o := c.Options()
		// By now go-redis has turned a timeout of -1 into 0, and -2 is still negative.
		contextTimeout = o.ContextTimeoutEnabled
		socketDeadlines = o.ReadTimeout >= 0 && o.WriteTimeout >= 0
		caches = o.ClientSideCacheConfig != nil || o.ClientSideCache != nil
	case interface{ Options() *redis.ClusterOptions }:
		o := c.Options()
		contextTimeout = o.ContextTimeoutEnabled
		socketDeadlines = o.ReadTimeout >= 0 && o.WriteTimeout >= 0
		caches = o.ClientSideCacheConfig != nil
		replicas = o.ReadOnly || o.RouteByLatency || o.RouteRandomly
	default:
		return nil // A host's wrapper does not show its options.
	}
	switch {
	case !contextTimeout:
		return errors.New("the client must have ContextTimeoutEnabled set, or it ignores a request's deadline")
	case !socketDeadlines:
		return errors.New("the client's ReadTimeout and WriteTimeout must not be -2, " +
			"or it ignores a request's deadline: -1 sets no limit of its own")
	case caches:
		return errors.New("the client must not have ClientSideCache or ClientSideCacheConfig set: " +
			"a cache delays a sign-out")
	case replicas:
		return errors.New("the client must not have ReadOnly, ReplicaOnly, RouteByLatency or RouteRandomly set: " +
			"a replica learns of a sign-out late")
	}
	return nil
}
