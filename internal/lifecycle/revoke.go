package lifecycle

import (
	"cmp"
	"context"
	"slices"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/event"
)

// Revoke ends one of the user's sessions.
func (m *Manager) Revoke(ctx context.Context, subject, id string) error {
	_, err := m.revoke(ctx, subject, SameUser, func(other string) bool { return other == id })
	return err
}

// RevokeAll ends the user's sessions but those in except, and the sign-ins in progress.
// Sessions that are linked to a spared one are not spared: whoever copied an old cookie
// can start one.
func (m *Manager) RevokeAll(ctx context.Context, subject string, except []string, by Author) error {
	ctx, cancel := keeper.WithoutCancel(ctx)
	defer cancel()
	errLine := m.drawUserLine(ctx, subject, by)
	_, err := m.revoke(ctx, subject, OnlyThese, func(id string) bool { return !slices.Contains(except, id) })
	return cmp.Or(err, errLine)
}

func (m *Manager) revoke(
	ctx context.Context, subject string, reach Reach, chosen func(id string) bool,
) (gone []*record.Session, err error) {
	ctx, cancel := keeper.WithoutCancel(ctx)
	defer cancel()
	sessions, newer, err := m.sessionsToChange(ctx, subject)
	if err != nil {
		return nil, err
	}
	sessions = slices.DeleteFunc(sessions, func(s *record.Session) bool { return !chosen(s.ID) })
	gone, err = m.End(ctx, Ending{Reason: event.Revoked, Reach: reach}, sessions...)
	// This release cannot read these, but they work on upgraded servers.
	for _, id := range newer {
		if chosen(id) {
			err = cmp.Or(err, m.Keeper.Delete(ctx, id))
		}
	}
	return gone, err
}
