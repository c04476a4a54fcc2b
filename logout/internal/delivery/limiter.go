package delivery

import (
	"context"
	"errors"
	"sync"
	"time"
)

// Limits on back-channel work. Those for one app are a small part of the whole,
// so that a dead app delays no other.
const (
	maxJobs        = 4096 // goroutines
	maxJobsPerApp  = 512
	maxCalls       = 256 // jobs that are in a call
	maxCallsPerApp = 16

	// An app that takes longer than slowCall has its surplus retries postponed.
	slowCall = 100 * time.Millisecond
)

var errBusy = errors.New("too many calls are in flight")

// A limiter bounds and counts the jobs that tell apps. A job is a goroutine
// that waits for its turn, makes one call and records the result. The limiter is
// the [outbox.Capacity] of this server.
type limiter struct {
	mu    sync.Mutex
	jobs  int
	apps  map[string]*appLimiter // those with calls
	turns chan struct{}
	idle  chan struct{} // closed when jobs returns to 0
}

// An appLimiter is one app's part of a limiter, whose mutex guards it.
type appLimiter struct {
	calls int // waiting or in flight
	turns chan struct{}

	// lastCall is how long the latest call took, and progress is when it ended.
	// Before that, progress is when the first call was queued.
	lastCall time.Duration
	progress time.Time
	// postponedTo is the latest time that Postpone gave out, by the Manager's clock.
	postponedTo time.Time
}

func newLimiter() *limiter {
	return &limiter{apps: map[string]*appLimiter{}, turns: make(chan struct{}, maxCalls)}
}

// start runs a job, or returns false if there is no room. The job passes the result
// of call to done, or errBusy if its turn did not come within wait.
func (l *limiter) start(app string, wait time.Duration, call func() error, done func(error)) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.hasRoom(app) {
		return false
	}
	own := l.apps[app]
	if own == nil {
		own = &appLimiter{turns: make(chan struct{}, maxCallsPerApp), progress: time.Now()}
		l.apps[app] = own
	}
	if l.jobs == 0 {
		l.idle = make(chan struct{})
	}
	l.jobs++
	own.calls++
	go func() {
		defer l.finishJob()
		err := l.inTurn(own, wait, call)
		l.finishCall(app, own)
		done(err)
	}()
	return true
}

func (l *limiter) finishCall(app string, own *appLimiter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	own.calls--
	if own.calls == 0 {
		delete(l.apps, app)
	}
}

func (l *limiter) finishJob() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.jobs--
	if l.jobs == 0 {
		close(l.idle)
	}
}

// wait returns once there is no job, or ctx is done.
func (l *limiter) wait(ctx context.Context) error {
	l.mu.Lock()
	jobs := l.jobs
	idle := l.idle
	l.mu.Unlock()
	if jobs == 0 {
		return nil
	}
	select {
	case <-idle:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *limiter) inTurn(own *appLimiter, wait time.Duration, call func() error) error {
	if wait <= 0 {
		return errBusy
	}
	tooLate := time.After(wait)
	for _, turns := range []chan struct{}{own.turns, l.turns} {
		select {
		case turns <- struct{}{}:
			defer func() { <-turns }()
		case <-tooLate:
			return errBusy
		}
	}
	start := time.Now()
	err := call()
	l.mu.Lock()
	defer l.mu.Unlock()
	own.lastCall = time.Since(start)
	own.progress = time.Now()
	return err
}

func (l *limiter) callsTo(app string) int {
	if own := l.apps[app]; own != nil {
		return own.calls
	}
	return 0
}

func (l *limiter) hasRoom(app string) bool {
	return l.jobs < maxJobs && l.callsTo(app) < maxJobsPerApp
}

func (l *limiter) CanQueue(app string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.hasRoom(app)
}

// RetryRoom allows one waiting retry for each call in flight. It then gets its turn
// within one CallTimeout, even if the app hangs.
func (l *limiter) RetryRoom(app string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return 2*maxCallsPerApp - l.callsTo(app)
}

// totalRetryRoom is RetryRoom for all apps together. Jobs that wait behind their own
// app's calls hold up nobody else, so they count only against maxJobs.
func (l *limiter) totalRetryRoom() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	room := 2 * maxCalls
	for _, own := range l.apps {
		room -= min(own.calls, maxCallsPerApp)
	}
	return min(room, maxJobs-l.jobs)
}

// Postpone spaces a slow app's retries at the rate at which it takes calls, so that
// few have to be postponed twice.
func (l *limiter) Postpone(app string, now time.Time) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	own := l.apps[app]
	if own == nil {
		return time.Time{}
	}
	callTime := max(own.lastCall, time.Since(own.progress))
	if callTime <= slowCall {
		return time.Time{}
	}
	if soonest := now.Add(callTime); own.postponedTo.Before(soonest) {
		own.postponedTo = soonest
	}
	if own.postponedTo.Sub(now) >= longestRetry {
		return now.Add(longestRetry)
	}
	own.postponedTo = own.postponedTo.Add(callTime / maxCallsPerApp)
	return own.postponedTo
}
