package keeper

import (
	"context"
	"sync"
)

// A keyQueue lets this server's writers of one record take turns. Correctness
// rests on the store's compare-and-swap; the queue only saves lost races.
type keyQueue struct {
	mu   sync.Mutex
	keys map[string]*waiting
}

type waiting struct {
	turn  chan struct{}
	users int
}

// enter waits for key's turn, and reports whether somebody else was there.
func (q *keyQueue) enter(ctx context.Context, key string) (leave func(), waited bool, err error) {
	q.mu.Lock()
	l, waited := q.keys[key]
	if !waited {
		if q.keys == nil {
			q.keys = map[string]*waiting{}
		}
		l = &waiting{turn: make(chan struct{}, 1)}
		q.keys[key] = l
	}
	l.users++
	q.mu.Unlock()

	forget := func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		l.users--
		if l.users == 0 {
			delete(q.keys, key)
		}
	}
	select {
	case l.turn <- struct{}{}:
		return func() { <-l.turn; forget() }, waited, nil
	case <-ctx.Done():
		forget()
		return nil, waited, ctx.Err()
	}
}
