package sqlstore

import (
	"sync"
	"time"
)

// A quota limits how often something is done.
type quota struct {
	perSecond int

	mu    sync.Mutex
	since time.Time
	taken int
}

// take reports whether it may be done now, and counts that.
func (q *quota) take(now time.Time) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if now.Sub(q.since) >= time.Second {
		q.since = now
		q.taken = 0
	}
	q.taken++
	return q.taken <= q.perSecond
}
