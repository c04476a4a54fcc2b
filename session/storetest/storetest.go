// Package storetest checks that an implementation of [session.Store] keeps the
// contract, under races too.
package storetest

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/session"
)

// Check exercises store and returns an error that lists each rule it broke.
//
// The store need not be empty: Check uses keys and indexes of its own, and what
// it leaves behind expires within an hour. It takes a few seconds, since it
// waits for records to expire by the store's clock. It cannot make the store
// slow or crash it, so test those faults yourself.
func Check(ctx context.Context, store session.Store) error {
	var broken []error
	for _, rule := range []struct {
		name  string
		check func(*probe)
	}{
		{"create", checkCreate},
		{"swap", checkSwap},
		{"delete", checkDelete},
		{"names", checkNames},
		{"data", checkData},
		{"indexes", checkIndexes},
		{"rank", checkRank},
		{"expiry", checkExpiry},
		{"context", checkContext},
		{"racing creates", checkRacingCreates},
		{"racing swaps", checkRacingSwaps},
		{"swap racing delete", checkSwapRacingDelete},
		{"find racing swaps", checkFindRacingSwaps},
	} {
		p := &probe{ctx: ctx, store: store, prefix: "storetest:" + rand.Text() + ":"}
		// The check gets a goroutine of its own, which its first failure ends.
		p.together(1, func(int) { rule.check(p) })
		if err := p.failure.Load(); err != nil {
			broken = append(broken, fmt.Errorf("storetest: %s: %w", rule.name, *err))
		}
	}
	return errors.Join(broken...)
}

// record returns a record whose data tells its name and version. The probe's
// methods take names, and put the prefix before them.
func (p *probe) record(name string, version int64, indexes ...string) session.Record {
	rec := session.Record{
		Key:     p.prefix + name,
		Version: version,
		Data:    fmt.Appendf(nil, "%s@%d", name, version),
		TTL:     time.Hour,
	}
	for _, index := range indexes {
		rec.Indexes = append(rec.Indexes, p.prefix+index)
	}
	return rec
}

func (p *probe) create(rec session.Record) session.Record {
	p.expect("Create of a free key", p.store.Create(p.ctx, rec), nil)
	return rec
}

func (p *probe) swap(rec session.Record) session.Record {
	p.expect("Swap to the next version", p.store.Swap(p.ctx, rec), nil)
	return rec
}

func (p *probe) delete(rec session.Record) { p.expect("Delete", p.store.Delete(p.ctx, rec.Key), nil) }

func (p *probe) get(key string) session.Record {
	rec, err := p.store.Get(p.ctx, key)
	p.expect("Get of a stored key", err, nil)
	return rec
}

func (p *probe) find(index string, limit int) []session.Record {
	found, err := p.store.Find(p.ctx, p.prefix+index, limit)
	p.expect("Find", err, nil)
	return found
}

func (p *probe) expectStored(want session.Record) {
	if got := p.get(want.Key); !same(got, want) {
		p.fail("Get returned %s, want %s", p.describe(got), p.describe(want))
	}
}

func (p *probe) expectAbsent(rec session.Record) {
	_, err := p.store.Get(p.ctx, rec.Key)
	p.expect("Get of an absent key", err, session.ErrNotFound)
}

func (p *probe) expectFound(index string, limit int, want ...session.Record) {
	if got := p.find(index, limit); !slices.EqualFunc(got, want, same) {
		p.fail("Find(%q, %d) returned %s, want %s", index, limit, p.describe(got...), p.describe(want...))
	}
}

func same(a, b session.Record) bool {
	return a.Key == b.Key && a.Version == b.Version && bytes.Equal(a.Data, b.Data)
}

func (p *probe) describe(recs ...session.Record) string {
	parts := make([]string, len(recs))
	for i, rec := range recs {
		parts[i] = fmt.Sprintf("%s v%d %.20q", strings.TrimPrefix(rec.Key, p.prefix), rec.Version, rec.Data)
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

func ranked(rec session.Record, rank int64) session.Record {
	rec.Rank = rank
	return rec
}

func lasting(rec session.Record, ttl time.Duration) session.Record {
	rec.TTL = ttl
	return rec
}
