package modeltest

import (
	"maps"
	"slices"
	"time"

	"github.com/lanyard/lanyard/session"
)

// A verdict is the model's answer. The built-in min is "and", and max is "or".
type verdict int

const (
	no verdict = iota
	maybe
	yes
)

func (v verdict) String() string { return [...]string{"no", "maybe", "yes"}[v] }

func (v verdict) allows(happened bool) bool { return v == maybe || (v == yes) == happened }

func known(fact bool) verdict {
	if fact {
		return yes
	}
	return no
}

// either is yes if a thing is certain, and maybe if it is only possible.
func either(certain, possible bool) verdict { return max(known(certain), min(known(possible), maybe)) }

func sooner(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// before says whether now precedes a deadline that lies between earliest and latest.
func before(now, earliest, latest time.Time) verdict {
	switch {
	case now.Before(earliest):
		return yes
	case now.After(latest):
		return no
	}
	return maybe
}

const (
	theftGrace   = time.Minute
	appRetention = day
	tabTimeout   = time.Hour
)

// An sso is a session. With a store all its tickets share it; in cookie-only mode
// each ticket has a copy.
type sso struct {
	today    *settings
	id, user string
	slot     slot
	from     *browser
	sids     map[string]string // by app
	ended    verdict
	// knownUntil is set once it has surely left a tombstone.
	mayHaveEnded, knownUntil time.Time
	unsure                   bool // a write of unknown fate may have changed it
	// pronounced is set once some call has said that it has ended.
	pronounced bool
	// awaitsReset says that its cookies and sids may serve only a reset that has stored its password.
	awaitsReset verdict

	created, authTime time.Time
	// oldest is the earliest of authTime and its proofs, and oldestEver the earliest that it may have had.
	oldest, oldestEver time.Time
	limit              limit
	tie                *tie
	tied               []*sso // those that end with it
	// expiryAtSignIn is its latest expiry when the asking app last signed in. Until standsInUntil,
	// a racing tab's session may keep that app signed in.
	expiryAtSignIn, standsInUntil time.Time
	rank                          time.Time // of its last sign-in, under MaxPerUser
	usedFrom, usedTo              time.Time // bounds of the recorded last use
	pauses                        []pause
	passed                        []session.Policy
	remembered                    bool
	federated                     bool
	upstreams                     []string   // their sids, from this sign-in or an earlier one
	bindings                      []*binding // it has one of these, if any
	secrets                       int        // how often its cookies were superseded
	tickets                       []*ticket
	replaces                      *sso // whose latest cookie a racing tab may have received
	disownedAt                    time.Time
	cookieLags                    bool // the browser may have missed a longer Max-Age

	role, note content
	hadRole    bool
	// The host last changed the role at roleSet, and perhaps as late as roleMaybeSet.
	roleSet, roleMaybeSet time.Time
	tokens                []*token
	snapshot              *session.Session // the last that a request has seen
	first, latest         view             // of all that the host has seen
}

// A ticket is what the value of a session cookie is worth. Its proofs never change.
type ticket struct {
	*sso
	proofs   map[string]time.Time // by step
	replaced bool                 // by a sign-in or a step-up
	disowned verdict              // by a sign-in with an older cookie

	issued, sent time.Time // when it first and last went to a browser
	shown, used  time.Time // when it was first sent, and first let a request in
	// calledEnded has the values of its cookies that some call has refused as ended. After a
	// write of unknown fate, one of them may be a renewal that the model does not know.
	calledEnded map[string]bool
	renewal     *ticket
	renewed     bool // whether it is the renewal of another
}

func (s *sso) issue(proofs map[string]time.Time, now time.Time) *ticket {
	t := &ticket{sso: s, proofs: proofs, issued: now, sent: now, calledEnded: map[string]bool{}}
	s.tickets = append(s.tickets, t)
	return t
}

func (s *sso) copy() *sso {
	c := *s
	c.sids, c.passed, c.tickets = maps.Clone(s.sids), slices.Clone(s.passed), nil
	return &c
}

func (s *sso) supersedeTickets() {
	s.secrets++
	for _, earlier := range s.tickets {
		earlier.replaced = true
	}
}

func (s *sso) mayEnd(now time.Time) {
	if s.ended == no {
		s.ended, s.mayHaveEnded = maybe, now
	}
	for _, tied := range s.tied {
		tied.mayEnd(now)
	}
}

// over says whether s has ended for good, in any way.
func (s *sso) over(now time.Time) verdict { return max(s.ended, s.revoked(now), known(s.pronounced)) }

// mayPass records that the terms of p may be the session's own from now on.
func (s *sso) mayPass(p session.Policy) {
	if !slices.Contains(s.passed, p) {
		s.passed = append(s.passed, p)
	}
}

// mayUse records a request that may have passed p.
func (s *sso) mayUse(p session.Policy, now time.Time) {
	s.mayTouch(now)
	s.mayPass(p)
	s.settleReplaced(now, maybe)
}

func offers(p session.Policy, federated bool) bool {
	return p.KMSI.Days > 0 && (!federated || p.KMSI.AllowFederated)
}

// staysRemembered says whether s is remembered after passing p.
func (s *sso) staysRemembered(p session.Policy) verdict {
	switch {
	case !s.remembered:
		return no
	case s.unsure, p.KMSI.Days > 0 && !offers(p, s.federated):
		return maybe
	}
	return known(p.KMSI.Days > 0 || p.KMSI.KeepExisting)
}

func (s *sso) lifetime(p session.Policy, remembered bool) time.Duration {
	if remembered && offers(p, s.federated) {
		return time.Duration(p.KMSI.Days) * day
	}
	return p.Lifetime
}

// deadline is when p stops accepting s, had it last been used at used.
func (s *sso) deadline(p session.Policy, used time.Time) time.Time {
	lifetime := s.lifetime(p, s.remembered)
	if p.Expiry == session.Absolute {
		return s.authTime.Add(lifetime)
	}
	if limit := s.authTime.Add(p.MaxLifetime); p.MaxLifetime > 0 && limit.Before(used.Add(lifetime)) {
		return limit
	}
	return used.Add(lifetime)
}

// expiry bounds the session's own end. The rules leave open which of the policies
// that it has passed sets that.
func (s *sso) expiry() (earliest, latest time.Time) {
	var from, to []time.Time
	for _, p := range s.passed {
		from, to = append(from, s.deadline(p, s.usedFrom)), append(to, s.deadline(p, s.usedTo))
		// It may have passed p before it was federated, or before it was remembered.
		p.KMSI.AllowFederated = true
		to = append(to, s.deadline(p, s.usedTo))
		p.KMSI.Days = 0
		to = append(to, s.deadline(p, s.usedTo))
	}
	earliest = sooner(slices.MinFunc(from, time.Time.Compare), s.limit.earliest())
	latest = sooner(slices.MaxFunc(to, time.Time.Compare), s.limit.latest())
	return earliest, latest
}

// lasts says whether s has not ended, and expired no longer than extra ago.
func (s *sso) lasts(now time.Time, extra time.Duration) verdict {
	earliest, latest := s.expiry()
	v := min(yes-s.ended, before(now, earliest.Add(extra), latest.Add(extra)))
	if s.unsure {
		return min(v, maybe)
	}
	return v
}

// remembersApps says whether s, ended or not, has yet to expire and forget its apps.
func (s *sso) remembersApps(now time.Time) verdict {
	known := *s
	known.ended = no
	return known.lasts(now, appRetention)
}

// continues says whether a long request that t let in may go on. A renewal leaves it alone.
func (t *ticket) continues(p session.Policy, now time.Time) verdict {
	return min(known(!t.replaced), t.meets(p, now))
}

// inTime says whether s lasts, also by p's own settings.
func (s *sso) inTime(p session.Policy, now time.Time) verdict {
	accepts := min(before(now, s.deadline(p, s.usedFrom), s.deadline(p, s.usedTo)), s.neverIdled(p))
	return min(s.lasts(now, 0), yes-s.over(now), s.tieLasts(now), accepts)
}

// meets says whether p would accept s.
func (s *sso) meets(p session.Policy, now time.Time) verdict {
	return min(s.inTime(p, now), s.boundFor(p, now))
}

// live says whether one of today's policies would accept s.
func (s *sso) live(now time.Time) verdict { return s.underAny(now, s.meets) }

// unexpired says whether s would be live if no policy demanded a binding.
func (s *sso) unexpired(now time.Time) verdict { return s.underAny(now, s.inTime) }

func (s *sso) underAny(now time.Time, judge func(session.Policy, time.Time) verdict) verdict {
	if s.unsure {
		return min(maybe, yes-s.over(now)) // A sign-in that failed may have extended it.
	}
	v := no
	for _, p := range s.policies() {
		v = max(v, judge(p.Policy, now))
	}
	return v
}

// policies returns those of today that share s.
func (s *sso) policies() []policy {
	return slices.DeleteFunc(slices.Clone(s.today.policies), func(p policy) bool {
		return p.slot(s.slot.owner) != s.slot
	})
}
