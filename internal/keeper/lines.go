package keeper

import (
	"context"
	"time"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/event"
)

// LineMemory is the least time for which a user's line is kept. It is the longest
// that a browser keeps a cookie, so it covers sign-ins from another session library.
const LineMemory = 400 * 24 * time.Hour

// Lines keep the times before which proofs are void: one for each user, and one for
// the whole tenant.
type Lines struct{ r *records }

// A LineChange returns the line that is to replace the stored one. It runs again if
// another write came first.
type LineChange func(record.Line) (record.Line, error)

// OfUser returns the user's line, which is zero if none was drawn.
func (l Lines) OfUser(ctx context.Context, subject string) (record.Line, error) {
	return l.ChangeUser(WithLatest(ctx), subject, func(line record.Line) (record.Line, error) { return line, nil })
}

// ChangeUser changes the user's line, and returns the result.
func (l Lines) ChangeUser(ctx context.Context, subject string, change LineChange) (record.Line, error) {
	// A damaged line may have been any time up to now.
	ifDamaged := record.Line{At: l.r.Now()}
	return l.change(ctx, l.r.keys.userLine(subject), max(LineMemory, l.r.TokenLifetime), ifDamaged, change)
}

// ChangeTenant changes the tenant's line, and returns the result.
func (l Lines) ChangeTenant(ctx context.Context, change LineChange) (record.Line, error) {
	// It must outlast the longest session, the record that is left of it, and its tokens.
	ttl := 2*LineMemory + l.r.TokenLifetime
	// A damaged line is not taken for now, which would sign everybody out. The host repeats it.
	return l.change(ctx, l.r.keys.tenantLine(), ttl, record.Line{}, change)
}

func (l Lines) change(
	ctx context.Context, key string, ttl time.Duration, ifDamaged record.Line, change LineChange,
) (record.Line, error) {
	ctx, cancel := l.r.withTimeout(ctx)
	defer cancel()
	for attempt := 0; ; attempt++ {
		e, _, err := l.r.read(ctx, key)
		if err != nil {
			return record.Line{}, err
		}
		line, errDamage := decodeLine(e)
		if errDamage != nil {
			l.r.Emit(ctx, event.Event{Kind: event.Failure, Reason: event.Corrupt, Err: errDamage})
			line = ifDamaged
		}
		next, err := change(line)
		if err != nil || (errDamage == nil && next.Equal(line)) {
			return next, err
		}
		won, err := l.r.write(ctx, Entry{Key: key, Version: e.Version + 1, Data: next.Encode(), TTL: ttl}, true)
		if won || err != nil {
			return next, err
		}
		if err := l.r.backOff(ctx, attempt); err != nil {
			return next, err
		}
	}
}

func decodeLine(e Entry) (record.Line, error) {
	if e.Version == 0 && e.Data == nil {
		return record.Line{}, nil
	}
	return record.DecodeLine(string(record.Content(e.Data)))
}
