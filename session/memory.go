package session

import (
	"cmp"
	"context"
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"github.com/lanyard/lanyard/internal/record"
)

const (
	memoryShards = 1024
	// Each write looks at this many of its neighbours, which keeps the expired
	// share of a busy store near one in sweepSample.
	sweepSample = 8
)

// A MemoryStore is a [Store] for one process. It forgets everything when that
// ends. Each write frees some expired records; [MemoryStore.Sweep] frees all.
type MemoryStore struct {
	now  func() time.Time
	seed maphash.Seed
	// A writer locks a record's shard and then each index's, never the reverse.
	records [memoryShards]shard[*entry]
	indexes [memoryShards]shard[members]
}

type shard[V any] struct {
	sync.RWMutex
	items map[string]V
}

func (s *shard[V]) set(key string, v V) {
	if s.items == nil {
		s.items = map[string]V{}
	}
	s.items[key] = v
}

// An entry is never modified once it is stored.
type entry struct {
	key     string
	data    string
	indexes []string
	version int64
	rank    int64
	expires int64
	// contentSize is that of data, whose checksum need not be computed again.
	contentSize int
}

func (e *entry) record() Record { return Record{Key: e.key, Version: e.version, Data: []byte(e.data)} }

// members are the entries under one index. Most have one, which needs no map.
type members struct {
	one  *entry
	more map[*entry]struct{}
}

// NewMemoryStore returns an empty store. A nil now means time.Now.
func NewMemoryStore(now func() time.Time) *MemoryStore {
	if now == nil {
		now = time.Now
	}
	return &MemoryStore{now: now, seed: maphash.MakeSeed()}
}

func (m *MemoryStore) shardOf(key string) uint64 { return maphash.String(m.seed, key) % memoryShards }

// Get implements [Store].
func (m *MemoryStore) Get(ctx context.Context, key string) (Record, error) {
	if err := ctx.Err(); err != nil {
		return Record{}, err
	}
	s := &m.records[m.shardOf(key)]
	s.RLock()
	e := s.items[key]
	s.RUnlock()
	if e == nil || e.expires <= m.now().UnixNano() {
		return Record{}, ErrNotFound
	}
	return e.record(), nil
}

// peek is keeper.Config.Peek. It builds the key on the stack and copies nothing.
func (m *MemoryStore) peek(prefix string, id []byte) (key, content string, version int64) {
	var buf [64]byte
	name := append(append(buf[:0], prefix...), id...)
	s := &m.records[maphash.Bytes(m.seed, name)%memoryShards]
	s.RLock()
	e := s.items[string(name)]
	s.RUnlock()
	// The Manager refuses a session long before its record expires, so the clock is not read.
	if e == nil {
		return "", "", 0
	}
	return e.key, e.data[:e.contentSize], e.version
}

// Create implements [Store].
func (m *MemoryStore) Create(ctx context.Context, rec Record) error {
	return m.put(ctx, rec, func(live *entry) bool { return live == nil })
}

// Swap implements [Store].
func (m *MemoryStore) Swap(ctx context.Context, rec Record) error {
	return m.put(ctx, rec, func(live *entry) bool { return live != nil && live.version == rec.Version-1 })
}

func (m *MemoryStore) put(ctx context.Context, rec Record, allowed func(live *entry) bool) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	now := m.now()
	s := &m.records[m.shardOf(rec.Key)]
	s.Lock()
	defer s.Unlock()

	old := s.items[rec.Key]
	live := old
	if old != nil && old.expires <= now.UnixNano() {
		live = nil
	}
	if !allowed(live) {
		return ErrConflict
	}
	e := &entry{
		key:         rec.Key,
		data:        string(rec.Data),
		indexes:     slices.Clone(rec.Indexes),
		version:     rec.Version,
		rank:        rec.Rank,
		expires:     now.Add(rec.TTL).UnixNano(),
		contentSize: len(record.Content(rec.Data)),
	}
	s.set(rec.Key, e)
	m.reindex(old, e)
	m.sweep(s, now, sweepSample)
	return nil
}

// Delete implements [Store].
func (m *MemoryStore) Delete(ctx context.Context, key string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	s := &m.records[m.shardOf(key)]
	s.Lock()
	defer s.Unlock()
	m.reindex(s.items[key], nil)
	delete(s.items, key)
	return nil
}

// Find implements [Store].
func (m *MemoryStore) Find(ctx context.Context, index string, limit int) ([]Record, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s := &m.indexes[m.shardOf(index)]
	s.RLock()
	found := []*entry{s.items[index].one}
	for e := range s.items[index].more {
		found = append(found, e)
	}
	s.RUnlock()

	now := m.now().UnixNano()
	found = slices.DeleteFunc(found, func(e *entry) bool { return e == nil || e.expires <= now })
	slices.SortFunc(found, func(a, b *entry) int {
		return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.key, b.key))
	})
	if limit > 0 {
		found = found[:min(limit, len(found))]
	}
	records := make([]Record, len(found))
	for i, e := range found {
		records[i] = e.record()
	}
	return records, nil
}

// Sweep frees all expired records and returns their number. Most hosts need not call it, since
// writes free expired records too: it is for a store that is no longer written to.
//
// It locks a thousandth of the store at a time, so reads go on.
func (m *MemoryStore) Sweep() int {
	freed := 0
	for i := range m.records {
		s := &m.records[i]
		s.Lock()
		freed += m.sweep(s, m.now(), len(s.items))
		s.Unlock()
	}
	return freed
}

// sweep examines up to n entries, from the random place where a map's range starts.
func (m *MemoryStore) sweep(s *shard[*entry], now time.Time, n int) (freed int) {
	for key, e := range s.items {
		if n == 0 {
			break
		}
		n--
		if e.expires <= now.UnixNano() {
			m.reindex(e, nil)
			delete(s.items, key)
			freed++
		}
	}
	return freed
}

// reindex replaces old by next, either of which may be nil. An index that both
// carry changes in one step, so that Find never sees neither or both.
func (m *MemoryStore) reindex(old, next *entry) {
	if next != nil {
		for _, index := range next.indexes {
			m.replaceMember(index, old, next)
		}
	}
	if old != nil {
		for _, index := range old.indexes {
			m.replaceMember(index, old, nil)
		}
	}
}

func (m *MemoryStore) replaceMember(index string, old, next *entry) {
	s := &m.indexes[m.shardOf(index)]
	s.Lock()
	defer s.Unlock()
	set := s.items[index]
	if set.one == old {
		set.one = nil
	}
	delete(set.more, old)

	switch {
	case next == nil:
	case set.one == nil:
		set.one = next
	case set.more == nil:
		set.more = map[*entry]struct{}{next: {}}
	default:
		set.more[next] = struct{}{}
	}
	if set.one == nil && len(set.more) == 0 {
		delete(s.items, index)
	} else {
		s.set(index, set)
	}
}
