package lifecycle

import (
	"context"
	"slices"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// Sessions that raced for one cookie of one browser are linked. The browser keeps one
// of their cookies, and can reach the others only through that.

// linked returns the sessions that were made for the same cookie as s, ended or not.
func (m *Manager) linked(ctx context.Context, s *record.Session) ([]*record.Session, error) {
	if !m.Keeper.HasStore() {
		return nil, nil
	}
	var all []*record.Session
	for _, index := range keeper.ByLinks(s) {
		found, _, err := m.Keeper.Find(ctx, index, 0)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// A linkFinder asks the store once for each link, however many sessions share it.
type linkFinder struct {
	m     *Manager
	found map[link][]*record.Session
}

type link struct {
	first, browser, scopeKey string
	scope                    uint8
}

func linkOf(s *record.Session) link { return link{s.Link, s.Browser, s.ScopeKey, s.Scope} }

func (m *Manager) newLinkFinder() linkFinder { return linkFinder{m, map[link][]*record.Session{}} }

// group returns the sessions that are linked to s, tombstones included, and then s.
func (f linkFinder) group(ctx context.Context, s *record.Session, reach Reach) (group []*record.Session, err error) {
	key := linkOf(s)
	linked, asked := f.found[key]
	if !asked {
		linked, err = f.m.linked(ctx, s)
		if err != nil {
			return nil, err
		}
		f.found[key] = linked
	}
	for _, one := range linked {
		if one.ID != s.ID && (reach == WholeBrowser || one.Subject == s.Subject) && reaches(s, one) {
			group = append(group, one)
		}
	}
	return append(group, s), nil
}

// dropEnded leaves the sessions that have ended out of further groups with the link of s,
// so that ending many linked sessions takes linear work.
func (f linkFinder) dropEnded(s *record.Session, done map[string]bool) {
	if linked, asked := f.found[linkOf(s)]; asked {
		f.found[linkOf(s)] = slices.DeleteFunc(linked, func(one *record.Session) bool {
			return done[one.ID] || one.Tombstone != nil
		})
	}
}

// reaches reports whether the cookie of s still stands for the linked session.
func reaches(s, linked *record.Session) bool {
	switch reason := s.EndReason(); {
	case linked.Subject != s.Subject && !rules.Raced(s.Created, linked.Created):
		// Anybody who has copied the browser's id can link a session of their own.
		return false
	case linked.Tombstone != nil:
		return !linked.Tombstone.Ended.Before(s.Created)
	case s.Tombstone == nil:
		return true
	case reason == event.SignOut || reason == event.OtherUser:
		return false
	case reason == event.Evicted:
		// The session that took its place may be a racing tab's, whose cookie the browser did not keep.
		return !linked.Created.After(s.Tombstone.Ended)
	}
	// What ended s concerned its user alone, and left the other user's session to the browser.
	return linked.Subject != s.Subject && !linked.Created.After(s.Tombstone.Ended)
}

// withLinked returns sessions, each after those that are linked to it.
func (m *Manager) withLinked(ctx context.Context, sessions ...*record.Session) (all []*record.Session, err error) {
	links := m.newLinkFinder()
	seen := map[string]bool{}
	for _, s := range sessions {
		group, err := links.group(ctx, s, WholeBrowser)
		if err != nil {
			return nil, err
		}
		for _, one := range group {
			if !seen[one.ID] {
				seen[one.ID] = true
				all = append(all, one)
			}
		}
	}
	return all, nil
}
