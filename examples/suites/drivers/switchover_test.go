package drivers

import (
	"database/sql"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/sqlstore"
)

// A switchover has two servers that take the same user. Nothing is copied between
// them, so a record tells which one was reached.
type switchover struct {
	dialect        sqlstore.Dialect
	driver, source string
	old, next      string
	setReadOnly    func(t *testing.T, on bool) // Of the old server.
}

func exec(t *testing.T, db *sql.DB, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		_, err := db.ExecContext(t.Context(), statement)
		require.NoError(t, err)
	}
}

func TestSwitchoverInMySQL(t *testing.T) {
	t.Parallel()
	old, next := testenv.MariaDB(t), testenv.MariaDB(t)
	for _, source := range []string{old.DSN, next.DSN} {
		db := open(t, "mysql", source)
		exec(t, db, "CREATE USER app", "GRANT ALL ON lanyard.* TO app")
		newStore(t, sqlstore.MySQL, db)
	}
	admin := open(t, "mysql", old.DSN)
	setReadOnly := func(t *testing.T, on bool) { exec(t, admin, "SET GLOBAL read_only = "+strconv.FormatBool(on)) }
	switchover{sqlstore.MySQL, "mysql", "app@tcp(" + old.Addr + ")/lanyard", old.Addr, next.Addr, setReadOnly}.test(t)
}

func TestSwitchoverInPostgreSQL(t *testing.T) {
	t.Parallel()
	old, next := testenv.Postgres(t), testenv.Postgres(t)
	for _, source := range []string{old.URL, next.URL} {
		db := open(t, "pgx", source)
		exec(t, db, "CREATE USER app SUPERUSER PASSWORD 'app'")
		newStore(t, sqlstore.PostgreSQL, db)
	}
	admin := open(t, "pgx", old.URL)
	setReadOnly := func(t *testing.T, on bool) {
		exec(t, admin, "ALTER SYSTEM SET default_transaction_read_only = "+strconv.FormatBool(on))
		exec(t, admin, "SELECT pg_reload_conf()")
		// The server signals all its processes together, and this is one of them.
		require.Eventually(t, func() bool {
			var now bool
			err := admin.QueryRowContext(t.Context(), "SELECT current_setting('transaction_read_only')::bool").Scan(&now)
			return err == nil && now == on
		}, time.Minute, 10*time.Millisecond)
	}
	source := "postgres://app:app@" + old.Addr + "/postgres?sslmode=disable"
	for _, driver := range []string{"pgx", "postgres"} {
		t.Run(driver, switchover{sqlstore.PostgreSQL, driver, source, old.Addr, next.Addr, setReadOnly}.test)
	}
}

// begin returns a client with a full pool on the old server, which has turned read-only
// and alone holds key.
func (s switchover) begin(t *testing.T) (c client, key string) {
	s.setReadOnly(t, false)
	c = newClient(t, s.dialect, s.driver, s.source, s.old)
	key = strings.ReplaceAll(t.Name(), "/", ":")
	require.NoError(t, c.Create(t.Context(), record(key, 1)))
	c.fillPool(t)
	s.setReadOnly(t, true)
	return c, key
}

func (s switchover) test(t *testing.T) {
	t.Run("one write fails", func(t *testing.T) {
		c, key := s.begin(t)
		c.relay.Move(s.next)
		require.ErrorIs(t, c.Swap(t.Context(), record(key, 2)), session.ErrReadOnly)
		assert.Zero(t, c.db.Stats().OpenConnections)
		assert.NoError(t, c.Create(t.Context(), record(key, 1)))
	})
	t.Run("a read notices", func(t *testing.T) {
		c, key := s.begin(t)
		c.relay.Move(s.next)
		_, err := c.Get(t.Context(), key)
		assert.ErrorIs(t, err, session.ErrNotFound)
	})
	t.Run("reads go on until the address moves", func(t *testing.T) {
		c, key := s.begin(t)
		before := c.relay.Connections()
		for range 100 {
			_, err := c.Get(t.Context(), key)
			require.NoError(t, err)
		}
		assert.Less(t, c.relay.Connections()-before, 50)
	})
	t.Run("the old server is not believed about what it lacks", func(t *testing.T) {
		c, _ := s.begin(t)
		for _, key := range []string{"s:absent", "c:ann"} {
			_, err := c.Get(t.Context(), key)
			require.ErrorIs(t, err, session.ErrReadOnly, key)
		}
		_, err := c.Find(t.Context(), "u:ann", 0)
		assert.ErrorIs(t, err, session.ErrReadOnly)
	})
	t.Run("the old server is not believed about what may be outdated", s.testOutdatedRecords)
	t.Run("a server starts meanwhile", func(t *testing.T) {
		_, key := s.begin(t)
		c := newClient(t, s.dialect, s.driver, s.source, s.old)
		require.ErrorIs(t, c.Delete(t.Context(), key), session.ErrReadOnly)
		c.relay.Move(s.next)
		assert.NoError(t, c.Create(t.Context(), record(key, 1)))
	})
	t.Run("a busy pool recovers", func(t *testing.T) {
		c, key := s.begin(t)
		c.relay.Move(s.next)
		assert.Eventually(t, func() bool { return c.crowdCanWrite(t, key) }, time.Minute, time.Millisecond)
	})
}

func (s switchover) testOutdatedRecords(t *testing.T) {
	s.setReadOnly(t, false)
	c := newClient(t, s.dialect, s.driver, s.source, s.old)
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	sessions, err := session.NewManager(session.Config{Keys: keys, Store: c.Store, OfflineTokenLifetime: time.Hour})
	require.NoError(t, err)
	guard, err := sessions.Guard(session.Policy{ID: "web"})
	require.NoError(t, err)
	require.NoError(t, sessions.RevokeAll(t.Context(), "bob"))
	w := httptest.NewRecorder()
	r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "https://auth.test/", nil)
	started, err := guard.Start(w, r, session.SignIn{Subject: "ann"})
	require.NoError(t, err)
	r = httptest.NewRequestWithContext(t.Context(), http.MethodGet, "https://auth.test/", nil)
	for _, set := range w.Result().Cookies() {
		r.AddCookie(set)
	}

	s.setReadOnly(t, true)
	_, err = guard.Load(r)
	require.NoError(t, err)
	_, err = sessions.RevokedSince(t.Context(), "bob", time.Now())
	require.ErrorIs(t, err, session.ErrReadOnly)
	assert.ErrorIs(t, sessions.Extend(t.Context(), started), session.ErrReadOnly)
}

// crowdCanWrite has more callers than the pool has connections.
func (c client) crowdCanWrite(t *testing.T, key string) bool {
	failures := make(chan error, 64)
	var callers sync.WaitGroup
	for range cap(failures) {
		callers.Go(func() {
			if err := c.Delete(t.Context(), key); err != nil {
				assert.ErrorIs(t, err, session.ErrReadOnly)
				failures <- err
			}
		})
	}
	callers.Wait()
	return len(failures) == 0
}
