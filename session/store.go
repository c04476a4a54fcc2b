package session

import (
	"context"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
)

// Errors that a [Store] returns. Any error but the first two means that the store failed.
var (
	// ErrNotFound means that a key is absent or that its record has expired.
	ErrNotFound = errNotFound
	// ErrConflict means that a conditional write lost and changed nothing.
	ErrConflict = errConflict
	// ErrReadOnly is wrapped in the failure of a write that went to a replica or to a
	// read-only server. The middleware then answers 503, because what it read there may be
	// out of date. After any other failure to extend a session, it still serves the request.
	ErrReadOnly = errReadOnly
)

// A Record is what a [Store] holds under one key. A store need interpret none of
// it. Reads return Key, Version and Data, and may leave the rest unset.
type Record struct {
	// Key has 1 to 128 characters from A-Z, a-z, 0-9, "-", "_" and ":".
	// Letter case matters.
	Key string
	// Version is 1 for a new record and grows by one with each swap.
	Version int64
	// Data is at most 1 MiB. Once it has been passed to or returned by a store,
	// neither side modifies it.
	Data []byte
	// Indexes are the distinct names under which Find returns the record. They
	// have the form of keys, in a namespace of their own. A swap replaces them.
	Indexes []string
	// Rank, from 0 to 2^53, orders the results of Find.
	Rank int64
	// TTL is positive and says how long the record lasts from this write, by the
	// store's own clock. It only frees space: the Manager decides when a session
	// expires.
	TTL time.Duration
}

// A Store keeps records for a [Manager], which holds every session rule. Its
// methods are safe for concurrent use, return once ctx is done, and treat an
// expired record as absent. A write that returned nil is seen by every later
// read, through any server.
//
// Package storetest checks an implementation. No method will be added.
type Store interface {
	// Get returns the record under key, or ErrNotFound.
	Get(ctx context.Context, key string) (Record, error)
	// Create writes rec, or returns ErrConflict if its key is taken.
	Create(ctx context.Context, rec Record) error
	// Swap replaces the record under rec.Key if that has version rec.Version-1.
	// If it has another version or is absent, Swap returns ErrConflict.
	Swap(ctx context.Context, rec Record) error
	// Delete removes the record under key. An absent key is no error.
	Delete(ctx context.Context, key string) error
	// Find returns the records that now carry index, lowest Rank first: at most
	// limit of them, or all if limit is 0. It scans no other records.
	Find(ctx context.Context, index string, limit int) ([]Record, error)
}

// storeAdapter makes a Store a keeper.Store.
type storeAdapter struct{ Store }

func (a storeAdapter) Get(ctx context.Context, key string) (keeper.Entry, error) {
	rec, err := a.Store.Get(ctx, key)
	return keeper.Entry(rec), err
}

func (a storeAdapter) Put(ctx context.Context, e keeper.Entry) error {
	if e.Version == 1 {
		return a.Create(ctx, Record(e))
	}
	return a.Swap(ctx, Record(e))
}

func (a storeAdapter) Find(ctx context.Context, index string, limit int) ([]keeper.Entry, error) {
	records, err := a.Store.Find(ctx, index, limit)
	entries := make([]keeper.Entry, len(records))
	for i, rec := range records {
		entries[i] = keeper.Entry(rec)
	}
	return entries, err
}
