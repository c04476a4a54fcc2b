package drivers

import (
	"database/sql"
	"strings"
	"testing"

	_ "github.com/go-sql-driver/mysql"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/relay"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/sqlstore"
)

// A client reaches a server through a relay.
type client struct {
	*sqlstore.Store
	db    *sql.DB
	relay *relay.Relay
}

func newClient(t *testing.T, dialect sqlstore.Dialect, driver, source, addr string) client {
	r := relay.Start(t, addr)
	db := open(t, driver, strings.Replace(source, addr, r.Addr, 1))
	return client{newStore(t, dialect, db), db, r}
}

// fillPool leaves the pool with all its connections idle.
func (c client) fillPool(t *testing.T) {
	for range c.db.Stats().MaxOpenConnections {
		conn, err := c.db.Conn(t.Context())
		require.NoError(t, err)
		defer conn.Close()
	}
}

func TestLostAnswersInPostgreSQL(t *testing.T) {
	t.Parallel()
	pg := testenv.Postgres(t)
	for option, driver := range map[string]string{
		"default_query_exec_mode=cache_statement": "pgx",
		"default_query_exec_mode=cache_describe":  "pgx",
		"default_query_exec_mode=exec":            "pgx",
		"default_query_exec_mode=simple_protocol": "pgx",
		"binary_parameters=no":                    "postgres",
		"binary_parameters=yes":                   "postgres",
	} {
		t.Run(option, func(t *testing.T) {
			c := newClient(t, sqlstore.PostgreSQL, driver, pg.NewDatabase(t)+"&"+option, pg.Addr)
			c.testLostAnswers(t, "INSERT 0 ", "UPDATE ")
		})
	}
	t.Run("dead connections cost lib/pq no write", func(t *testing.T) {
		c := newClient(t, sqlstore.PostgreSQL, "postgres", pg.NewDatabase(t), pg.Addr)
		c.fillPool(t)
		c.relay.Cut()
		require.NoError(t, c.Create(t.Context(), record("a", 1)))
		c.relay.Cut()
		require.NoError(t, c.Swap(t.Context(), record("a", 2)))
		c.relay.Cut()
		require.NoError(t, c.Delete(t.Context(), "absent"))
		require.ErrorIs(t, c.Swap(t.Context(), record("a", 2)), session.ErrConflict)
	})
}

func TestLostAnswersInMySQL(t *testing.T) {
	t.Parallel()
	server := testenv.MariaDB(t)
	for _, options := range []string{"", "?rejectReadOnly=true&clientFoundRows=true"} {
		c := newClient(t, sqlstore.MySQL, "mysql", server.NewDatabase(t)+options, server.Addr)
		// An answer's first packet, which says that all went well and one row changed.
		const oneRow = "\x00\x00\x01\x00\x01\x00"
		c.testLostAnswers(t, oneRow, "Rows matched")
	}
}

// testLostAnswers takes words from the server's answers to a create and to a swap.
func (c client) testLostAnswers(t *testing.T, created, swapped string) {
	ctx := t.Context()
	expect := func(err error, version int64) {
		t.Helper()
		require.Error(t, err)
		assert.NotErrorIs(t, err, session.ErrConflict)
		assert.NotErrorIs(t, err, session.ErrReadOnly)
		stored, err := c.Get(ctx, "a")
		require.NoError(t, err)
		assert.Equal(t, version, stored.Version)
	}
	c.relay.LoseAnswer(created)
	expect(c.Create(ctx, record("a", 1)), 1)
	c.relay.LoseAnswer(swapped)
	expect(c.Swap(ctx, record("a", 2)), 2)

	// This write loses to an earlier one with the same content, and must not claim it.
	c.relay.LoseAnswer(swapped)
	expect(c.Swap(ctx, record("a", 2)), 2)
}
