package lifecycle

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// watchPatience is how long streams stay open while the store cannot be read.
const watchPatience = time.Minute

// watches holds one timer for each session that has open streams. Between two reads a
// watch takes no goroutine.
type watches struct {
	mu   sync.Mutex
	byID map[string]*watch
}

type watch struct {
	streams  map[*stream]struct{}
	timer    *time.Timer
	lastRead time.Time
	// stop cancels a read that is under way when the last stream closes.
	stop context.CancelFunc
}

type stream struct {
	guard *Guard
	shown rules.Shown
	// version is the latest of the session that the stream has been judged by.
	version int64
	close   context.CancelCauseFunc
}

// judge closes the stream unless s serves it. A new secret closes it too, because the
// stream may belong to a copy of the old cookie.
func (one *stream) judge(s *record.Session, at rules.Moment) {
	if s.Version < one.version {
		return // The read began before the stream did.
	}
	one.version = s.Version
	v := rules.Judge(s, one.guard.policiesFor(s), &one.shown, at)
	if v.Reason != rules.Good {
		one.close(refusal(v.Reason))
	}
}

// Watch returns a context that is cancelled once the session no longer serves the Guard's
// policy. The snapshot may be old, so it only names the session and its secret.
func (g *Guard) Watch(ctx context.Context, snapshot *record.Session) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	id := snapshot.ID
	one := &stream{guard: g, version: snapshot.Version, close: cancel}
	one.shown = rules.Shown{Kind: rules.Stream, Ticket: record.Ticket{Serial: snapshot.Secret.First}}
	s, at, err := g.getNow(ctx, id)
	if err == nil {
		one.judge(s, at)
	} else if !errors.Is(err, keeper.ErrStore) {
		cancel(err)
	}
	if ctx.Err() != nil {
		return ctx, func() { cancel(nil) }
	}

	g.watches.mu.Lock()
	defer g.watches.mu.Unlock()
	w := g.watches.byID[id]
	if w == nil {
		// The watch outlives the request that began it, so it takes nothing from ctx.
		reading, stop := context.WithCancel(context.Background())
		w = &watch{streams: map[*stream]struct{}{}, lastRead: g.Now(), stop: stop}
		w.timer = time.AfterFunc(g.WatchInterval, func() { g.poll(reading, id, w) })
		if g.watches.byID == nil {
			g.watches.byID = map[string]*watch{}
		}
		g.watches.byID[id] = w
	}
	w.streams[one] = struct{}{}
	context.AfterFunc(ctx, func() { g.watches.leave(id, w, one) })
	return ctx, func() { cancel(nil) }
}

func (ws *watches) leave(id string, w *watch, one *stream) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	delete(w.streams, one)
	if len(w.streams) == 0 {
		w.timer.Stop()
		w.stop()
		delete(ws.byID, id)
	}
}

// wake spares the streams on this server the wait for their next read.
func (ws *watches) wake(id string) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if w := ws.byID[id]; w != nil {
		w.timer.Reset(0)
	}
}

func (m *Manager) poll(ctx context.Context, id string, w *watch) {
	// The next read is timed first, so that a wake during this one is not put off.
	m.watches.mu.Lock()
	if len(w.streams) > 0 {
		w.timer.Reset(m.WatchInterval)
	}
	m.watches.mu.Unlock()

	s, at, err := m.getNow(ctx, id)
	m.watches.mu.Lock()
	defer m.watches.mu.Unlock()
	if !errors.Is(err, keeper.ErrStore) {
		w.lastRead = m.Now()
	} else if m.Now().Sub(w.lastRead) < watchPatience {
		return
	}
	for one := range w.streams {
		if err != nil {
			one.close(err)
		} else {
			one.judge(s, at)
		}
	}
}
