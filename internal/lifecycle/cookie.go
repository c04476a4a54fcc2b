package lifecycle

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// places lists where a browser has a cookie. A nil pointer is an empty list.
type places []record.Placement

func (p *places) all() []record.Placement {
	if p == nil {
		return nil
	}
	return *p
}

func (p *places) with(more *places) *places {
	for _, one := range more.all() {
		if !slices.Contains(p.all(), one) {
			p = new(places(append(p.all(), one)))
		}
	}
	return p
}

// setCookie brings the browser's cookie up to date with h.
func (m *Manager) setCookie(c Cookie, h Held, now time.Time) error {
	data := m.Keeper.Cookie(h.Session, rules.Latest(&h.Secret, h.shown.Ticket))
	if err := c.Set(data, rules.CookieAge(h.Session, m.Keeper.HasStore(), now)); err != nil {
		return err
	}
	c.DeleteAt(h.leftBehind.all())
	return nil
}

// deleteCookie removes the cookie behind held from every place where the browser has it.
func deleteCookie(c Cookie, held []Held) {
	c.Delete()
	if len(held) > 0 {
		c.DeleteAt(held[0].leftBehind.all())
	}
}

// StillCurrent reports whether the cookie that was set for h is a live session's latest.
// A slow response asks before it sends that cookie, which would undo a later change.
func (m *Manager) StillCurrent(ctx context.Context, h Held) (bool, error) {
	if !m.Keeper.HasStore() {
		return true, nil
	}
	s, at, err := m.getNow(ctx, h.ID)
	if errors.Is(err, keeper.ErrNoSession) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	// The terms set only a remembered cookie's Max-Age.
	sameAge := s.Persistent == h.Persistent && (!s.Persistent || s.Terms == h.Terms)
	return m.live(s, at) && s.Secret.Serial == h.Secret.Serial && sameAge, nil
}

// recordsDomain is false for an ordinary session in a store, so that it keeps layout 1.
// Its cookie under an earlier Domain is never renewed, and ends with its record.
func (m *Manager) recordsDomain(s *record.Session) bool { return s.Persistent || !m.Keeper.HasStore() }

// place records the current cookie settings in s.
func (m *Manager) place(s *record.Session) {
	p := m.Placement
	if !m.recordsDomain(s) {
		p.Domain = ""
	}
	s.SetPlacement(p)
}

func (m *Manager) placementOf(s *record.Session) record.Placement {
	p := m.UnrecordedPlacement
	if s.Fields != "" {
		if recorded, ok := s.Placement(); ok {
			p = recorded
		}
	}
	if !m.recordsDomain(s) {
		p.Domain = m.Placement.Domain
	}
	return p
}

func (m *Manager) moved(s *record.Session) bool { return m.placementOf(s) != m.Placement }

// covers reports whether a cookie at earlier is sent on every path that the current one is.
func (m *Manager) covers(earlier record.Placement) bool {
	return strings.HasPrefix(m.Placement.Path+"/", strings.TrimSuffix(earlier.Path, "/")+"/")
}
