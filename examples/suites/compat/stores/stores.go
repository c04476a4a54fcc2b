// Package stores opens the durable stores by name, for the programs that the
// compatibility tests build against a release.
package stores

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"

	_ "github.com/go-sql-driver/mysql" // The driver "mysql".
	_ "github.com/jackc/pgx/v5/stdlib" // The driver "pgx".
	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite" // The driver "sqlite".

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/redisstore"
	"github.com/lanyard/lanyard/session/sqlstore"
)

// Open returns a store and its connection. The kind is sqlite, postgresql, mysql
// or redis, and the address is what its driver takes.
func Open(ctx context.Context, kind, address string) (session.Store, io.Closer, error) {
	switch kind {
	case "sqlite":
		return openSQL(ctx, sqlstore.SQLite, "sqlite", address)
	case "postgresql":
		return openSQL(ctx, sqlstore.PostgreSQL, "pgx", address)
	case "mysql":
		return openSQL(ctx, sqlstore.MySQL, "mysql", address)
	case "redis":
		return openRedis(address)
	}
	return nil, nil, fmt.Errorf("there is no store %q", kind)
}

func openSQL(ctx context.Context, dialect sqlstore.Dialect, driver, source string) (session.Store, io.Closer, error) {
	db, err := sql.Open(driver, source)
	if err != nil {
		return nil, nil, err
	}
	store, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: dialect})
	if err != nil {
		return nil, nil, errors.Join(err, db.Close())
	}
	return store, db, nil
}

func openRedis(address string) (session.Store, io.Closer, error) {
	client := redis.NewClient(&redis.Options{Addr: address, ContextTimeoutEnabled: true})
	store, err := redisstore.New(client, redisstore.Config{})
	if err != nil {
		return nil, nil, errors.Join(err, client.Close())
	}
	return store, client, nil
}
