package drivers

import (
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/sqlstore"
	"github.com/lanyard/lanyard/session/storetest"
)

func TestPostgreSQL(t *testing.T) {
	t.Parallel()
	pg := testenv.Postgres(t)
	check := func(t *testing.T, driver, source string) {
		require.NoError(t, storetest.Check(t.Context(), newStore(t, sqlstore.PostgreSQL, open(t, driver, source))))
	}
	t.Run("pq", func(t *testing.T) { check(t, "postgres", pg.NewDatabase(t)) })
	t.Run("pq, serializable by default", func(t *testing.T) {
		check(t, "postgres", pg.NewDatabase(t)+"&default_transaction_isolation=serializable")
	})

	t.Run("PgBouncer", func(t *testing.T) {
		through := pg.PgBouncer(t)
		// These are the settings that docs/stores.md gives.
		for setting, driver := range map[string]string{
			"default_query_exec_mode=exec":            "pgx",
			"default_query_exec_mode=cache_describe":  "pgx",
			"default_query_exec_mode=simple_protocol": "pgx",
			"binary_parameters=yes":                   "postgres",
		} {
			t.Run(setting, func(t *testing.T) { check(t, driver, through(pg.NewDatabase(t))+"&"+setting) })
		}
		t.Run("wrong settings change no record", func(t *testing.T) {
			source := pg.NewDatabase(t)
			direct := newStore(t, sqlstore.PostgreSQL, open(t, "postgres", source))
			testMixedUpStatements(t, direct, newStore(t, sqlstore.PostgreSQL, open(t, "postgres", through(source))))
		})
	})
}

// By default lib/pq sends a statement and its arguments in two exchanges, and
// PgBouncer may pass the second to a connection that holds another statement.
func testMixedUpStatements(t *testing.T, direct, pooled session.Store) {
	ctx := t.Context()
	require.NoError(t, direct.Create(ctx, record("only-read", 1)))
	var failures atomic.Int32
	var clients sync.WaitGroup
	for client := range 12 {
		clients.Go(func() {
			for i := range 100 {
				var err error
				switch client % 4 {
				case 0:
					_, err = pooled.Get(ctx, "only-read")
					assert.NotErrorIs(t, err, session.ErrNotFound)
				case 1:
					err = pooled.Delete(ctx, "other")
				case 2:
					_ = pooled.Create(ctx, record(strconv.Itoa(100*client+i), 1))
				case 3:
					assert.Error(t, pooled.Swap(ctx, record("ended", 2)))
				}
				if err != nil {
					failures.Add(1)
				}
			}
		})
	}
	clients.Wait()
	require.Positive(t, failures.Load(), "no statements were mixed up, so this proves nothing")
	_, err := direct.Get(ctx, "only-read")
	require.NoError(t, err, "a read ran as a delete")
	_, err = direct.Get(ctx, "ended")
	require.ErrorIs(t, err, session.ErrNotFound, "a swap ran as a create")
}
