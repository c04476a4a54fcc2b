// Package sweep tests an operation against every way in which the store can fail
// under it: the first call fails, then the second, and so on, each in four ways.
//
//	sweep.Run(t, func(t *testing.T, fault *sweep.Fault) {
//		// Set up a Manager on fault.Wrap(store), and sign in.
//		fault.During(t.Context(), func(ctx context.Context) { /* the operation */ })
//		// The store is healthy again: check what was reported, retry, check the result.
//	})
//
// [OnRealStores] plays the same sweeps on SQLite, PostgreSQL, MariaDB and Redis.
package sweep

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/session"
)

// A Way is how the store fails.
type Way string

// The four ways.
const (
	OneCall    Way = "one call fails"
	Outage     Way = "all calls fail"
	AnswerLost Way = "the answer is lost"
	Cancelled  Way = "the request is cancelled"
)

// WireCut is a fifth way, for a store with a server. The server does the work, and the
// connection closes in place of its answer. The driver may then try again by itself.
const WireCut Way = "the answer is lost on the wire"

// ErrInjected is the store's error.
var ErrInjected = errors.New("sweep: the store failed")

// A Fault strikes one store call of an operation.
type Fault struct {
	Way Way
	// At counts the operation's store calls from 1.
	At int

	t  *testing.T
	on *realStore // nil in memory

	mu     sync.Mutex
	calls  int
	cancel context.CancelFunc // set while the fault is armed
}

// Run plays scenario for each failure point, and returns and logs their number. The
// last play of each way strikes nothing, and so shows the healthy case.
func Run(t *testing.T, scenario func(*testing.T, *Fault)) (points int) {
	t.Helper()
	if realStores != nil {
		points = realStores.run(t, scenario)
	} else {
		for _, way := range fourWays {
			points += eachPoint(t, way, nil, scenario)
		}
	}
	t.Logf("%d failure points", points)
	return points
}

var fourWays = []Way{OneCall, Outage, AnswerLost, Cancelled}

func eachPoint(t *testing.T, way Way, on *realStore, scenario func(*testing.T, *Fault)) (points int) {
	for play(t, &Fault{Way: way, At: points + 1, on: on}, scenario) {
		points++
	}
	return points
}

func play(t *testing.T, fault *Fault, scenario func(*testing.T, *Fault)) (struck bool) {
	name := fmt.Sprintf("%s at %d", fault.Way, fault.At)
	if fault.on != nil {
		name = fault.on.Name + ", " + name
	}
	t.Run(name, func(t *testing.T) {
		fault.t = t
		if fault.on != nil {
			fault.on.store = fault.on.Empty(t)
		}
		scenario(t, fault)
	})
	return fault.Struck()
}

// During arms the fault while operation runs. The operation uses the context that it
// is given, and should wait for any work that it leaves to other goroutines.
func (f *Fault) During(ctx context.Context, operation func(context.Context)) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	f.arm(cancel)
	defer f.arm(nil)
	operation(ctx)
}

func (f *Fault) arm(cancel context.CancelFunc) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cancel = cancel
}

// Struck reports whether the operation got as far as the failing call.
func (f *Fault) Struck() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.calls >= f.At
}

// An operation is one call of a store.
type operation struct {
	method string
	// rec is what a Create or a Swap writes.
	rec session.Record
	do  func(context.Context) error
}

func (f *Fault) call(ctx context.Context, op operation) error {
	f.mu.Lock()
	cancel := f.cancel
	if cancel != nil {
		f.calls++
	}
	n := f.calls
	f.mu.Unlock()

	do := op.do
	if f.on != nil {
		do = f.on.outside(op.do)
	}
	switch {
	case cancel == nil, n < f.At, n > f.At && f.Way != Outage:
		return do(ctx)
	case f.Way == WireCut:
		return f.on.outside(f.on.cutting(f.t, op))(ctx)
	}
	if f.on != nil && n == f.At {
		f.on.injected.Add(1)
	}
	switch f.Way {
	case Cancelled:
		cancel()
		return do(ctx)
	case AnswerLost:
		_ = do(ctx)
	}
	return ErrInjected
}

// Wrap returns store with the fault in it. Under [OnRealStores], an empty real store
// takes the place of the one that is given.
func (f *Fault) Wrap(store session.Store) session.Store {
	if f.on != nil {
		store = f.on.store
	}
	s := &faulty{real: store, fault: f}
	inside := &bridge.Store{Owner: s}
	if bridge.StoreOf(store).CreateThenGet != nil {
		inside.CreateThenGet = s.createThenGet
	}
	s.Link = bridge.To(inside)
	return s
}

type faulty struct {
	bridge.Link[*bridge.Store]
	real  session.Store
	fault *Fault
}

func (s *faulty) Get(ctx context.Context, key string) (rec session.Record, err error) {
	get := func(ctx context.Context) error { rec, err = s.real.Get(ctx, key); return err }
	if err := s.fault.call(ctx, operation{method: "Get", do: get}); err != nil {
		return session.Record{}, err
	}
	return rec, nil
}

func (s *faulty) Find(ctx context.Context, index string, limit int) (found []session.Record, err error) {
	find := func(ctx context.Context) error { found, err = s.real.Find(ctx, index, limit); return err }
	if err := s.fault.call(ctx, operation{method: "Find", do: find}); err != nil {
		return nil, err
	}
	return found, nil
}

func (s *faulty) Create(ctx context.Context, rec session.Record) error {
	create := func(ctx context.Context) error { return s.real.Create(ctx, rec) }
	return s.fault.call(ctx, operation{method: "Create", rec: rec, do: create})
}

func (s *faulty) Swap(ctx context.Context, rec session.Record) error {
	swap := func(ctx context.Context) error { return s.real.Swap(ctx, rec) }
	return s.fault.call(ctx, operation{method: "Swap", rec: rec, do: swap})
}

func (s *faulty) Delete(ctx context.Context, key string) error {
	remove := func(ctx context.Context) error { return s.real.Delete(ctx, key) }
	return s.fault.call(ctx, operation{method: "Delete", do: remove})
}

// createThenGet keeps the shortcut that a Manager takes on Redis.
func (s *faulty) createThenGet(ctx context.Context, e keeper.Entry, key string) (other keeper.Entry, err error) {
	shortcut := bridge.StoreOf(s.real).CreateThenGet
	create := func(ctx context.Context) error { other, err = shortcut(ctx, e, key); return err }
	if err := s.fault.call(ctx, operation{method: "Create", rec: session.Record(e), do: create}); err != nil {
		return keeper.Entry{}, err
	}
	return other, nil
}
