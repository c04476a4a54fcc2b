package storetest

import (
	"runtime"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/lanyard/lanyard/session"
)

const (
	racers = 8
	rounds = 25
)

func checkRacingCreates(p *probe) {
	for round := range rounds {
		p.race("Create", strconv.Itoa(round), 1, func(rec session.Record) error { return p.store.Create(p.ctx, rec) })
	}
}

func checkRacingSwaps(p *probe) {
	p.create(p.record("a", 1))
	for round := range int64(rounds) {
		p.race("Swap", "a", round+2, func(rec session.Record) error { return p.store.Swap(p.ctx, rec) })
	}
}

// race makes rival writes of one version. One must win, and the others must
// leave no trace, neither in their own indexes nor in the one that all share.
func (p *probe) race(call, name string, version int64, write func(session.Record) error) {
	shared := "shared-" + name
	own := func(i int) string { return name + "-" + strconv.Itoa(i) }
	rivals := make([]session.Record, racers)
	won := make([]bool, racers)
	p.together(racers, func(i int) {
		rivals[i] = p.record(name, version, shared, own(i))
		rivals[i].Data = []byte(own(i))
		won[i] = p.won(call, write(rivals[i]))
	})
	winner := slices.Index(won, true)
	if winner < 0 || slices.Contains(won[winner+1:], true) {
		p.fail("of rival calls of %s exactly one must win, but the outcomes were %v", call, won)
	}
	p.expectStored(rivals[winner])
	p.expectFound(shared, 0, rivals[winner])
	p.expectFound(own(winner), 0, rivals[winner])
	p.expectFound(own((winner+1)%racers), 0)
}

func checkSwapRacingDelete(p *probe) {
	for range rounds {
		rec := p.create(p.record("a", 1, "old"))
		p.together(2, func(i int) {
			if i == 0 {
				p.delete(rec)
			} else {
				p.won("Swap", p.store.Swap(p.ctx, p.record("a", 2, "old", "new")))
			}
		})
		p.expectAbsent(rec)
		p.expectFound("old", 0)
		p.expectFound("new", 0)
	}
}

// checkFindRacingSwaps reads two indexes while a record changes its rank in one,
// and enters and leaves the other.
func checkFindRacingSwaps(p *probe) {
	var acknowledged atomic.Int64
	var finished atomic.Bool
	p.create(p.record("a", 1, "always"))
	write := func() {
		defer finished.Store(true)
		for version := int64(2); version < 4*rounds; version += 2 {
			p.expectFound("even", 0, p.swap(ranked(p.record("a", version, "always", "even"), version%3)))
			p.swap(ranked(p.record("a", version+1, "always"), version%5))
			acknowledged.Store(version + 1)
		}
	}
	read := func(limit int) {
		// The loop is bounded because under synctest a sleeping writer wakes only once the readers stop.
		for i := 0; i < 200*rounds && !finished.Load(); i++ {
			atLeast := acknowledged.Load()
			if found := p.find("always", limit); len(found) != 1 || found[0].Version < atLeast {
				p.fail("Find returned %s, want one record of version %d or later", p.describe(found...), atLeast)
			}
			if found := p.find("even", limit); len(found) > 0 && found[0].Version%2 != 0 {
				p.fail("Find returned %s, which does not carry the index", p.describe(found...))
			}
			runtime.Gosched()
		}
	}
	p.together(3, func(i int) {
		if i == 2 {
			write()
		} else {
			read(i)
		}
	})
}
