package storetest

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/storerule"
	"github.com/lanyard/lanyard/session"
)

func checkCreate(p *probe) {
	first := p.record("a", 1, "first")
	p.expectAbsent(first)
	p.expectStored(p.create(first))

	second := p.record("a", 1, "second")
	second.Data = []byte("second")
	p.expect("Create of a taken key", p.store.Create(p.ctx, second), session.ErrConflict)
	p.expect("a repeated Create", p.store.Create(p.ctx, first), session.ErrConflict)
	p.expectStored(first)
	p.expectFound("first", 0, first)
	p.expectFound("second", 0)
}

func checkSwap(p *probe) {
	for _, version := range []int64{1, 2} {
		absent := p.record("a", version, "lost")
		p.expect("Swap of an absent key", p.store.Swap(p.ctx, absent), session.ErrConflict)
		p.expectAbsent(absent)
	}
	p.create(p.record("a", 1))
	p.swap(p.record("a", 2))
	current := p.swap(p.record("a", 3, "kept"))
	for _, version := range []int64{1, 2, 3, 5} {
		err := p.store.Swap(p.ctx, p.record("a", version, "lost"))
		p.expect("Swap to a version that is not the next", err, session.ErrConflict)
	}
	p.expectStored(current)
	p.expectFound("kept", 0, current)
	p.expectFound("lost", 0)
}

func checkDelete(p *probe) {
	p.delete(p.record("a", 1))
	rec := p.create(p.record("a", 1, "old"))
	other := p.create(p.record("b", 1, "old"))
	p.delete(rec)
	p.expectAbsent(rec)
	p.expectFound("old", 0, other)
	p.expect("Swap of a deleted key", p.store.Swap(p.ctx, p.record("a", 2)), session.ErrConflict)

	again := p.create(p.record("a", 1, "new"))
	p.expectFound("old", 0, other)
	p.expectFound("new", 0, again)
}

// checkNames uses names that a store might confuse: by letter case, by a shared
// start, by a wildcard of SQL, by truncation, or as a key with an index.
func checkNames(p *probe) {
	long := strings.Repeat("x", storerule.MaxName-len(p.prefix)-1)
	names := []string{"ab", "AB", "a", "a:", "a_", "a-", long + "1", long + "2"}
	for _, name := range names {
		p.create(p.record(name, 1, name))
	}
	for _, name := range names {
		p.expectStored(p.record(name, 1))
		p.expectFound(name, 0, p.record(name, 1))
	}
}

func checkData(p *probe) {
	largest := make([]byte, storerule.MaxData)
	for i := range largest {
		largest[i] = byte(i % 257 & 0xff)
	}
	for i, data := range [][]byte{nil, {0}, []byte("\n 1 \r\n'\\\xff"), largest} {
		name := strconv.Itoa(i)
		rec := p.record(name, 1, name)
		rec.Data = data
		p.expectStored(p.create(rec))
		rec.Version++
		p.expectStored(p.swap(rec))
		p.expectFound(name, 0, rec)
		p.delete(rec)
	}
}

func checkIndexes(p *probe) {
	p.create(p.record("a", 1, "kept", "dropped"))
	rec := p.swap(p.record("a", 2, "added", "kept"))
	p.expectFound("kept", 0, rec)
	p.expectFound("added", 0, rec)
	p.expectFound("dropped", 0)

	p.swap(p.record("a", 3))
	p.expectFound("kept", 0)
	p.expectFound("dropped", 0, p.swap(p.record("a", 4, "dropped")))

	many := make([]string, 200)
	for i := range many {
		many[i] = strconv.Itoa(i)
	}
	rec = p.swap(p.record("a", 5, many...))
	p.expectFound(many[0], 0, rec)
	p.expectFound(many[len(many)-1], 0, rec)

	p.together(4, func(worker int) {
		for i := worker; i < len(many); i += 4 {
			p.create(p.record(many[i], 1, "crowded"))
		}
	})
	for limit, want := range map[int]int{0: len(many), 7: 7, 1000: len(many)} {
		if got := len(p.find("crowded", limit)); got != want {
			p.fail("Find with limit %d returned %d of %d records of equal rank", limit, got, len(many))
		}
	}
}

func checkRank(p *probe) {
	// The order of the ranks is not that of the keys, the writes or the digits.
	var recs []session.Record
	for i, rank := range []int64{storerule.MaxRank, storerule.MaxRank - 1, 10, 9, 0} {
		recs = append(recs, p.create(ranked(p.record(strconv.Itoa(i), 1, "queue"), rank)))
	}
	slices.Reverse(recs)
	p.expectFound("queue", 0, recs...)
	p.expectFound("queue", 2, recs[:2]...)

	moved := p.swap(ranked(p.record("4", 2, "queue"), 11))
	p.expectFound("queue", 3, recs[1], recs[2], moved)

	// Records that have left the index do not count towards a limit.
	p.delete(recs[1])
	p.swap(p.record("2", 2))
	p.expectFound("queue", 2, moved, recs[3])
}

func checkExpiry(p *probe) {
	const short, patience = time.Second, 30 * time.Second
	// On a busy machine a record may expire before it is prolonged. Try again.
	var prolonged session.Record
	for attempt := 0; ; attempt++ {
		name := "prolonged" + strconv.Itoa(attempt)
		p.create(lasting(p.record(name, 1, "own"), short))
		prolonged = p.record(name, 2, "own")
		if p.won("Swap", p.store.Swap(p.ctx, prolonged)) {
			break
		}
		if attempt == 10 {
			p.fail("records with a TTL of %v are never there to be swapped", short)
		}
	}
	stays := p.create(ranked(p.record("stays", 1, "shared"), 1))
	p.create(p.record("shortened", 1, "shared"))
	shortened := p.swap(lasting(p.record("shortened", 2, "shared"), short))
	expired := p.create(lasting(p.record("expired", 1, "shared"), short))

	deadline := time.Now().Add(patience)
	for _, rec := range []session.Record{shortened, expired} {
		for !p.absent(rec) {
			if time.Now().After(deadline) {
				p.fail("a record with a TTL of %v is still there after %v", short, patience)
			}
			time.Sleep(short / 20)
		}
	}
	p.expectStored(prolonged)
	p.expectFound("own", 0, prolonged)
	p.expect("Swap of an expired key", p.store.Swap(p.ctx, p.record("expired", 2)), session.ErrConflict)
	p.expectFound("shared", 1, stays)
	p.expectFound("fresh", 0, p.create(p.record("expired", 1, "fresh")))
	p.expectFound("shared", 0, stays)
}

func (p *probe) absent(rec session.Record) bool {
	_, err := p.store.Get(p.ctx, rec.Key)
	if err != nil {
		p.expect("Get", err, session.ErrNotFound)
	}
	return err != nil
}

// checkContext lets a store that never waits ignore a context that is done. But a
// store that does give up must not report that as ErrNotFound or ErrConflict.
func checkContext(p *probe) {
	done, cancel := context.WithCancel(p.ctx)
	cancel()
	rec := p.create(p.record("a", 1, "index"))
	if _, err := p.store.Get(done, rec.Key); errors.Is(err, session.ErrNotFound) {
		p.fail("Get with a cancelled context reported a stored key as absent")
	}
	if found, err := p.store.Find(done, rec.Indexes[0], 0); err == nil && len(found) != 1 {
		p.fail("Find with a cancelled context returned %s and no error", p.describe(found...))
	}
	write := func(call string, rec session.Record, err error) {
		if errors.Is(err, session.ErrConflict) {
			p.fail("%s with a cancelled context reported a conflict", call)
		}
		if err == nil {
			p.expectStored(rec)
		}
	}
	write("Create", p.record("b", 1), p.store.Create(done, p.record("b", 1)))
	write("Swap", p.record("a", 2), p.store.Swap(done, p.record("a", 2)))
	if p.store.Delete(done, rec.Key) == nil {
		p.expectAbsent(rec)
	}
}
