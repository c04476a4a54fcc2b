package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"

	"github.com/lanyard/lanyard/internal/keeper"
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

// mayLackRevocation reports whether an answer about key says too little to go by. An old primary
// lacks the sessions and the lines that the new one has made.
func (a answer) mayLackRevocation(key string) bool {
	return a.readOnly && len(a.records) == 0 && (keeper.IsSession(key) || keeper.IsLine(key))
}

// mayLackSessions is the same for an index. One through which sessions are ended must be whole.
func (a answer) mayLackSessions(index string) bool {
	return a.readOnly && (len(a.records) == 0 || keeper.IsRevocationIndex(index))
}

// isNotLatest reports whether the answer may be outdated, and the caller has said that this matters.
func (a answer) isNotLatest(ctx context.Context) bool { return a.readOnly && keeper.NeedsLatest(ctx) }

// discard closes conn instead of returning it to the pool.
func discard(conn *sql.Conn) { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }
