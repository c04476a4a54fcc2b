package modeltest

import "time"

// stolen says whether a use of t shows that the cookie has been copied.
func (t *ticket) stolen(now time.Time) verdict {
	switch {
	case t.unsure:
		return maybe
	case t.replaced:
		return no
	}
	return max(t.disowned, t.overtaken(now))
}

// overtaken says whether t's renewal has been in use for so long that t must be a copy.
func (t *ticket) overtaken(now time.Time) verdict {
	switch next := t.renewal; {
	case next == nil, next.shown.IsZero():
		return no
	case next.renewal != nil:
		return yes
	case now.Before(next.shown.Add(theftGrace)) && now.Sub(next.issued) < day:
		return no // After a long absence no request is on its way, so there may be no grace.
	case next.used.IsZero(), !now.After(next.used.Add(theftGrace)):
		return maybe
	}
	return yes
}

// renewalDue reports whether a use of t must renew it. Once it is a day old, that waits only
// for the cookie before it to go out of use, and not even for that after a day's absence.
func (t *ticket) renewalDue(now time.Time) bool {
	if !t.remembered || t.unsure || now.Sub(t.sent) <= day {
		return false
	}
	return !t.renewed || t.shown.Sub(t.sent) > day || !t.used.IsZero() && now.Sub(t.used) > theftGrace
}

// replace records that the user of old signed in to s with a superseded cookie. The
// latest cookie of old is then in other hands, unless it may still be on its way.
func (s *sso) replace(old *sso, now time.Time) {
	latest := old.tickets[len(old.tickets)-1]
	arrived := either(now.Sub(latest.sent) >= theftGrace, now.Sub(latest.issued) >= theftGrace)
	// Another sign-in may just have disowned it, which counts as sending a cookie.
	if arrived != yes || now.Sub(old.disownedAt) < theftGrace {
		s.replaces = old
	}
	old.disown(arrived, now)
}

// settleReplaced records a use of s, which in time shows that the browser kept its cookie.
func (s *sso) settleReplaced(now time.Time, done verdict) {
	if s.replaces != nil && now.Sub(s.created) >= theftGrace {
		s.replaces.disown(done, now)
		if done == yes {
			s.replaces = nil
		}
	}
}

func (s *sso) disown(v verdict, now time.Time) {
	if v != no {
		s.disownedAt = now
	}
	for _, t := range s.tickets {
		t.disowned = max(t.disowned, v)
	}
}
