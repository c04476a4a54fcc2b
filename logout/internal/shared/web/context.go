package web

import (
	"context"
	"net/http"

	"github.com/lanyard/lanyard/internal/keeper"
)

type connectionKey struct{}

// WithoutCancel returns r with a context that closing the tab does not cancel,
// so that a sign-out which has arrived is carried out. A deadline is kept.
func WithoutCancel(r *http.Request) (*http.Request, context.CancelFunc) {
	ctx := r.Context()
	if ctx.Value(connectionKey{}) == nil {
		ctx = context.WithValue(ctx, connectionKey{}, ctx)
	}
	ctx, cancel := keeper.WithoutCancel(ctx)
	return r.WithContext(ctx), cancel
}

// BrowserLeft reports whether the browser is known not to see the response. It
// takes a context from WithoutCancel.
func BrowserLeft(ctx context.Context) bool {
	connection, ok := ctx.Value(connectionKey{}).(context.Context)
	return ok && connection.Err() != nil
}
