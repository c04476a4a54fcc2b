package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/lanyard/lanyard/session"
)

// retry repeats op while it is contended, until ctx is done. Waiting here
// means that the host need not set SQLite's busy timeout on every connection.
func (d Dialect) retry(ctx context.Context, op func() error) error {
	const firstPause, longestPause = time.Millisecond, 8 * time.Millisecond
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		err := op()
		if err == nil || !d.contended(err) {
			return err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		case <-time.After(rand.N(pause)): //nolint:gosec // Jitter needs no secrecy.
		}
	}
}

// exec runs a statement that writes, and returns how many records it changed.
func (s *Store) exec(ctx context.Context, st *statement, args ...any) (changed int64, err error) {
	changed, err = s.send(ctx, st, args)
	if err != nil && s.dialect.readOnly(err) {
		return 0, fmt.Errorf("%w: %w", session.ErrReadOnly, err)
	}
	return changed, err
}

func (s *Store) send(ctx context.Context, st *statement, args []any) (changed int64, err error) {
	if s.writes != nil {
		return s.writes.exec(ctx, st.prepared, args)
	}
	err = s.dialect.retry(ctx, func() (err error) {
		if st.prepared != nil {
			changed, err = rowsAffected(st.prepared.ExecContext(ctx, args...))
		} else {
			changed, err = rowsAffected(s.db.ExecContext(ctx, st.text, args...))
		}
		return err
	})
	return changed, err
}

func rowsAffected(result sql.Result, err error) (int64, error) {
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// query runs a statement that returns records.
func (s *Store) query(ctx context.Context, st *statement, args ...any) (found []session.Record, err error) {
	if s.readers != nil {
		select {
		case s.readers <- struct{}{}:
			defer func() { <-s.readers }()
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	err = s.dialect.retry(ctx, func() (err error) {
		if st.prepared != nil {
			found, err = scanRecords(st.prepared.QueryContext(ctx, args...))
		} else {
			found, err = scanRecords(s.db.QueryContext(ctx, st.text, args...))
		}
		return err
	})
	return found, err
}

func scanRecords(rows *sql.Rows, err error) ([]session.Record, error) {
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var found []session.Record
	for rows.Next() {
		var rec session.Record
		if err := rows.Scan(&rec.Key, &rec.Version, &rec.Data); err != nil {
			return nil, err
		}
		found = append(found, rec)
	}
	return found, rows.Err()
}

// discard closes conn instead of returning it to the pool.
func discard(conn *sql.Conn) { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }
