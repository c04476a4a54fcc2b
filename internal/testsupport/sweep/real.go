package sweep

import (
	"context"
	"os"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lanyard/lanyard/internal/testsupport/realstore"
	"github.com/lanyard/lanyard/session"
)

// callLimit ends a call that hangs. The caller's own deadline may be on a bubble's clock.
const callLimit = time.Minute

// realStores is set while OnRealStores runs.
var realStores *rota

// OnRealStores runs tests again, with their sweeps on SQLite, PostgreSQL, MariaDB and
// Redis. Neither t nor the tests may be parallel.
//
// To be quick, it plays each failure point once, with a lost answer, and the stores take
// turns. With LANYARD_SWEEP=all it plays each point in each way on each store.
func OnRealStores(t *testing.T, tests ...func(*testing.T)) {
	t.Helper()
	r := &rota{all: All()}
	for _, start := range []func(testing.TB) *realstore.Database{realstore.SQLite, realstore.PostgreSQL, realstore.MariaDB, realstore.Redis} {
		r.stores = append(r.stores, newRealStore(t, start(t)))
	}
	r.runTests(t, tests)
}

// OnRealStore is OnRealStores for one store. It always plays each point in each way.
func OnRealStore(t *testing.T, db *realstore.Database, tests ...func(*testing.T)) {
	t.Helper()
	r := &rota{stores: []*realStore{newRealStore(t, db)}, all: true}
	r.runTests(t, tests)
}

func (r *rota) runTests(t *testing.T, tests []func(*testing.T)) {
	t.Helper()
	realStores = r
	defer func() { realStores = nil }()
	for _, test := range tests {
		t.Run(nameOf(test), test)
	}
	for _, s := range r.stores {
		t.Logf("%s: %d failures around a call, and %d answers lost on the wire, %d of them to writes",
			s.Name, s.injected.Load(), s.lostReads.Load()+s.lostWrites.Load(), s.lostWrites.Load())
	}
}

// All reports whether LANYARD_SWEEP=all is set.
func All() bool { return os.Getenv("LANYARD_SWEEP") == "all" }

func nameOf(test func(*testing.T)) string {
	name := runtime.FuncForPC(reflect.ValueOf(test).Pointer()).Name()
	return name[strings.LastIndex(name, ".")+1:]
}

// A rota decides which store plays what.
type rota struct {
	stores []*realStore
	all    bool
}

func (r *rota) run(t *testing.T, scenario func(*testing.T, *Fault)) (points int) {
	if !r.all {
		return r.takeTurns(t, scenario)
	}
	for _, s := range r.stores {
		for _, way := range fourWays {
			points += eachPoint(t, way, s, scenario)
		}
		if s.Relay != nil {
			points += eachPoint(t, WireCut, s, scenario)
		}
	}
	return points
}

// takeTurns lets the test's name pick the first store, so that a sweep which runs
// alone meets the same stores.
func (r *rota) takeTurns(t *testing.T, scenario func(*testing.T, *Fault)) (points int) {
	for ; ; points++ {
		s := r.stores[(len(t.Name())+points)%len(r.stores)]
		fault := &Fault{Way: WireCut, At: points + 1, on: s}
		if s.Relay == nil {
			fault.Way = AnswerLost
		}
		if !play(t, fault, scenario) {
			return points
		}
	}
}

// A realStore makes its calls one at a time, in a goroutine of its own. So no connection
// or timer of a driver belongs to a synctest bubble, and a bubble's clock stands still
// during a call.
type realStore struct {
	*realstore.Database
	// store is that of the current play.
	store session.Store

	mu    sync.Mutex
	calls chan func() error
	errs  chan error

	injected, lostReads, lostWrites atomic.Int64
}

func newRealStore(t *testing.T, db *realstore.Database) *realStore {
	s := &realStore{Database: db, calls: make(chan func() error), errs: make(chan error)}
	t.Cleanup(func() { close(s.calls) })
	go func() {
		for call := range s.calls {
			s.errs <- call()
		}
	}()
	return s
}

// outside makes do run in the store's goroutine. A bubble's context cannot go there, so
// do gets another, which is cancelled if the caller's was at the start.
func (s *realStore) outside(do func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		s.mu.Lock()
		defer s.mu.Unlock()
		cancelled := ctx.Err() != nil
		s.calls <- func() error {
			ctx, cancel := context.WithTimeout(context.Background(), callLimit)
			defer cancel()
			if cancelled {
				cancel()
			}
			return do(ctx)
		}
		return <-s.errs
	}
}

// cutting returns op with its answer lost on the wire. A write that changes nothing keeps its answer.
func (s *realStore) cutting(t *testing.T, op operation) func(context.Context) error {
	return func(ctx context.Context) error {
		s.Relay.LoseAnswer(s.answerTo(op))
		err := op.do(ctx)
		spared := s.Relay.Spare()
		switch {
		case op.method == "Get", op.method == "Find":
			if !spared {
				s.lostReads.Add(1)
			}
		case spared:
			if op.method != "Delete" {
				assert.Error(t, err, "the relay did not know the answer to a %s", op.method)
			}
		default:
			s.lostWrites.Add(1)
			assert.NotErrorIs(t, err, session.ErrConflict, "a lost answer became a conflict")
			s.assertWritten(ctx, t, op)
		}
		return err
	}
}

func (s *realStore) answerTo(op operation) string {
	switch {
	case op.method == "Create" && len(op.rec.Indexes) == 0:
		return s.Answers.CreatedWithoutIndexes
	case op.method == "Create":
		return s.Answers.Created
	case op.method == "Swap":
		return s.Answers.Swapped
	case op.method == "Delete":
		return s.Answers.Deleted
	}
	return "" // A read loses whatever comes first.
}

// assertWritten holds that the relay cut the connection after the write, and not before.
func (s *realStore) assertWritten(ctx context.Context, t *testing.T, op operation) {
	if op.method == "Delete" {
		return
	}
	stored, err := s.store.Get(ctx, op.rec.Key)
	assert.NoError(t, err)
	assert.Equal(t, op.rec.Version, stored.Version, "the answer was lost before the write")
}
