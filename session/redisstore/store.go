// Package redisstore keeps sessions in Redis 6.2 or later, on one node or on
// Redis Cluster, through a go-redis client that the host opens and closes.
//
// Reading a session is one GET. On one node every other call is one script, so
// Redis must allow EVAL. Every key that the store writes expires, and it never
// uses KEYS or SCAN.
//
// A sign-out is only as durable as the server: a failover to a replica that
// lags, or a restart without an append-only file, can undo it. Set
// maxmemory-policy to noeviction, since an evicted index hides sessions from
// revocation.
package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/storerule"
	"github.com/lanyard/lanyard/session"
)

// Config holds the settings of a [Store].
type Config struct {
	// Prefix starts every Redis key. It has the form of a record's key, and is
	// "lanyard:" by default.
	Prefix string
}

// A Store is a [session.Store] in Redis.
type Store struct {
	storeLink
	server *server
	probe  *probe
}

type storeLink = bridge.Link[*bridge.Store]

var _ session.Store = (*Store)(nil)

// New returns a store that works through client. It does not contact Redis.
//
// New refuses a client that would wait for a slow server past a request's
// deadline, so ContextTimeoutEnabled must be set. It also refuses one that caches
// or reads from replicas, as a sign-out would take effect late. A Sentinel client
// does not show its ReplicaOnly setting, so with that one every call fails instead.
func New(client redis.UniversalClient, cfg Config) (*Store, error) {
	prefix := cmp.Or(cfg.Prefix, "lanyard:")
	if !storerule.ValidName(prefix) {
		return nil, fmt.Errorf("redisstore: Config.Prefix is %q, must have %s", prefix, storerule.NameForm)
	}
	if err := checkClient(client); err != nil {
		return nil, fmt.Errorf("redisstore: %w", err)
	}
	s := &Store{
		server: &server{client: client, recordPrefix: prefix + "r:", indexPrefix: prefix + "i:"},
		probe:  newProbe(client, prefix+"p:"),
	}
	s.storeLink = bridge.To(&bridge.Store{Owner: s, CreateThenGet: s.createThenGet})
	return s, nil
}

// Get implements [session.Store]. A value that is damaged or of a later format
// comes back as a record without data, so that it costs only its own session.
func (s *Store) Get(ctx context.Context, key string) (session.Record, error) {
	if s.probe.sentinel {
		// Only the probe can tell that Sentinel has led the client to a replica.
		if _, err := s.backend(ctx); err != nil {
			return session.Record{}, wrap("get", err)
		}
	}
	rec, err := s.server.get(ctx, key)
	return rec, wrap("get", err)
}

// Create implements [session.Store].
func (s *Store) Create(ctx context.Context, rec session.Record) error {
	b, err := s.backendFor(ctx, rec)
	if err == nil {
		err = b.create(ctx, rec)
	}
	return wrap("create", err)
}

// Swap implements [session.Store].
func (s *Store) Swap(ctx context.Context, rec session.Record) error {
	b, err := s.backendFor(ctx, rec)
	if err == nil {
		err = b.swap(ctx, rec)
	}
	return wrap("swap", err)
}

// Delete implements [session.Store].
func (s *Store) Delete(ctx context.Context, key string) error {
	b, err := s.backend(ctx)
	if err == nil {
		err = b.delete(ctx, key)
	}
	return wrap("delete", err)
}

// Find implements [session.Store].
func (s *Store) Find(ctx context.Context, index string, limit int) (found []session.Record, err error) {
	b, err := s.backend(ctx)
	if err == nil {
		found, err = b.find(ctx, index, max(limit, 0))
	}
	return found, wrap("find", err)
}

// createThenGet is Create followed by Get of key. On one node it is one round trip.
func (s *Store) createThenGet(ctx context.Context, e keeper.Entry, key string) (keeper.Entry, error) {
	var other session.Record
	b, err := s.backendFor(ctx, session.Record(e))
	if err == nil {
		other, err = b.createThenGet(ctx, session.Record(e), key)
	}
	return keeper.Entry(other), wrap("create", err)
}

// A backend does the work that involves indexes. There are two, [oneNode] and
// [cluster]. They keep the same layout, so servers that use either can share data.
type backend interface {
	create(ctx context.Context, rec session.Record) error
	createThenGet(ctx context.Context, rec session.Record, key string) (session.Record, error)
	swap(ctx context.Context, rec session.Record) error
	delete(ctx context.Context, key string) error
	find(ctx context.Context, index string, limit int) ([]session.Record, error)
}

func (s *Store) backend(ctx context.Context) (backend, error) {
	switch single, err := s.probe.isOneNode(ctx); {
	case err != nil:
		return nil, err
	case single:
		return oneNode{s.server}, nil
	}
	return cluster{s.server}, nil
}

// backendFor first checks the record that is to be written.
func (s *Store) backendFor(ctx context.Context, rec session.Record) (backend, error) {
	if err := storerule.Check(rec); err != nil {
		return nil, err
	}
	return s.backend(ctx)
}

// wrap names the call in a failure, and leaves the two answers of a store as they are.
func wrap(call string, err error) error {
	if err == nil || errors.Is(err, session.ErrNotFound) || errors.Is(err, session.ErrConflict) {
		return err
	}
	// Redis before version 7 puts the error of a command inside that of its script.
	if redis.IsReadOnlyError(err) || strings.Contains(err.Error(), "-READONLY ") {
		return fmt.Errorf("redisstore: %s: %w: %w", call, session.ErrReadOnly, err)
	}
	return fmt.Errorf("redisstore: %s: %w", call, err)
}
