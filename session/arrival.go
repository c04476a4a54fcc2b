package session

import (
	"context"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/lanyard/lanyard/internal/record"
)

// Two things count from a request's arrival. Its cookies do, since it cannot have those that
// were set later. And a credential in it does, so that a revocation is not missed while the
// host checks that.

// arrived returns when the request passed its first middleware, or else now.
func arrived(r *http.Request, now time.Time) time.Time {
	if p := firstPassage(r.Context()); p != nil {
		return now.Add(time.Duration(p.arrived - now.UnixNano()))
	}
	return now
}

// Arrived is the time as of which the request's cookies are judged. Where no middleware
// dates the request, that is when they were first judged.
func (x *exchange) Arrived(now time.Time) time.Time {
	if x.inMiddleware || firstPassage(x.r.Context()) != nil {
		return x.m.firstJudged.or(x.r, arrived(x.r, now))
	}
	return x.m.firstJudged.note(x.r, now)
}

// authorOf names the request of ctx, if it has passed a middleware. A handler may revoke a
// user and then start a session for them, and its own line must not refuse that.
func authorOf(ctx context.Context) string {
	p := firstPassage(ctx)
	if p == nil {
		return ""
	}
	p.name.CompareAndSwap(nil, new(record.NewID()))
	return *p.name.Load()
}

// firstJudged dates requests that have passed no middleware. A call such as Load can leave
// nothing in the request itself, which other goroutines may be reading. So this is a map
// beside it, whose entries go when their request is garbage.
type firstJudged struct {
	times sync.Map
	count atomic.Int64
}

// cookieHeader stands for a request, since all copies from WithContext share it.
func cookieHeader(r *http.Request) *string {
	if lines := r.Header["Cookie"]; len(lines) > 0 {
		return &lines[0]
	}
	return nil
}

// or returns the time that was noted for r, or else the given one.
func (f *firstJudged) or(r *http.Request, otherwise time.Time) time.Time {
	if f.count.Load() == 0 {
		return otherwise
	}
	if at, noted := f.times.Load(weak.Make(cookieHeader(r))); noted {
		return at.(time.Time)
	}
	return otherwise
}

// note returns the time that was noted for r, which is now if none was.
func (f *firstJudged) note(r *http.Request, now time.Time) time.Time {
	header := cookieHeader(r)
	if header == nil {
		return now
	}
	key := weak.Make(header)
	at, noted := f.times.LoadOrStore(key, now)
	if !noted {
		f.count.Add(1)
		runtime.AddCleanup(header, f.forget, key)
	}
	return at.(time.Time)
}

func (f *firstJudged) forget(key weak.Pointer[string]) {
	f.times.Delete(key)
	f.count.Add(-1)
}
