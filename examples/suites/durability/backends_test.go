package durability

import (
	"context"
	"database/sql"
	"io"
	"path/filepath"
	"strings"
	"testing"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/redisstore"
	"github.com/lanyard/lanyard/session/sqlstore"
)

// A location says where a store is: in a SQL database or in Redis.
type location struct {
	Dialect        sqlstore.Dialect
	Driver, Source string
	Redis          []string
}

func (l location) open(ctx context.Context) (session.Store, io.Closer, error) {
	if l.Redis != nil {
		// With no time limit of the client's own, only a deadline ends a wait.
		client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: l.Redis, ContextTimeoutEnabled: true, ReadTimeout: -1})
		store, err := redisstore.New(client, redisstore.Config{})
		return store, client, err
	}
	db, err := sql.Open(l.Driver, l.Source)
	if err != nil {
		return nil, nil, err
	}
	db.SetMaxOpenConns(8)
	db.SetMaxIdleConns(8)
	store, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: l.Dialect})
	return store, db, err
}

// A backend is a running store, with the servers that hold it. SQLite has none.
type backend struct {
	location
	servers []*testenv.Server
}

var backends = []struct {
	name  string
	start func(testing.TB) backend
}{
	{"SQLite", func(t testing.TB) backend {
		return backend{location: location{Dialect: sqlstore.SQLite, Driver: "sqlite", Source: filepath.Join(t.TempDir(), "sessions.db")}}
	}},
	{"PostgreSQL", func(t testing.TB) backend {
		pg := testenv.Postgres(t)
		return backend{location{Dialect: sqlstore.PostgreSQL, Driver: "pgx", Source: pg.URL}, []*testenv.Server{pg.Server}}
	}},
	{"MariaDB", func(t testing.TB) backend {
		maria := testenv.MariaDB(t)
		return backend{location{Dialect: sqlstore.MySQL, Driver: "mysql", Source: maria.DSN}, []*testenv.Server{maria.Server}}
	}},
	{"Redis", func(t testing.TB) backend {
		node := testenv.Redis(t)
		return backend{location{Redis: []string{node.Addr}}, []*testenv.Server{node}}
	}},
	{"RedisCluster", func(t testing.TB) backend {
		cluster := testenv.RedisCluster(t)
		return backend{location{Redis: cluster.Addrs()}, cluster.Nodes}
	}},
}

func (b backend) db(t *testing.T) *sql.DB {
	db, err := sql.Open(b.Driver, b.Source)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func (b backend) exec(t *testing.T, statement string, args ...any) {
	_, err := b.db(t).ExecContext(t.Context(), statement, args...)
	require.NoError(t, err)
}

// takeDown makes every use of the store fail.
func (b backend) takeDown(t *testing.T) (restore func()) {
	if b.Dialect == sqlstore.SQLite {
		b.exec(t, "ALTER TABLE lanyard_records RENAME TO away")
		return func() { b.exec(t, "ALTER TABLE away RENAME TO lanyard_records") }
	}
	for _, server := range b.servers {
		server.Stop()
	}
	return func() {
		for _, server := range b.servers {
			server.Restart(t)
		}
	}
}

// stall makes the store hang. In SQLite only writers can be made to wait.
func (b backend) stall(t *testing.T) (restore func()) {
	if b.Dialect == sqlstore.SQLite {
		tx, err := b.db(t).BeginTx(t.Context(), nil)
		require.NoError(t, err)
		_, err = tx.Exec("UPDATE lanyard_schema SET version = version")
		require.NoError(t, err)
		return func() { require.NoError(t, tx.Rollback()) }
	}
	for _, server := range b.servers {
		server.Pause(t)
	}
	return func() {
		for _, server := range b.servers {
			server.Resume()
		}
	}
}

// dump returns all that the store holds, by key, read without package session.
func (b backend) dump(t *testing.T) map[string]string {
	ctx, all := t.Context(), map[string]string{}
	for _, addr := range b.Redis {
		node := redis.NewClient(&redis.Options{Addr: addr})
		keys, err := node.Keys(ctx, "*").Result()
		require.NoError(t, err)
		for _, key := range keys {
			if node.Type(ctx, key).Val() == "zset" {
				all[key] = strings.Join(node.ZRange(ctx, key, 0, -1).Val(), "\n")
			} else {
				all[key] = node.Get(ctx, key).Val()
			}
		}
		require.NoError(t, node.Close())
	}
	if b.Redis != nil {
		return all
	}
	rows, err := b.db(t).QueryContext(ctx, "SELECT r.key, r.indexes, r.data FROM lanyard_records r")
	require.NoError(t, err)
	defer rows.Close()
	for rows.Next() {
		var key, indexes, data string
		require.NoError(t, rows.Scan(&key, &indexes, &data))
		all[key] = indexes + "\n" + data
	}
	require.NoError(t, rows.Err())
	return all
}

// stored returns the key and the dumped text of a session.
func (b backend) stored(t *testing.T, id string) (key, text string) {
	for key, text := range b.dump(t) {
		if strings.HasSuffix(key, ":"+id) {
			return key, text
		}
	}
	require.FailNow(t, "the session is not in the store")
	return "", ""
}

// overwrite replaces what is under a dumped key with the result of change: the
// data in SQL, and in Redis the whole value.
func (b backend) overwrite(t *testing.T, key string, change func([]byte) []byte) {
	ctx := t.Context()
	if b.Redis == nil {
		// The dialects write parameters differently, and a key needs no escaping.
		where, parameter := " WHERE lanyard_records.key = '"+key+"'", "?"
		if b.Dialect == sqlstore.PostgreSQL {
			parameter = "$1"
		}
		var data []byte
		require.NoError(t, b.db(t).QueryRowContext(ctx, "SELECT data FROM lanyard_records"+where).Scan(&data))
		b.exec(t, "UPDATE lanyard_records SET data = "+parameter+where, change(data))
		return
	}
	client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: b.Redis})
	defer client.Close()
	value, err := client.Get(ctx, key).Result()
	require.NoError(t, err)
	require.NoError(t, client.Set(ctx, key, change([]byte(value)), redis.KeepTTL).Err())
}
