package lifecycle

import (
	"cmp"
	"context"
	"fmt"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// These are the changes that the host makes to a live session. None needs its cookie.

// maxValues bounds a session's values, which every request reads with the record.
const maxValues = 32 << 10

// edit applies change to the latest version of a session, if that is live.
func (m *Manager) edit(ctx context.Context, id string, change keeper.Change) (*record.Session, error) {
	if !m.Keeper.HasStore() {
		return nil, keeper.ErrNeedsStore
	}
	if !record.ValidID(id) {
		return nil, keeper.ErrEnded
	}
	at, err := m.Moment(ctx)
	if err != nil {
		return nil, err
	}
	// The record is read afresh, or a change that looks needless might not be.
	ctx = keeper.WithLatest(ctx)
	return m.Keeper.Update(ctx, &record.Session{ID: id}, func(s *record.Session) error {
		if err := refusal(m.judge(s, at).Reason); err != nil {
			return err
		}
		return change(s)
	})
}

// Extend records a use of a session.
func (m *Manager) Extend(ctx context.Context, id string) error {
	_, err := m.edit(ctx, id, func(s *record.Session) error {
		now := m.Now()
		shortest := min(cmp.Or(m.shortestLifetime(), s.Terms.Lifetime), s.Terms.Lifetime)
		if !rules.TouchMatters(s, shortest, now) {
			return keeper.ErrUnchanged
		}
		rules.Touch(s, shortest, now)
		return nil
	})
	return err
}

// ChangeValue replaces the data under name by what change makes of it.
func (m *Manager) ChangeValue(
	ctx context.Context, id, name string, change func(data string) (string, error),
) (*record.Session, error) {
	return m.edit(ctx, id, func(s *record.Session) error {
		before := s.Values()
		data, err := change(before.Get(name))
		if err != nil {
			return err
		}
		if data == before.Get(name) {
			return keeper.ErrUnchanged
		}
		after := before.With(name, data)
		s.SetValues(after)
		if len(after) <= len(before) {
			return nil
		}
		if len(after) > maxValues {
			const format = "%w: the session's values would take %d bytes, and the limit is %d"
			return fmt.Errorf(format, cookie.ErrTooLarge, len(after), maxValues)
		}
		return checkSize(s)
	})
}
