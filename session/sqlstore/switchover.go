package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"time"

	"github.com/lanyard/lanyard/session"
)

// redialsPerSecond limits how often reads drop the connections. A server may be
// read-only for hours with no other to go to, and must not be dialed for each read.
const redialsPerSecond = 1

// dropConnections makes the pool connect anew. In a switchover the old primary turns
// read-only and keeps its connections, while its address moves to the new one.
//
// The pool does not say which connection ran a statement, and the others lead to the
// same server, so all go. One that is in use may escape, until it gives itself away.
func (s *Store) dropConnections(ctx context.Context) {
	if s.dialect == SQLite || !s.dropping.TryLock() {
		return
	}
	defer s.dropping.Unlock()
	for range s.db.Stats().OpenConnections {
		conn, err := s.db.Conn(ctx)
		if err != nil {
			return
		}
		discard(conn)
	}
}

// queryPrimary is query for a caller who takes an empty answer to mean that nothing is left to
// end. An old primary lacks the sessions that the new one has made, so it is not believed.
func (s *Store) queryPrimary(ctx context.Context, st *statement, args ...any) ([]session.Record, error) {
	for redialled := false; ; redialled = true {
		found, err := s.query(ctx, st, args...)
		if err != nil || len(found) > 0 || s.sql.isReadOnly == "" {
			return found, err
		}
		var readOnly bool
		if err := s.db.QueryRowContext(ctx, s.sql.isReadOnly).Scan(&readOnly); err != nil || !readOnly {
			return nil, err
		}
		if redialled || !s.redials.take(time.Now()) {
			return nil, session.ErrReadOnly
		}
		s.dropConnections(ctx)
	}
}

// discard closes conn instead of returning it to the pool.
func discard(conn *sql.Conn) { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }
