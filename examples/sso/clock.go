package main

import (
	"errors"
	"sync"
	"time"
)

const maxAhead = 100 * 365 * 24 * time.Hour

// A clock is the real one, plus the jumps that the user has asked for.
type clock struct {
	mu    sync.RWMutex
	jumps []jump
}

// A jump says from which moment the clock was ahead by so much: at by this clock, and
// realAt by the real one.
type jump struct {
	at, realAt time.Time
	ahead      time.Duration
}

func (c *clock) now() time.Time { return time.Now().Add(c.ahead()) }

func (c *clock) ahead() time.Duration {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.last().ahead
}

func (c *clock) last() jump {
	if len(c.jumps) == 0 {
		return jump{}
	}
	return c.jumps[len(c.jumps)-1]
}

func (c *clock) advance(d time.Duration) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if d < 0 || d > maxAhead-c.last().ahead {
		return errors.New("the clock moves only forward, and by at most 100 years in all")
	}
	now := time.Now()
	ahead := c.last().ahead + d
	// The middle of the jump is a moment that this clock never showed, so a time
	// that was rounded for storage still falls on its own side.
	c.jumps = append(c.jumps, jump{at: now.Add(ahead - d/2), realAt: now, ahead: ahead})
	return nil
}

// shown returns what this clock showed at the real time t, such as one from a token.
func (c *clock) shown(t time.Time) time.Time {
	c.mu.RLock()
	defer c.mu.RUnlock()
	var ahead time.Duration
	for _, j := range c.jumps {
		if !t.Before(j.realAt) {
			ahead = j.ahead
		}
	}
	return t.Add(ahead)
}

// real returns the real time at which this clock showed t, for tokens. That is
// never in the future, even if t is from a clock that a restart has put back.
func (c *clock) real(t time.Time) time.Time {
	c.mu.RLock()
	defer c.mu.RUnlock()
	var ahead time.Duration
	for _, j := range c.jumps {
		if !t.Before(j.at) {
			ahead = j.ahead
		}
	}
	t = t.Add(-ahead)
	if t.After(time.Now()) {
		return time.Now()
	}
	return t
}
