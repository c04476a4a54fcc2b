package drivers

import (
	"context"
	"database/sql"
	"path/filepath"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	_ "github.com/lib/pq"
	_ "github.com/mattn/go-sqlite3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/sqlstore"
	"github.com/lanyard/lanyard/session/storetest"
)

func open(t *testing.T, driver, source string) *sql.DB {
	db, err := sql.Open(driver, source)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	db.SetMaxOpenConns(16)
	db.SetMaxIdleConns(16)
	return db
}

func newStore(t *testing.T, dialect sqlstore.Dialect, db *sql.DB) *sqlstore.Store {
	store, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: dialect})
	require.NoError(t, err)
	return store
}

func record(key string, version int64) session.Record {
	return session.Record{Key: key, Version: version, Data: []byte(key), TTL: time.Hour}
}

func TestMattn(t *testing.T) {
	t.Parallel()
	for _, options := range []string{"", "?_synchronous=FULL&_txlock=immediate"} {
		db := open(t, "sqlite3", filepath.Join(t.TempDir(), "sessions.db")+options)
		require.NoError(t, storetest.Check(t.Context(), newStore(t, sqlstore.SQLite, db)))
	}
}

// A store that waited out the busy timeout would not return within the test's time.
func TestMattnGivesUpOnALockAtTheDeadline(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "sessions.db")
	db := open(t, "sqlite3", file+"?_busy_timeout=3600000")
	db.SetMaxOpenConns(1)
	store := newStore(t, sqlstore.SQLite, db)
	holder, err := open(t, "sqlite3", file+"?_txlock=immediate").BeginTx(t.Context(), nil)
	require.NoError(t, err)

	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	require.ErrorIs(t, store.Create(ctx, record("a", 1)), context.DeadlineExceeded)
	require.NoError(t, holder.Rollback())
	require.NoError(t, store.Create(t.Context(), record("a", 1)))

	var timeout int
	require.NoError(t, db.QueryRowContext(t.Context(), "PRAGMA busy_timeout").Scan(&timeout))
	assert.Equal(t, 3600000, timeout, "the host's own statements keep their setting")
}
