package modeltest

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/lanyard/lanyard/session"
)

var errOutage = errors.New("outage")

// A trouble befalls the store calls of one request, from call number at.
type trouble struct {
	at        int
	fromWrite bool   // whether calls are counted from the first write
	fails     int    // how many calls fail
	applied   bool   // whether the first of them takes effect all the same
	interrupt func() // runs before the call, as another server would
	dry       bool   // whether all writes are dropped, though they report success

	mu                         sync.Mutex
	calls                      int
	failed, wrote, interrupted bool
}

func (t *trouble) String() string {
	if t.fromWrite {
		return fmt.Sprintf("store call %d after the first write", t.at)
	}
	return fmt.Sprintf("store call %d", t.at)
}

type troubleKey struct{}

func (t *trouble) context() context.Context {
	return context.WithValue(context.Background(), troubleKey{}, t)
}

// troubled makes one call, under the trouble that ctx carries.
func troubled(ctx context.Context, writes bool, call func() error) error {
	t, ok := ctx.Value(troubleKey{}).(*trouble)
	if !ok {
		return call()
	}
	if t.dry && writes {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.fromWrite && t.calls == 0 && !writes {
		return call()
	}
	n := t.calls - t.at
	t.calls++
	if n == 0 && t.interrupt != nil {
		t.interrupted = true
		t.interrupt()
	}
	fails := n >= 0 && n < t.fails
	var err error
	if !fails || n == 0 && t.applied {
		err = call()
		t.wrote = t.wrote || writes && err == nil
	}
	if fails {
		t.failed = true
		return errOutage
	}
	return err
}

type troubledStore struct{ real session.Store }

func (s troubledStore) Get(ctx context.Context, key string) (session.Record, error) {
	return read(ctx, func() (session.Record, error) { return s.real.Get(ctx, key) })
}

func (s troubledStore) Find(ctx context.Context, index string, limit int) ([]session.Record, error) {
	return read(ctx, func() ([]session.Record, error) { return s.real.Find(ctx, index, limit) })
}

func (s troubledStore) Create(ctx context.Context, rec session.Record) error {
	return troubled(ctx, true, func() error { return s.real.Create(ctx, rec) })
}

func (s troubledStore) Swap(ctx context.Context, rec session.Record) error {
	return troubled(ctx, true, func() error { return s.real.Swap(ctx, rec) })
}

func (s troubledStore) Delete(ctx context.Context, key string) error {
	return troubled(ctx, true, func() error { return s.real.Delete(ctx, key) })
}

func read[T any](ctx context.Context, call func() (T, error)) (T, error) {
	var got, none T
	err := troubled(ctx, false, func() (err error) {
		got, err = call()
		return err
	})
	if err != nil {
		return none, err
	}
	return got, nil
}
