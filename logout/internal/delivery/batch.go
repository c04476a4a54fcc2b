package delivery

import (
	"sync"
	"time"

	"github.com/lanyard/lanyard/internal/outbox"
)

// batchWait is how long a result waits for the other calls of its session.
const batchWait = 250 * time.Millisecond

// A resultBatch collects the results of one session's calls. They are all kept in
// one record, and rewriting that for each app would take quadratic time.
type resultBatch struct {
	mu       sync.Mutex
	open     int           // calls that have no result yet
	complete chan struct{} // closed when open reaches 0
	results  []outbox.Result
}

// batchesOf returns a batch for each tombstone, by its id.
func batchesOf(deliveries []outbox.Delivery) map[string]*resultBatch {
	batches := map[string]*resultBatch{}
	for _, d := range deliveries {
		if batches[d.Tombstone] == nil {
			batches[d.Tombstone] = &resultBatch{complete: make(chan struct{})}
		}
		batches[d.Tombstone].open++
	}
	return batches
}

// skip counts a call that will have no result.
func (b *resultBatch) skip() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.countDown()
}

func (b *resultBatch) countDown() {
	b.open--
	if b.open == 0 {
		close(b.complete)
	}
}

// add returns the results that the caller must record. Whoever adds the first one
// waits and then gets them all. Those who add theirs meanwhile get none.
func (b *resultBatch) add(r outbox.Result) []outbox.Result {
	b.mu.Lock()
	b.results = append(b.results, r)
	b.countDown()
	first := len(b.results) == 1
	b.mu.Unlock()
	if !first {
		return nil
	}

	select {
	case <-b.complete:
	case <-time.After(batchWait):
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	results := b.results
	b.results = nil
	return results
}
