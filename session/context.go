package session

import (
	"context"
	"iter"
	"sync/atomic"
)

// A passage is the context that the middleware hands on: what one Guard found.
type passage struct {
	context.Context //nolint:containedctx // It is a context itself.
	guard           *Guard
	// session is nil if the Guard found none.
	session *Session
	// arrived is in Unix nanoseconds, which keeps a visit in a smaller size class.
	arrived int64
	// name is set once the request has been named as the author of a line.
	name atomic.Pointer[string]
}

type passageKey struct{}

func (p *passage) Value(key any) any {
	if _, ours := key.(passageKey); ours {
		return p
	}
	return p.Context.Value(key)
}

// passages yields those of the middleware that a request has passed, innermost first.
func passages(ctx context.Context) iter.Seq[*passage] {
	return func(yield func(*passage) bool) {
		for {
			p, ok := ctx.Value(passageKey{}).(*passage)
			if !ok || !yield(p) {
				return
			}
			ctx = p.Context
		}
	}
}

// passedWith returns the session with this id as the innermost middleware left it, or nil.
func passedWith(ctx context.Context, id string) *Session {
	for p := range passages(ctx) {
		if p.session != nil && p.session.held.ID == id {
			return p.session
		}
	}
	return nil
}

// firstPassage returns that of the outermost middleware, or nil.
func firstPassage(ctx context.Context) (first *passage) {
	for p := range passages(ctx) {
		first = p
	}
	return first
}

// FromContext returns the request's session, in a handler behind [Guard.Require] or
// [Guard.Optional]. It reports false if there is none.
//
// With nested middleware it returns what the innermost found. Beware: that may be nobody, or a
// session of another scope that has not met the outer one's steps, such as MFA. There, use
// [Guard.FromContext] or provider.Flow.FromContext.
func FromContext(ctx context.Context) (*Session, bool) {
	if p, ok := ctx.Value(passageKey{}).(*passage); ok {
		return p.session, p.session != nil
	}
	return nil, false
}

// FromContext returns the session that this Guard's own middleware found, whatever
// other middleware the request has passed. That includes the middleware of the Guards
// that g.ForApp has returned.
func (g *Guard) FromContext(ctx context.Context) (*Session, bool) {
	for p := range passages(ctx) {
		sameScopeKey := g.life.ScopeKey == "" || g.life.ScopeKey == p.guard.life.ScopeKey
		if p.guard.origin == g.origin && sameScopeKey {
			return p.session, p.session != nil
		}
	}
	return nil, false
}
