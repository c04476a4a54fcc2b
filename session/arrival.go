package session

import (
	"context"
	"net/http"
	"runtime"
	"sync"
	"time"
	"weak"
)

// A request cannot have a cookie that was set after it arrived. So its cookies are judged
// as of its arrival, however late in a long request the host asks again.

// Arrived returns when the request passed its first middleware or, without any, when
// the Manager first saw it.
func (x *exchange) Arrived(now time.Time) time.Time {
	if at, passed := passedMiddlewareAt(x.r.Context()); passed {
		return at
	}
	if x.inMiddleware {
		return now // From here on, the context tells.
	}
	return x.m.firstSeen.note(x.r, now)
}

// arrived returns when a request that may give a credential arrived, as far as is known.
func (m *Manager) arrived(r *http.Request) time.Time {
	if at, passed := passedMiddlewareAt(r.Context()); passed {
		return at
	}
	return m.config.Now()
}

// passedMiddlewareAt returns when the request passed the outermost middleware.
func passedMiddlewareAt(ctx context.Context) (at time.Time, passed bool) {
	for p := range passages(ctx) {
		at = p.arrived
		passed = true
	}
	return at, passed
}

// firstSeen dates requests that have passed no middleware. A call such as Load can leave
// nothing in the request itself, which other goroutines may be reading. So this is a map
// beside it, whose entries go when their request is garbage.
type firstSeen struct{ times sync.Map }

func (f *firstSeen) note(r *http.Request, now time.Time) time.Time {
	lines := r.Header["Cookie"]
	if len(lines) == 0 {
		return now
	}
	// This stands for the request, and all copies from WithContext share it.
	header := &lines[0]
	key := weak.Make(header)
	at, seen := f.times.LoadOrStore(key, now)
	if !seen {
		runtime.AddCleanup(header, func(key weak.Pointer[string]) { f.times.Delete(key) }, key)
	}
	return at.(time.Time)
}
