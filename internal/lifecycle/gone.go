package lifecycle

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
)

// The response that completes a sign-in tells the apps of the sessions that it has ended, on the
// front channel. Another request may have ended them: the first of a double click, or the one
// that reported a new password. That request leaves their ids in a marker.

const goneKind = "tx-ended"

func (s *signIn) keepGone(ctx context.Context, markerID string, ttl time.Duration) {
	if len(s.gone) == 0 {
		return
	}
	ids := make([]string, len(s.gone))
	for i, one := range s.gone {
		ids[i] = one.ID
	}
	// The store reports a failure, which costs only the later request its iframes.
	_, _ = s.Markers.Acquire(ctx, goneKind, markerID, strings.Join(ids, " "), nil, ttl)
}

func (s *signIn) recallGone(ctx context.Context, markerID string) error {
	ids, _, err := s.Markers.Holder(ctx, goneKind, markerID)
	if err != nil {
		return err
	}
	for id := range strings.FieldsSeq(ids) {
		tombstone, err := s.Lookup(ctx, id)
		if errors.Is(err, keeper.ErrStore) {
			return err
		}
		if err == nil && !s.hasEnded(id) {
			s.gone = append(s.gone, tombstone)
		}
	}
	return nil
}

func (s *signIn) hasEnded(id string) bool {
	return slices.ContainsFunc(s.gone, func(one *record.Session) bool { return one.ID == id })
}
