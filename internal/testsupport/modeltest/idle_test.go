package modeltest

import (
	"slices"
	"time"

	"github.com/lanyard/lanyard/session"
)

// A pause is a time for which the user was idle since the last real sign-in.
type pause struct {
	atLeast, atMost time.Duration
	remembered      bool
}

// mayTouch and touch record a use of s, and the pause before it.
func (s *sso) mayTouch(now time.Time) {
	if idle := now.Sub(s.usedFrom); !s.usedFrom.IsZero() && idle >= time.Minute {
		s.pauses = append(slices.Clip(s.pauses), pause{atMost: idle, remembered: s.remembered})
	}
	s.usedTo = now
}

func (s *sso) touch(now time.Time) {
	// A pause that no policy minds today may be forgotten, if it is below the usual range.
	if idle := now.Sub(s.usedTo); !s.usedTo.IsZero() && idle >= min(s.today.shortestLifetime(), 15*time.Minute) {
		s.pauses = append(slices.Clip(s.pauses), pause{idle, idle, s.remembered})
	}
	s.mayTouch(now)
	if lagging := now.Add(-s.today.mergedWrites()); lagging.After(s.usedFrom) {
		s.usedFrom = lagging
	}
}

// neverIdled says whether all pauses were shorter than p allows.
func (s *sso) neverIdled(p session.Policy) verdict {
	v := yes
	if p.Expiry == session.Absolute {
		return v
	}
	for _, idle := range s.pauses {
		if limit := s.lifetime(p, idle.remembered); idle.atLeast > limit {
			return no
		} else if idle.atMost >= limit {
			v = maybe
		}
	}
	return v
}
