// Package realstore starts the stores that hosts run, for tests that otherwise use memory.
// Each server stands behind a relay, and lasts as long as the test that started it.
package realstore

import (
	"database/sql"
	"path/filepath"
	"strings"
	"testing"

	_ "github.com/go-sql-driver/mysql" // The driver "mysql".
	_ "github.com/jackc/pgx/v5/stdlib" // The driver "pgx".
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite" // The driver "sqlite".

	"github.com/lanyard/lanyard/internal/testsupport/relay"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/redisstore"
	"github.com/lanyard/lanyard/session/sqlstore"
)

// A Database holds the records of one test at a time.
type Database struct {
	Name string
	// Open returns another store on the same records, as a second auth server would have.
	Open func(testing.TB) session.Store
	// Empty deletes all records, and returns a store. Earlier stores must not be used again.
	Empty func(testing.TB) session.Store

	// Relay is nil for SQLite, which has no wire.
	Relay *relay.Relay
	// Answers tell the relay which answer to lose.
	Answers Answers
}

// Answers has, for each kind of write, words with which the server says that it is done.
type Answers struct {
	Created, CreatedWithoutIndexes, Swapped, Deleted string
}

// SQLite makes a file that is not synced to disk.
func SQLite(t testing.TB) *Database {
	t.Helper()
	source := filepath.Join(t.TempDir(), "sessions.db") + "?_pragma=synchronous(off)"
	return openSQL(t, "SQLite", sqlstore.SQLite, "sqlite", source)
}

// PostgreSQL starts a server, and reaches it with pgx.
func PostgreSQL(t testing.TB) *Database {
	t.Helper()
	server := testenv.Postgres(t)
	wire := relay.Start(t, server.Addr)
	d := openSQL(t, "PostgreSQL", sqlstore.PostgreSQL, "pgx", strings.Replace(server.URL, server.Addr, wire.Addr, 1))
	d.Relay = wire
	d.Answers = Answers{Created: "INSERT 0 1", CreatedWithoutIndexes: "INSERT 0 1", Swapped: "UPDATE 1", Deleted: "DELETE 1"}
	return d
}

// MariaDB starts a server.
func MariaDB(t testing.TB) *Database {
	t.Helper()
	// A packet of seven bytes, the first of its answer, which says that one row changed.
	const oneRow = "\x07\x00\x00\x01\x00\x01"
	server := testenv.MariaDB(t)
	wire := relay.Start(t, server.Addr)
	d := openSQL(t, "MariaDB", sqlstore.MySQL, "mysql", strings.Replace(server.DSN, server.Addr, wire.Addr, 1))
	d.Relay = wire
	d.Answers = Answers{Created: oneRow, CreatedWithoutIndexes: oneRow, Swapped: "Rows matched: 1", Deleted: oneRow}
	return d
}

func openSQL(t testing.TB, name string, dialect sqlstore.Dialect, driver, source string) *Database {
	t.Helper()
	connect := func(t testing.TB) (session.Store, *sql.DB) {
		t.Helper()
		db, err := sql.Open(driver, source)
		require.NoError(t, err)
		t.Cleanup(func() { _ = db.Close() })
		store, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: dialect})
		require.NoError(t, err)
		return store, db
	}
	open := func(t testing.TB) session.Store {
		t.Helper()
		store, _ := connect(t)
		return store
	}
	// Empty keeps one store, because each new one would try the database first.
	first, db := connect(t)
	empty := func(t testing.TB) session.Store {
		t.Helper()
		_, err := db.ExecContext(t.Context(), "DELETE FROM lanyard_records")
		require.NoError(t, err)
		return first
	}
	return &Database{Name: name, Open: open, Empty: empty}
}

// Redis starts one node.
func Redis(t testing.TB) *Database {
	t.Helper()
	const one = ":1\r\n"
	wire := relay.Start(t, testenv.Redis(t).Addr)
	client := redis.NewClient(&redis.Options{Addr: wire.Addr, ContextTimeoutEnabled: true})
	t.Cleanup(func() { _ = client.Close() })
	open := func(t testing.TB) session.Store {
		t.Helper()
		store, err := redisstore.New(client, redisstore.Config{})
		require.NoError(t, err)
		return store
	}
	// Empty makes a new store, because an old one would take the loss for an eviction.
	empty := func(t testing.TB) session.Store {
		t.Helper()
		require.NoError(t, client.FlushAll(t.Context()).Err())
		return open(t)
	}
	answers := Answers{Created: one, CreatedWithoutIndexes: "+OK", Swapped: one, Deleted: one}
	return &Database{Name: "Redis", Open: open, Empty: empty, Relay: wire, Answers: answers}
}
