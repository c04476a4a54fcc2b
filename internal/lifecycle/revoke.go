package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/event"
)

// Revoke ends one of the user's sessions.
func (m *Manager) Revoke(ctx context.Context, subject, id string) error {
	ctx, cancel := keeper.WithoutCancel(keeper.ForSignOut(ctx))
	defer cancel()
	if err := m.checkRevocation(subject); err != nil {
		return err
	}
	s, err := m.Keeper.Get(ctx, id)
	switch {
	case errors.Is(err, keeper.ErrUnreadable):
		return m.revokeUnreadable(ctx, subject, id)
	case errors.Is(err, keeper.ErrNoSession):
		return nil
	case err != nil || s.Subject != subject || s.Tombstone != nil:
		return err
	}
	_, err = m.End(ctx, Ending{Reason: event.Revoked, Reach: SameUser}, s)
	return err
}

func (m *Manager) checkRevocation(subject string) error {
	switch {
	case !m.Keeper.HasStore():
		return keeper.ErrNeedsStore
	case subject == "":
		return ErrNoSubject
	}
	return nil
}

// revokeUnreadable deletes a session that leaves no tombstone. So only the user's line can
// keep its offline tokens from working.
func (m *Manager) revokeUnreadable(ctx context.Context, subject, id string) error {
	_, newer, err := m.sessionsToChange(ctx, subject)
	if err != nil || !slices.Contains(newer, id) {
		return err
	}
	if err := m.drawUserLine(ctx, subject, ""); err != nil {
		return err
	}
	return m.Keeper.Delete(ctx, id)
}

// RevokeAll ends the user's sessions but those in except, and the sign-ins in progress.
// Sessions that are linked to a spared one are not spared: whoever copied an old cookie
// can start one.
func (m *Manager) RevokeAll(ctx context.Context, subject string, except []string, by string) error {
	ctx, cancel := keeper.WithoutCancel(ctx)
	defer cancel()
	errLine := m.drawUserLine(ctx, subject, by)
	_, err := m.revoke(ctx, nil, subject, except, "")
	return cmp.Or(err, errLine)
}

// revoke ends the user's sessions, but for those in except and one in which the reset with the name
// exceptReset has completed. It also returns the tied sessions that it ended in b, which may be nil.
func (m *Manager) revoke(
	ctx context.Context, b Browser, subject string, except []string, exceptReset string,
) (gone []*record.Session, err error) {
	ctx, cancel := keeper.WithoutCancel(ctx)
	defer cancel()
	sessions, newer, err := m.sessionsToChange(ctx, subject)
	if err != nil {
		return nil, err
	}
	for _, s := range sessions {
		if exceptReset != "" && s.LastReset() == exceptReset {
			except = append(slices.Clip(except), s.ID)
		}
	}
	chosen := func(id string) bool { return !slices.Contains(except, id) }
	spared := slices.DeleteFunc(slices.Clone(sessions), func(s *record.Session) bool { return chosen(s.ID) })
	sessions = slices.DeleteFunc(sessions, func(s *record.Session) bool { return !chosen(s.ID) })
	isSpared := func(s *record.Session) bool { return s.Subject == subject && !chosen(s.ID) }
	ending := Ending{Reason: event.Revoked, Reach: OnlyThese, Spare: isSpared, browser: b}
	gone, err = m.End(ctx, ending, sessions...)
	// A copy of a spared session's cookie may have started those that are tied to it.
	errTied := each(ctx, spared, func(s *record.Session) error {
		tied, err := m.endTied(ctx, ending, s)
		gone = append(gone, tied...)
		return err
	})
	err = cmp.Or(err, errTied)
	// This release cannot read these, but they work on upgraded servers.
	for _, id := range newer {
		if chosen(id) {
			err = cmp.Or(err, m.Keeper.Delete(ctx, id))
		}
	}
	return gone, err
}
