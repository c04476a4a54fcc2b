package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/lanyard/lanyard/session"
)

func (c cluster) find(ctx context.Context, index string, limit int) ([]session.Record, error) {
	// Where stale entries fill the window, read a wider one. Reading the next page
	// would skip entries, because those that are removed meanwhile shift the rest.
	for window := int64(limit); ; window *= 2 {
		found, whole, err := c.findWithin(ctx, index, window)
		switch {
		case err != nil:
			return nil, err
		case limit > 0 && len(found) >= limit:
			return found[:limit], nil
		case whole:
			return found, nil
		}
	}
}

// findWithin returns the records behind the first window entries of index, or
// behind all if window is 0, and whether that was the whole index.
func (c cluster) findWithin(
	ctx context.Context, index string, window int64,
) (found []session.Record, whole bool, err error) {
	members, err := c.client.ZRangeWithScores(ctx, c.indexPrefix+index, 0, window-1).Result()
	if err != nil {
		return nil, false, err
	}
	entries := make([]entry, len(members))
	for i, member := range members {
		entries[i] = parseEntry(index, fmt.Sprint(member.Member))
	}
	values, err := c.resolve(ctx, entries)
	if err != nil {
		return nil, false, err
	}
	if err := c.markUnlisted(ctx, values); err != nil {
		return nil, false, err
	}
	whole = window == 0 || int64(len(members)) < window
	for key, v := range values {
		// A record that now ranks beyond the window may have others before it.
		if _, carries := v.tokenIn(index); carries && (whole || float64(v.rank) <= members[len(members)-1].Score) {
			found = append(found, v.record(key))
		}
	}
	slices.SortFunc(found, func(a, b session.Record) int {
		return cmp.Or(cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.Key, b.Key))
	})
	return found, whole, nil
}

// markUnlisted marks the values that are unlisted.
func (c cluster) markUnlisted(ctx context.Context, values map[string]value) error {
	suspects, err := c.findUnlisted(ctx, values)
	if err != nil {
		return err
	}
	for key := range suspects {
		values[key], err = c.getChecked(ctx, key)
		if err != nil && !errors.Is(err, session.ErrNotFound) {
			return err
		}
	}
	return nil
}

// resolve reads the records that entries point to, by key, and removes the
// entries that turn out to be stale.
func (c cluster) resolve(ctx context.Context, entries []entry) (map[string]value, error) {
	now := time.Now() // Taken first: an entry must be overdue before its record is read.
	pipe := c.client.Pipeline()
	reads := make(map[string]*redis.StringCmd, len(entries))
	for _, e := range entries {
		if reads[e.key] == nil {
			reads[e.key] = pipe.Get(ctx, c.recordPrefix+e.key)
		}
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return nil, err
	}
	values := make(map[string]value, len(reads))
	for key, read := range reads {
		switch raw, err := read.Bytes(); {
		case err == nil:
			values[key] = parseValue(raw)
		case !errors.Is(err, redis.Nil):
			return nil, err
		}
	}
	for _, e := range entries {
		if e.stale(values[e.key], now) {
			// Remove only the form that was seen. A late writer may be confirming it now.
			pipe.ZRem(ctx, c.indexPrefix+e.index, e.member())
		}
	}
	_, _ = pipe.Exec(ctx) // What stays is removed by a later reader.
	return values, nil
}

// stale reports whether e will never lead to a record, given the value that was
// read after it.
func (e entry) stale(v value, now time.Time) bool {
	if claimed, _ := v.tokenIn(e.index); claimed == e.token || v.unreadable {
		return false // A later release may be able to read what this one cannot.
	}
	return !e.pending || now.Sub(e.token.issued()) > abandonAfter
}

// discard removes entries that no record will claim again. What it fails to
// remove is harmless, and goes when it is read or its index expires.
func (c cluster) discard(ctx context.Context, entries []entry) {
	pipe := c.client.Pipeline()
	for _, e := range entries {
		c.remove(ctx, pipe, e)
	}
	_, _ = pipe.Exec(ctx)
}

func (c cluster) remove(ctx context.Context, pipe redis.Pipeliner, e entry) {
	pipe.ZRem(ctx, c.indexPrefix+e.index, e.confirmedMember(), e.pendingMember())
}
