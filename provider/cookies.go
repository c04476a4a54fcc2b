package provider

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/lanyard/lanyard/cookie"
)

const slots = 8

// transactionCookies keep a browser's open transactions in a fixed set of cookies. Tabs
// that start in parallel cannot see each other, so only the number of names
// bounds what they leave behind: a transaction uses just as many of the slots as
// the budget has room for at its size.
type transactionCookies struct {
	slots    [slots]*cookie.Raw
	tracking *cookie.Raw
	budget   int
}

// A carried transaction is one that came with the request.
type carried struct {
	progress
	slot   *cookie.Raw
	size   int
	digest [8]byte
}

func newTransactionCookies(jar *cookie.Jar, budget int) (*transactionCookies, error) {
	tracking, errTracking := jar.Raw("trans")
	family, errFamily := jar.Raw("tx")
	if err := errors.Join(errTracking, errFamily); err != nil {
		return nil, err
	}
	s := &transactionCookies{tracking: tracking, budget: budget}
	for i := range s.slots {
		s.slots[i] = family.Instance(strconv.Itoa(i))
	}
	return s, nil
}

// headerSize is what data takes of the Cookie header under the larger codec.
func headerSize(slot *cookie.Raw, data []byte) int { return len(slot.Name()) + len(data)*16/9 + 110 }

// read returns the transaction in slot. If changed cookie settings have left an earlier
// state of it behind, the one that has come further wins.
func read(r *http.Request, slot *cookie.Raw, want func(*progress) bool) (found carried, ok bool) {
	_ = slot.Read(r, func(v cookie.Value) bool { // It never accepts, so as to see them all.
		one := carried{slot: slot, size: headerSize(slot, v.Data), digest: digest(v.Data)}
		if one.decode(v.Data) && want(&one.progress) && (!ok || one.after(&found.progress)) {
			found = one
			ok = true
		}
		return false
	})
	return found, ok
}

func (s *transactionCookies) find(r *http.Request, want func(*progress) bool) (carried, bool) {
	for _, slot := range s.slots {
		if found, ok := read(r, slot, want); ok {
			return found, true
		}
	}
	return carried{}, false
}

func (s *transactionCookies) tracker(r *http.Request) (t tracker) {
	_ = s.tracking.Read(r, func(v cookie.Value) bool { // without one, the count starts afresh
		read, ok := decodeTracker(v.Data)
		if ok {
			t = read
		}
		return ok
	})
	return t
}

// open returns the transactions that have not expired, newest first.
func (s *transactionCookies) open(r *http.Request, t tracker, now time.Time) []carried {
	var open []carried
	for i, slot := range s.slots {
		if found, ok := read(r, slot, func(p *progress) bool { return now.Before(p.expires) }); ok {
			// Tabs that started together share a number; the current one was last.
			if i == t.current {
				open = slices.Insert(open, 0, found)
			} else {
				open = append(open, found)
			}
		}
	}
	slices.SortStableFunc(open, func(a, b carried) int { return cmp.Compare(b.number, a.number) })
	return open
}

// add gives a new transaction a slot, and clears out those that expired or that
// it displaces. Among the free slots, turn chooses.
func (s *transactionCookies) add(
	w http.ResponseWriter, r *http.Request, p *progress, now time.Time, turn int,
) (*cookie.Raw, error) {
	// The rest of the budget is for what the steps will add.
	request := progress{token: p.token, request: p.request}
	requestSize := headerSize(s.slots[0], request.encode())
	limit := s.budget * 8 / 9
	if requestSize > limit {
		const format = "%w: the request takes %d bytes of cookies, and Config.CookieBudget leaves it %d"
		return nil, fmt.Errorf(format, cookie.ErrTooLarge, requestSize, limit)
	}
	t := s.tracker(r)
	open := s.open(r, t, now)
	if len(open) > 0 {
		t.count = max(t.count, open[0].number)
	}
	t.browser = cmp.Or(t.browser, cookie.NewCSRFToken())
	t.count++
	p.number = t.count
	data := p.encode()
	size := headerSize(s.slots[0], data)

	room := s.budget - size
	kept := slices.DeleteFunc(open, func(o carried) bool { room -= o.size; return room < 0 })
	isKept := func(slot *cookie.Raw) bool {
		return slices.ContainsFunc(kept, func(o carried) bool { return o.slot == slot })
	}
	usable := s.slots[:min(max(s.budget/size, 1), slots)]
	free := slices.DeleteFunc(slices.Clone(usable), isKept)
	for i := len(kept) - 1; len(free) == 0; i-- {
		if slices.Contains(usable, kept[i].slot) {
			free = append(free, kept[i].slot)
		}
	}
	chosen := free[turn%len(free)]

	if err := chosen.Write(w, r, data, 0); err != nil {
		return nil, err
	}
	for _, slot := range s.slots {
		if slot != chosen && !isKept(slot) {
			slot.Delete(w, r)
		}
	}
	t.current = slices.Index(s.slots[:], chosen)
	return chosen, s.tracking.Write(w, r, t.encode(), 0)
}

// remove clears a finished transaction, and the tracking cookie with the last.
func (s *transactionCookies) remove(w http.ResponseWriter, r *http.Request, finished *cookie.Raw) {
	finished.Delete(w, r)
	for _, slot := range s.slots {
		if _, ok := read(r, slot, func(*progress) bool { return true }); ok && slot != finished {
			return
		}
	}
	s.tracking.Delete(w, r)
}
