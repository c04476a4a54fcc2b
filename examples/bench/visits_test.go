package bench

import (
	"database/sql"
	"flag"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	scsmysql "github.com/alexedwards/scs/mysqlstore"
	scspostgres "github.com/alexedwards/scs/postgresstore"
	scsredis "github.com/alexedwards/scs/redisstore"
	scssqlite "github.com/alexedwards/scs/sqlite3store"
	"github.com/alexedwards/scs/v2"
	_ "github.com/go-sql-driver/mysql"
	redigo "github.com/gomodule/redigo/redis"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/redisstore"
	"github.com/lanyard/lanyard/session/sqlstore"
)

var (
	visitTime   = flag.Duration("visit-time", time.Second, "for how long a contestant of BenchmarkVisits starts visits in one round")
	visitRounds = flag.Int("visit-rounds", 7, "how many rounds BenchmarkVisits has")
)

// poolSize is the number of connections that each contestant gets.
const poolSize = 16

// BenchmarkVisits has each user make one whole visit after another, for a fixed time. The
// contestants take turns, and each figure is the median of the rounds.
// Run it with -benchtime 1x. SQLite syncs each commit to disk, and the servers do not.
func BenchmarkVisits(b *testing.B) {
	b.Run("memory", func(b *testing.B) { raceVisits(b, nil, nil) })
	b.Run("SQLite", func(b *testing.B) {
		// Lanyard needs neither option, and scs fails at once without them.
		theirs := openPool(b, "sqlite", filepath.Join(b.TempDir(), "scs.db")+"?_pragma=busy_timeout(5000)&_pragma=journal_mode(wal)")
		createSCSTable(b, theirs, "token TEXT PRIMARY KEY, data BLOB NOT NULL, expiry REAL NOT NULL")
		raceVisits(b, sqlStore(b, sqlstore.SQLite, openPool(b, "sqlite", filepath.Join(b.TempDir(), "sessions.db"))),
			scssqlite.NewWithCleanupInterval(theirs, 0))
	})
	b.Run("PostgreSQL", func(b *testing.B) {
		db := openPool(b, "pgx", testenv.Postgres(b).URL)
		createSCSTable(b, db, "token TEXT PRIMARY KEY, data BYTEA NOT NULL, expiry TIMESTAMPTZ NOT NULL")
		raceVisits(b, sqlStore(b, sqlstore.PostgreSQL, db), scspostgres.NewWithCleanupInterval(db, 0))
	})
	b.Run("MariaDB", func(b *testing.B) {
		db := openPool(b, "mysql", testenv.MariaDB(b).DSN)
		createSCSTable(b, db, "token CHAR(43) COLLATE utf8mb4_bin PRIMARY KEY, data BLOB NOT NULL, expiry TIMESTAMP(6) NOT NULL")
		raceVisits(b, sqlStore(b, sqlstore.MySQL, db), scsmysql.NewWithCleanupInterval(db, 0))
	})
	b.Run("Redis", func(b *testing.B) {
		addr := testenv.Redis(b).Addr
		pool := &redigo.Pool{MaxIdle: poolSize, MaxActive: poolSize, Wait: true, Dial: func() (redigo.Conn, error) { return redigo.Dial("tcp", addr) }}
		defer pool.Close()
		ours, theirs := redisStore(b, addr), scsredis.New(pool)
		raceVisits(b, ours, theirs)
		b.Run("own-time", func(b *testing.B) { measureRedis(b, addr, lanyardServer(b, ours), scsServer(theirs)) })
	})
	// The Redis store of scs that is used above cannot reach a cluster.
	b.Run("RedisCluster", func(b *testing.B) {
		ours := lanyardServer(b, redisStore(b, testenv.RedisCluster(b).Addrs()...))
		eachCrowd(b, func(b *testing.B, users int) { reportVisits(b, playRounds(b, users, ours)[0]) })
	})
}

func openPool(b *testing.B, driver, source string) *sql.DB {
	db, err := sql.Open(driver, source)
	require.NoError(b, err)
	b.Cleanup(func() { assert.NoError(b, db.Close()) })
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	return db
}

func createSCSTable(b *testing.B, db *sql.DB, columns string) {
	for _, statement := range []string{"CREATE TABLE sessions (" + columns + ")", "CREATE INDEX sessions_expiry ON sessions (expiry)"} {
		_, err := db.ExecContext(b.Context(), statement)
		require.NoError(b, err)
	}
}

func sqlStore(b *testing.B, dialect sqlstore.Dialect, db *sql.DB) session.Store {
	store, err := sqlstore.New(b.Context(), db, sqlstore.Config{Dialect: dialect})
	require.NoError(b, err)
	return store
}

func redisStore(b *testing.B, addrs ...string) session.Store {
	client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: addrs, ContextTimeoutEnabled: true, PoolSize: poolSize})
	b.Cleanup(func() { assert.NoError(b, client.Close()) })
	store, err := redisstore.New(client, redisstore.Config{})
	require.NoError(b, err)
	return store
}

func eachCrowd(b *testing.B, f func(b *testing.B, users int)) {
	for _, users := range []int{1, 64, 512} {
		b.Run(fmt.Sprint("users=", users), func(b *testing.B) { f(b, users) })
	}
}

func raceVisits(b *testing.B, ours session.Store, theirs scs.Store) {
	eachCrowd(b, func(b *testing.B, users int) {
		rounds := playRounds(b, users, lanyardServer(b, ours), scsServer(theirs))
		reportVisits(b, rounds[0])
		var ratios, rates []float64
		for i, their := range rounds[1] {
			rates = append(rates, their.rate)
			ratios = append(ratios, rounds[0][i].rate/their.rate)
		}
		b.ReportMetric(median(rates), "scs-visits/s")
		b.ReportMetric(median(ratios), "ratio")
	})
}

// A round counts a visit that fails in the times, but not in the rate.
type round struct {
	rate     float64
	times    []time.Duration
	failures []error
}

// playRounds returns the rounds of each server.
func playRounds(b *testing.B, users int, servers ...authServer) [][]round {
	rounds := make([][]round, len(servers))
	for range *visitRounds {
		for i, s := range servers {
			require.NoError(b, s.visit("warm-up"))
			began := time.Now()
			times, failures := visitUntil(began.Add(*visitTime), s, users)
			rate := float64(len(times)-len(failures)) / time.Since(began).Seconds()
			rounds[i] = append(rounds[i], round{rate, times, failures})
			if len(failures) > 0 {
				b.Logf("%d visits of contestant %d failed: %v", len(failures), i+1, failures[0])
			}
		}
	}
	return rounds
}

func reportVisits(b *testing.B, rounds []round) {
	var rates []float64
	var times []time.Duration
	failed := 0
	for _, r := range rounds {
		rates = append(rates, r.rate)
		times = append(times, r.times...)
		failed += len(r.failures)
	}
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(rates), "visits/s")
	b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(times[len(times)*99/100].Seconds()*1000, "p99-ms")
	b.ReportMetric(float64(failed), "failed")
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func visitUntil(stop time.Time, s authServer, users int) (times []time.Duration, failures []error) {
	var mu sync.Mutex
	var running sync.WaitGroup
	for user := range users {
		running.Go(func() {
			for i := 0; i == 0 || time.Now().Before(stop); i++ {
				began := time.Now()
				err := s.visit(fmt.Sprint(user, "-", i))
				took := time.Since(began)
				mu.Lock()
				if times = append(times, took); err != nil {
					failures = append(failures, err)
				}
				mu.Unlock()
			}
		})
	}
	running.Wait()
	return times, failures
}
