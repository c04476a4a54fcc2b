package session

import (
	"context"

	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/claim"
)

// SetClaims changes the given claims of the session with this id, and returns the session
// as it then is. A zero Value removes a claim.
//
// The session's times and proofs stay as they are. A sign-in or step-up that is in progress
// does not undo the change, but when the user signs in again later, the new sign-in's claims
// replace them all.
//
// Its error wraps [ErrNoSession] if the session is not live, and cookie.ErrTooLarge if
// the session would grow past 1,008 KiB. Then nothing has changed.
func (m *Manager) SetClaims(ctx context.Context, id string, claims claim.Set) (*Session, error) {
	s, err := m.life.SetClaims(ctx, id, claims)
	if err != nil {
		return nil, err
	}
	return m.liveSession(m.life.Judge(ctx, s, rules.Shown{}))
}

// SetUserClaims is [Manager.SetClaims] for all of the user's sessions. It goes on past
// a session that fails, so after an error call it again.
//
// Change your own user record first. A sign-in that has read the old record and has no
// session yet is not affected: where that matters, call [Manager.RevokeAll] instead.
func (m *Manager) SetUserClaims(ctx context.Context, subject string, claims claim.Set) error {
	return m.life.SetUserClaims(ctx, subject, claims)
}
