package keeper

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/record"
)

// Markers remember that something has happened, for all servers. A marker has a kind
// and an id, and names its holder.
type Markers struct{ r *records }

// Once reports whether this is the first call for kind and id within ttl.
func (m Markers) Once(ctx context.Context, kind, id string, ttl time.Duration) (first bool, err error) {
	return m.Acquire(ctx, kind, id, record.NewID(), nil, ttl)
}

// Seen reports whether there is a marker.
func (m Markers) Seen(ctx context.Context, kind, id string) (bool, error) {
	_, found, err := m.Holder(ctx, kind, id)
	return found, err
}

// Acquire gives the marker to holder, if there is none or one of from has it.
func (m Markers) Acquire(ctx context.Context, kind, id, holder string, from []string, ttl time.Duration) (bool, error) {
	e := Entry{Key: m.r.keys.marker(kind, id), Version: 1, Data: record.Marker(holder), TTL: max(ttl, MinTTL)}
	if len(from) > 0 {
		old, found, err := m.r.read(ctx, e.Key)
		if err != nil {
			return false, err
		}
		if found && !slices.Contains(from, record.MarkerHolder(old.Data)) {
			return false, nil
		}
		e.Version += old.Version
	}
	return m.r.write(ctx, e, true)
}

// Holder returns who has the marker.
func (m Markers) Holder(ctx context.Context, kind, id string) (holder string, found bool, err error) {
	e, found, err := m.r.read(ctx, m.r.keys.marker(kind, id))
	return record.MarkerHolder(e.Data), found, err
}

// Forget removes a marker, after the work that it guarded has failed.
func (m Markers) Forget(ctx context.Context, kind, id string) error {
	return m.r.remove(context.WithoutCancel(ctx), m.r.keys.marker(kind, id))
}
