package modeltest

import (
	"slices"
	"time"

	"github.com/lanyard/lanyard/session"
)

// A showing is a ticket as one request shows it, or nil if the request has none. Cookies
// count as of the request's arrival, however long it takes.
type showing struct {
	*ticket
	value   string
	arrived time.Time
	// proved are the bindings whose second cookie came with it.
	proved []*binding
	// served is the verdict when a transaction read the session. It reads only once.
	served verdict
}

func (m *machine) tickets(x *exchange) []*showing {
	var all []*showing
	for _, c := range m.readable(x) {
		if c.ticket != nil {
			all = append(all, &showing{ticket: c.ticket, value: c.value, arrived: x.arrived, proved: m.provedBy(x)})
		}
	}
	return all
}

func (m *machine) ticketFor(x *exchange, p policy, app string) *showing {
	for _, t := range m.tickets(x) {
		if t.slot == p.slot(app) {
			t.served = t.serves(p.Policy, m.now())
			return t
		}
	}
	return nil
}

// opens says whether t still stands for its session, though that may have expired.
func (t *showing) opens(now time.Time) verdict {
	if t == nil || t.replaced || t.calledEnded[t.value] {
		return no
	}
	return min(yes-t.stolen(t.arrived), yes-t.over(now), t.lasts(now, appRetention), yes-t.awaitsReset)
}

// onDevice says whether the request comes from the device that the session is bound to, if any.
func (t *showing) onDevice() verdict {
	if t.unsure && t.today.binds {
		return maybe
	}
	lacks := func(b *binding) bool { return b.demanded(t.arrived) && !slices.Contains(t.proved, b) }
	has := func(b *binding) bool { return !lacks(b) }
	return either(!slices.ContainsFunc(t.bindings, lacks), slices.ContainsFunc(t.bindings, has))
}

// serves says whether t lets its holder pass p, steps aside.
func (t *showing) serves(p session.Policy, now time.Time) verdict {
	if t == nil {
		return no
	}
	return min(t.opens(now), t.onDevice(), t.meets(p, now))
}

// proves says whether t holds a proof of s. Its age may be judged at any time from
// since to now.
func (t *showing) proves(s stage, since, now time.Time) verdict {
	v := no
	if t == nil {
		return v
	}
	for _, step := range s.steps {
		if at, ok := t.proofs[step]; ok && s.maxAge == 0 {
			v = yes
		} else if ok {
			v = max(v, younger(at, s.maxAge, since, now))
		}
	}
	return v
}

// provesAll says whether t holds a proof of each of p's stages.
func (t *showing) provesAll(p policy, now time.Time) verdict {
	v := yes
	for _, s := range p.stages {
		v = min(v, t.proves(s, now, now))
	}
	return v
}

func younger(at time.Time, age time.Duration, since, now time.Time) verdict {
	return before(now, at.Add(age), at.Add(age+now.Sub(since)))
}
