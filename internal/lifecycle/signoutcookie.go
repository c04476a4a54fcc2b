package lifecycle

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// When a new session takes the place of another one's cookie, a response that concerns
// the other one may still be on its way. It can put the old cookie back, or clear the new
// one, and the browser would then have no way to sign out of the new session.
//
// So that session also gets a sign-out cookie. Its name is the session's own, so that no
// other response touches it. It holds a ticket without a secret, which can end its
// session and do nothing else.

func setSignOutCookie(b Browser, id string, maxAge time.Duration) error {
	return b.SignOutCookie(id).Set(record.EncodeTicket(id, record.Ticket{}), maxAge)
}

// A signOutCookie is one that a request carries.
type signOutCookie struct {
	Cookie
	// session is nil if the store has forgotten it.
	session *record.Session
	// doubled says that the browser has the session's own cookie too.
	doubled bool
}

// lost returns the session if it has not ended, and only this cookie leads to it.
func (c signOutCookie) lost() *record.Session {
	if c.session == nil || c.session.Tombstone != nil || c.doubled {
		return nil
	}
	return c.session
}

func (m *Manager) openSignOutCookies(ctx context.Context, b Browser, at rules.Moment) ([]signOutCookie, error) {
	cookies := b.SignOutCookies()
	if len(cookies) == 0 {
		return nil, nil
	}
	carried := carriedIDs(b.Cookies())
	var all []signOutCookie
	for _, c := range cookies {
		held, err := m.openAll(ctx, c, at)
		if err != nil {
			return nil, err
		}
		one := signOutCookie{Cookie: c}
		if len(held) > 0 {
			one.session = held[0].Session
			one.doubled = slices.Contains(carried, one.session.ID)
		}
		all = append(all, one)
	}
	return all, nil
}

// deleteSpentSignOutCookies deletes those whose session has ended, or whose session's own
// cookie has outlasted all responses that were on their way.
func (r *realSignIn) deleteSpentSignOutCookies() {
	for _, c := range r.before.signOutCookies {
		s := c.session
		ended := s == nil || s.Tombstone != nil || slices.ContainsFunc(r.gone, hasID(s.ID))
		if ended || (c.doubled && rules.Arrived(s.Created, r.at.Now)) {
			c.Delete()
		}
	}
}

// carriedIDs returns the ids of the stored sessions that the cookies name.
func carriedIDs(cookies []Cookie) []string {
	var ids []string
	for _, c := range cookies {
		for _, v := range c.Values() {
			if id, _, ok := record.DecodeTicket(v.Data); ok {
				ids = append(ids, string(id))
			}
		}
	}
	return ids
}

// Carries reports whether the browser has a cookie of the stored session, with any secret.
func Carries(b Browser, id string) bool { return slices.Contains(carriedIDs(b.Cookies()), id) }
