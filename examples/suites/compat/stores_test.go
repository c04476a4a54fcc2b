package compat

import (
	"database/sql"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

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

// A storeKind can dump a store's contents into a folder, and load them again.
type storeKind struct {
	name string
	// record starts an empty store, has write fill it, and dumps it.
	record func(t *testing.T, dir string, write func(address string))
	load   func(t *testing.T, dir string) session.Store
}

var storeKinds = []storeKind{
	{
		name:   "cookie-only",
		record: func(_ *testing.T, _ string, write func(string)) { write("") },
		load:   func(*testing.T, string) session.Store { return nil },
	},
	{"sqlite", recordSQLite, loadSQLite},
	{"postgresql", recordPostgres, loadPostgres},
	{"mysql", recordMySQL, loadMySQL},
	{"redis", recordRedis, loadRedis},
}

func recordSQLite(t *testing.T, dir string, write func(string)) {
	write(filepath.Join(dir, "sessions.db"))
	writeJSON(t, filepath.Join(dir, "dumped-at.json"), time.Now().UTC())
}

func loadSQLite(t *testing.T, dir string) session.Store {
	scratch := t.TempDir()
	require.NoError(t, os.CopyFS(scratch, os.DirFS(dir)))
	return openSQL(t, dir, sqlstore.SQLite, "sqlite", filepath.Join(scratch, "sessions.db"),
		`UPDATE lanyard_records SET expires = expires + ?`)
}

func recordPostgres(t *testing.T, dir string, write func(string)) {
	pg := testenv.Postgres(t)
	write(pg.URL)
	pg.Run(t, "pg_dump", "--no-owner", "--file="+filepath.Join(dir, "dump.sql"), pg.URL)
	writeJSON(t, filepath.Join(dir, "dumped-at.json"), time.Now().UTC())
}

func loadPostgres(t *testing.T, dir string) session.Store {
	pg := testenv.Postgres(t)
	pg.Run(t, "psql", "--no-psqlrc", "--file="+filepath.Join(dir, "dump.sql"), pg.URL)
	return openSQL(t, dir, sqlstore.PostgreSQL, "pgx", pg.URL,
		`UPDATE lanyard_records SET expires = expires + $1::bigint * interval '1 millisecond'`)
}

// openSQL runs postpone with the dump's age in milliseconds, and opens the store.
func openSQL(t *testing.T, dir string, dialect sqlstore.Dialect, driver, source, postpone string) session.Store {
	db := connect(t, driver, source)
	dumpedAt := readJSON[time.Time](t, filepath.Join(dir, "dumped-at.json"))
	_, err := db.ExecContext(t.Context(), postpone, time.Since(dumpedAt).Milliseconds())
	require.NoError(t, err)
	store, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: dialect})
	require.NoError(t, err)
	return store
}

func connect(t *testing.T, driver, source string) *sql.DB {
	db, err := sql.Open(driver, source)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

// A redisKey is a string or a sorted set, with the time that it had left.
type redisKey struct {
	TTL     time.Duration
	Value   []byte    `json:",omitempty"`
	Members []redis.Z `json:",omitempty"`
}

func startRedis(t *testing.T) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: testenv.Redis(t).Addr, ContextTimeoutEnabled: true})
	t.Cleanup(func() { assert.NoError(t, client.Close()) })
	return client
}

func recordRedis(t *testing.T, dir string, write func(string)) {
	ctx, client := t.Context(), startRedis(t)
	write(client.Options().Addr)
	names, err := client.Keys(ctx, "*").Result()
	require.NoError(t, err)
	dump := map[string]redisKey{}
	for _, name := range names {
		key := redisKey{TTL: client.PTTL(ctx, name).Val()}
		require.Positive(t, key.TTL)
		if client.Type(ctx, name).Val() == "zset" {
			key.Members, err = client.ZRangeWithScores(ctx, name, 0, -1).Result()
		} else {
			key.Value, err = client.Get(ctx, name).Bytes()
		}
		require.NoError(t, err)
		dump[name] = key
	}
	writeJSON(t, filepath.Join(dir, "dump.json"), dump)
}

func loadRedis(t *testing.T, dir string) session.Store {
	ctx, client := t.Context(), startRedis(t)
	for name, key := range readJSON[map[string]redisKey](t, filepath.Join(dir, "dump.json")) {
		if key.Members != nil {
			require.NoError(t, client.ZAdd(ctx, name, key.Members...).Err())
		} else {
			require.NoError(t, client.Set(ctx, name, key.Value, 0).Err())
		}
		require.NoError(t, client.PExpire(ctx, name, key.TTL).Err())
	}
	store, err := redisstore.New(client, redisstore.Config{})
	require.NoError(t, err)
	return store
}

func writeJSON[T any](t *testing.T, path string, v T) {
	text, err := json.MarshalIndent(v, "", "\t")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, append(text, '\n'), 0o644))
}

func readJSON[T any](t *testing.T, path string) (v T) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &v))
	return v
}
