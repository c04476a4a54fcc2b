package sqlstore

import (
	"context"
	"database/sql/driver"
	"errors"
)

var errAnswerLost = errors.New("the connection broke before the answer came, so the write may have happened")

// sendToPostgres sends a write, and sends it again if the connection was broken.
//
// That is not left to database/sql, which would hide it. lib/pq reports a connection
// that died while idle just as one that died after the write. In the second case the
// repeat meets the write's own effect, which looks like a conflict.
func (s *Store) sendToPostgres(ctx context.Context, st *statement, args []any) (int64, error) {
	changed, err := s.sendOnce(ctx, st, args)
	if !errors.Is(err, driver.ErrBadConn) {
		return changed, err
	}
	// After a restart of the server, every connection in the pool is dead.
	for range s.db.Stats().OpenConnections + 1 {
		changed, err = s.sendOnce(ctx, st, args)
		if !errors.Is(err, driver.ErrBadConn) {
			break
		}
	}
	canConflict := st == s.sql.create || st == s.sql.swap
	if err == nil && changed == 0 && canConflict {
		return 0, errAnswerLost
	}
	return changed, err
}

// sendOnce takes a connection for itself, as database/sql then repeats nothing.
func (s *Store) sendOnce(ctx context.Context, st *statement, args []any) (changed int64, err error) {
	err = s.dialect.retry(ctx, func() error {
		conn, err := s.db.Conn(ctx)
		if err != nil {
			return err
		}
		defer conn.Close()
		changed, err = rowsAffected(conn.ExecContext(ctx, st.text, args...))
		return err
	})
	return changed, err
}
