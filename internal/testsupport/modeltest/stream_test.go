package modeltest

import (
	"context"
	"errors"
	"slices"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session"
)

const watchInterval = 5 * time.Second

// A stream is a long request that watches its session.
type stream struct {
	ticket *ticket
	policy session.Policy
	cause  func() error // nil while it is open
	close  func()
}

func (m *machine) openStream(t *ticket, p policy, app string, got *session.Session) {
	ctx, cancel, err := m.guards[p.ID].ForApp(app).Watch(context.Background(), got)
	if m.cookieOnly() {
		require.ErrorIs(m.t, err, session.ErrNeedsStore)
		return
	}
	require.NoError(m.t, err)
	m.t.Logf("  opens a stream")
	cause := func() error { return context.Cause(ctx) }
	m.streams = append(m.streams, &stream{ticket: t, policy: p.Policy, close: cancel, cause: cause})
}

// checkStreams lets each watch read its session once. Only the timers of package
// synctest move, so that takes no time, really or on the server's clock.
func (m *machine) checkStreams() {
	if len(m.streams) == 0 {
		return
	}
	<-time.After(watchInterval)
	synctest.Wait()
	m.streams = slices.DeleteFunc(m.streams, func(s *stream) bool {
		want, cause := min(s.ticket.continues(s.policy, m.now()), yes-s.ticket.awaitsReset), s.cause()
		require.True(m.t, want.allows(cause == nil), "the stream of %s under %s: %v", s.ticket.id, s.policy.ID, cause)
		if errors.Is(cause, session.ErrExpired) {
			m.reach("stream closed at expiry")
		} else if errors.Is(cause, session.ErrUnbound) {
			m.hold(s.ticket.boundFor(s.policy, m.now()), false, "bound")
		} else if cause != nil {
			m.reach("stream closed at the end")
			require.ErrorIs(m.t, cause, session.ErrEnded)
		}
		return cause != nil
	})
}

func (m *machine) closeStreams() {
	for _, s := range m.streams {
		s.close()
	}
	m.streams = nil
}
