package lifecycle

import (
	"context"
	"errors"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// A binding has no record of its own. Each of its sessions holds the key, so that a
// read needs nothing else, and the binding ends with the last of them.

// findBinding returns the binding of a session that is starting: the one that the user
// has in this browser, or else a new offer. Browsers ration signatures, so one key
// serves all scopes. It serves one user, so that nobody can add sessions to another's
// binding, or plant a binding on them.
func (s *signIn) findBinding(ctx context.Context) (record.Binding, error) {
	if !s.OfferBinding {
		return record.Binding{}, nil
	}
	for _, id := range s.browser.Bindings(s.browser.Arrived(s.at.Now)) {
		bound, err := s.BoundTo(ctx, id)
		if errors.Is(err, keeper.ErrStore) {
			return record.Binding{}, err
		}
		if err == nil && bound.Subject == s.Subject {
			return bound.Binding(), nil
		}
	}
	return record.Binding{ID: record.NewBindingID(), Since: s.at.Now}, nil
}

// Bind registers key, if the binding is what the session's last sign-in offered and no
// key has taken it. Otherwise its error wraps ErrNoSession. It changes no other session,
// since the browser may hold copies of somebody else's cookies.
func (m *Manager) Bind(ctx context.Context, session, binding, key string) error {
	at, err := m.Moment(ctx)
	if err != nil {
		return err
	}
	_, err = m.Keeper.Update(ctx, &record.Session{ID: session}, func(s *record.Session) error {
		// A session that lacks only its binding can still get one.
		if v := m.judge(s, at); v.Reason > rules.Unbound {
			return refusal(v.Reason)
		}
		if b := s.Binding(); b.ID != binding || b.Bound() {
			return keeper.ErrEnded
		}
		s.SetBinding(record.Binding{ID: binding, Since: m.Now(), Key: key})
		return nil
	})
	if err == nil {
		m.Emit(ctx, event.Event{Kind: event.Bind, Session: session})
	}
	return err
}

// BoundTo returns a live session that has the binding. The error is ErrEnded only if
// no server would accept one, because the browser then deletes its key for good.
func (m *Manager) BoundTo(ctx context.Context, binding string) (*record.Session, error) {
	sessions, newer, err := m.Keeper.Find(ctx, keeper.ByBinding(binding), 0)
	if err != nil {
		return nil, err
	}
	at, err := m.Moment(ctx)
	if err != nil {
		return nil, err
	}
	for _, s := range sessions {
		v := rules.Judge(s, storedTerms(s), &rules.Shown{}, at)
		if s.Binding().ID == binding && v.Reason == rules.Good {
			return s, nil
		}
	}
	if len(newer) > 0 {
		return nil, record.ErrNewerFormat
	}
	if len(sessions) > 0 && !keeper.NeedsLatest(ctx) {
		return m.BoundTo(keeper.WithLatest(ctx), binding) // A new primary may have extended one.
	}
	return nil, keeper.ErrEnded
}
