package keeper

import "context"

type latestKey struct{}

// WithLatest marks a read for which an outdated record will not do, as no write may follow to expose it.
func WithLatest(ctx context.Context) context.Context {
	return context.WithValue(ctx, latestKey{}, true)
}

// NeedsLatest reports whether a read-only server must not answer this read.
func NeedsLatest(ctx context.Context) bool { return ctx.Value(latestKey{}) != nil }
