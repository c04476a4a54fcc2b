package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"sync"
)

// A writeQueue lets concurrent writes to SQLite share a commit, which is most of
// their cost. It has no goroutine: one of the waiting callers leads, and commits
// the writes of all. Nobody gets an answer before that commit has returned.
type writeQueue struct {
	db     *sql.DB
	leader chan struct{} // Full while a caller leads.

	mu      sync.Mutex
	waiting []*write
}

// maxBatch bounds the work that a leader does for others, as it cannot stop
// half-way when its own deadline passes.
const maxBatch = 128

type write struct {
	statement *sql.Stmt
	args      []any
	// alone is set once a batch has failed, to find out whose fault that was.
	alone bool

	done    chan struct{} // Closed when changed and err are final.
	changed int64
	err     error
}

func newWriteQueue(db *sql.DB) *writeQueue {
	return &writeQueue{db: db, leader: make(chan struct{}, 1)}
}

// exec returns how many records the statement changed. If ctx ends while the write
// is in a batch, it may still be committed, as with any database.
func (q *writeQueue) exec(ctx context.Context, statement *sql.Stmt, args []any) (int64, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	w := &write{statement: statement, args: args, done: make(chan struct{})}
	q.mu.Lock()
	q.waiting = append(q.waiting, w)
	q.mu.Unlock()

	select {
	case <-w.done:
	case <-ctx.Done():
		q.remove(w)
		return 0, ctx.Err()
	case q.leader <- struct{}{}:
		defer func() { <-q.leader }()
		if err := q.lead(ctx, w); err != nil {
			q.remove(w)
			return 0, err
		}
	}
	if w.err != nil {
		return 0, w.err
	}
	return w.changed, nil
}

// lead commits batches until own is done. If it cannot get a connection or the
// database's lock, it fails alone: the other writes stay in the queue, and one of
// their callers leads next.
func (q *writeQueue) lead(ctx context.Context, own *write) error {
	for !own.finished() {
		if err := SQLite.retry(ctx, func() error { return q.writeBatch(ctx) }); err != nil {
			return err
		}
	}
	return nil
}

// writeBatch commits the oldest writes and answers their callers. Only the wait for
// a connection ends with ctx, as to interrupt a statement would roll back the batch.
func (q *writeQueue) writeBatch(ctx context.Context) error {
	conn, err := q.db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx = context.WithoutCancel(ctx)
	restore, err := suspendBusyTimeout(ctx, conn)
	if err != nil {
		return err
	}
	defer restore()

	batch := q.nextBatch()
	switch err := commit(ctx, conn, batch); {
	case err == nil:
		q.finish(batch, nil)
	case SQLite.contended(err):
		return err
	case len(batch) == 1:
		q.finish(batch, err)
	default:
		for _, w := range batch {
			w.alone = true
		}
	}
	return nil
}

func (w *write) finished() bool {
	select {
	case <-w.done:
		return true
	default:
		return false
	}
}

// nextBatch returns the oldest writes. There is at least one, the leader's own.
func (q *writeQueue) nextBatch() []*write {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.waiting[0].alone {
		return []*write{q.waiting[0]}
	}
	return slices.Clone(q.waiting[:min(len(q.waiting), maxBatch)])
}

func (q *writeQueue) finish(batch []*write, err error) {
	for _, w := range batch {
		w.err = err
		close(w.done)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting) > 0 && q.waiting[0].finished() {
		q.waiting[0] = nil
		q.waiting = q.waiting[1:]
	}
}

func (q *writeQueue) remove(w *write) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if i := slices.Index(q.waiting, w); i >= 0 {
		q.waiting = slices.Delete(q.waiting, i, i+1)
	}
}

func commit(ctx context.Context, conn *sql.Conn, batch []*write) error {
	tx, err := conn.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	for _, w := range batch {
		w.changed, err = rowsAffected(tx.StmtContext(ctx, w.statement).ExecContext(ctx, w.args...))
		if err != nil {
			return err
		}
	}
	return tx.Commit()
}

// suspendBusyTimeout makes conn report a locked database at once. Some drivers set
// a timeout by default, and SQLite waits it out whatever the caller's deadline is.
func suspendBusyTimeout(ctx context.Context, conn *sql.Conn) (restore func(), err error) {
	var millis int
	if err := conn.QueryRowContext(ctx, `PRAGMA busy_timeout`).Scan(&millis); err != nil || millis == 0 {
		return func() {}, err
	}
	_, err = conn.ExecContext(ctx, `PRAGMA busy_timeout = 0`)
	return func() {
		if _, err := conn.ExecContext(ctx, fmt.Sprint(`PRAGMA busy_timeout = `, millis)); err != nil {
			discard(conn) // The host must not get it back with another setting.
		}
	}, err
}
