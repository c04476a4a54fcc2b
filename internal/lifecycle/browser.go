package lifecycle

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// These list the sessions behind all of a browser's cookies.

// retryWindow is how long after a failed or interrupted sign-out a retry does the rest.
const retryWindow = time.Hour

// Sessions returns the sessions whose secret the browser holds, the Tenant's first. They
// serve some policy, or did until they expired.
func (m *Manager) Sessions(ctx context.Context, b Browser) ([]Judged, error) {
	at, err := m.Moment(ctx)
	if err != nil {
		return nil, err
	}
	var sessions []Judged
	for _, c := range slices.Backward(b.Cookies()) {
		held, err := m.openAll(ctx, c, at)
		if err != nil {
			return nil, err
		}
		// Of several cookies with one name, a Guard too takes only the newest sign-in.
		i := slices.IndexFunc(held, func(h Held) bool { return h.opens })
		if i >= 0 && held[i].reason != rules.Unbound {
			sessions = append(sessions, Judged{held[i].Session, m.judge(held[i].Session, at)})
		}
	}
	return sessions, nil
}

// Endable returns the sessions that a sign-out in this browser would end, the Tenant's first.
func (m *Manager) Endable(ctx context.Context, b Browser) ([]*record.Session, error) {
	all, err := m.behind(keeper.ForSignOut(ctx), b, func(Held) bool { return true })
	slices.Reverse(all)
	return slices.DeleteFunc(all, func(s *record.Session) bool { return s.Tombstone != nil }), err
}

// JustEnded returns the recent tombstones that the browser's cookies still stand for.
func (m *Manager) JustEnded(ctx context.Context, b Browser) ([]*record.Session, error) {
	own := map[string]bool{}
	all, err := m.behind(ctx, b, func(h Held) bool {
		own[h.ID] = true
		if h.Tombstone == nil || h.EndReason() == event.SignOut {
			return true
		}
		// A superseded cookie may repeat a sign-out, but learns nothing of another ending.
		return rules.CheckTicket(&h.Secret, h.shown.Ticket, h.Tombstone.Ended) == rules.Good
	})
	return slices.DeleteFunc(all, func(s *record.Session) bool {
		// The sign-in that replaced a user has told that user's apps.
		return !m.justEnded(s) || (!own[s.ID] && s.EndReason() == event.OtherUser)
	}), err
}

func (m *Manager) justEnded(s *record.Session) bool { return m.endedWithin(s, retryWindow) }

func (m *Manager) endedWithin(s *record.Session, d time.Duration) bool {
	return s.Tombstone != nil && m.Now().Sub(s.Tombstone.Ended) < d
}

// behind returns the sessions behind the cookies that count, and the linked ones. The
// Tenant's come last.
func (m *Manager) behind(ctx context.Context, b Browser, counts func(Held) bool) ([]*record.Session, error) {
	at, err := m.Moment(ctx)
	if err != nil {
		return nil, err
	}
	cookies := b.Cookies()
	if lost := b.SignOutCookies(); len(lost) > 0 {
		carried := carriedIDs(cookies)
		lost = slices.DeleteFunc(lost, func(c Cookie) bool {
			ids := carriedIDs([]Cookie{c})
			return len(ids) == 0 || slices.Contains(carried, ids[0])
		})
		cookies = append(lost, cookies...)
	}
	var sessions []*record.Session
	for _, c := range cookies {
		held, err := m.openAll(ctx, c, at)
		if err != nil {
			return nil, err
		}
		for _, h := range held {
			if counts(h) {
				sessions = append(sessions, h.Session)
			}
		}
	}
	return m.withLinked(ctx, sessions...)
}
