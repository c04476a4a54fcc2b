package sessions

import (
	"slices"

	"github.com/lanyard/lanyard/session"
)

// A Match picks sessions. A nil Match picks all.
type Match = func(*session.Session) bool

// Matching returns the sessions that match.
func Matching(list []*session.Session, match Match) []*session.Session {
	return slices.DeleteFunc(slices.Clone(list), func(one *session.Session) bool {
		return match != nil && !match(one)
	})
}

// WithLinked returns those of a browser's sessions that match, and those that share
// a cookie with one that does, and so may end with it.
func WithLinked(list []*session.Session, match Match) []*session.Session {
	matched := Matching(list, match)
	return Matching(list, func(one *session.Session) bool {
		return slices.ContainsFunc(matched, func(m *session.Session) bool {
			return m.Scope() == one.Scope() && m.ScopeKey() == one.ScopeKey()
		})
	})
}

// Without returns the sessions that are not among others.
func Without(list, others []*session.Session) []*session.Session {
	excluded := make(map[string]bool, len(others))
	for _, one := range others {
		excluded[one.ID()] = true
	}
	return Matching(list, func(one *session.Session) bool { return !excluded[one.ID()] })
}

// AllAmong reports whether each session of list is among others.
func AllAmong(list, others []*session.Session) bool { return len(Without(list, others)) == 0 }

// Apps returns the apps of all the sessions.
func Apps(list []*session.Session) (apps []session.App) {
	for _, one := range list {
		apps = append(apps, one.Apps()...)
	}
	return apps
}

// Upstreams returns the upstreams of all the sessions, the latest sign-in first.
func Upstreams(list []*session.Session) (ups []session.Upstream) {
	latestFirst := func(a, b *session.Session) int { return b.AuthTime().Compare(a.AuthTime()) }
	for _, one := range slices.SortedStableFunc(slices.Values(list), latestFirst) {
		ups = append(ups, one.Upstreams()...)
	}
	return ups
}
