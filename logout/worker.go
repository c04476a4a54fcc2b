package logout

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/session"
)

const (
	// pollInterval is how often a worker looks for calls that other servers left.
	pollInterval = 30 * time.Second
	// shortestPause keeps a worker that has no room from querying without a break.
	shortestPause = 50 * time.Millisecond
	// longestSleep is how soon a waiting worker notices a new due time, or a jump of
	// the Manager's clock. Waking up costs no query.
	longestSleep = time.Second
)

// Run repeats failed back-channel calls until ctx is done, and then returns
// nil. It makes this server's retries when they are due, and looks every 30
// seconds for those that another server left or a crash cut off. It carries on
// after a failure of the store. Any number of servers may run it. In cookie-only
// mode it returns [session.ErrNeedsStore] at once.
func (s *Service) Run(ctx context.Context) error {
	if !s.core.HasStore() {
		return session.ErrNeedsStore
	}
	// The first wait is random, so that tenants which start together do not poll together.
	poll := rand.N(pollInterval) //nolint:gosec // Jitter needs no secrecy.
	for failures := 0; ctx.Err() == nil; {
		room := s.limiter.totalRetryRoom()
		if room < maxCalls { // Claiming a few at a time would rewrite a large session often.
			sleep(ctx, shortestPause)
			continue
		}
		due, err := s.core.Claim(ctx, room)
		s.dispatchAll(ctx, due)
		s.core.Failure(ctx, err)
		switch {
		case len(due) > 0:
			failures = 0
			s.waitForRoom(ctx)
		case err != nil:
			sleep(ctx, min(time.Second<<min(failures, 8), pollInterval))
			failures++
		default:
			s.waitUntilDue(ctx, poll)
			failures, poll = 0, pollInterval
		}
	}
	return nil
}

// waitForRoom gives the calls in flight a moment to finish.
func (s *Service) waitForRoom(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, shortestPause)
	defer cancel()
	_ = s.limiter.wait(ctx) // Claim takes only what there is room for.
}

// waitUntilDue returns when a known call is due, or when limit has passed on the real
// clock or the Manager's.
func (s *Service) waitUntilDue(ctx context.Context, limit time.Duration) {
	s.core.Expect(s.core.Now().Add(limit))
	deadline := time.Now().Add(limit)
	left := func() time.Duration { return min(s.core.NextDue().Sub(s.core.Now()), time.Until(deadline)) }
	for wait := max(left(), shortestPause); wait > 0 && ctx.Err() == nil; wait = left() {
		sleep(ctx, min(max(wait, shortestPause), longestSleep))
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// Drain waits until no back-channel call is in flight, or until ctx is done.
// Call it at shutdown, after the HTTP server and [Service.Run] have stopped and
// before the store is closed.
func (s *Service) Drain(ctx context.Context) error { return s.limiter.wait(ctx) }

// Pending returns the deliveries of all servers that are waiting or in flight,
// the next one due first: at most limit, or all if limit is 0. In cookie-only
// mode it returns [session.ErrNeedsStore].
func (s *Service) Pending(ctx context.Context, limit int) ([]Outcome, error) {
	pending, err := s.core.Pending(ctx, max(limit, 0))
	slices.SortStableFunc(pending, func(a, b outbox.Delivery) int { return a.Due.Compare(b.Due) })
	if limit > 0 {
		pending = pending[:min(limit, len(pending))]
	}
	outcomes := make([]Outcome, len(pending))
	for i, d := range pending {
		outcomes[i] = outcomeOf(d, Retrying, nil)
		outcomes[i].RetryAt = d.Due
	}
	return outcomes, err
}
