package main

import (
	"context"
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/second"
)

func (w secondWriter) writeTakeOver() {
	w.SetClock(-20 * time.Minute)
	b := second.OldBrowser("taken-over")
	w.TakeOver(b)
	w.keep("taken-over", b)
}

// These users' old cookies must start no session.
func (w secondWriter) writeRefusedTakeOvers() {
	w.SetClock(-20 * time.Minute)
	b := second.OldBrowser("taken-over-and-out")
	w.TakeOver(b)
	w.keep("taken-over-and-out", b)
	w.SetClock(-10 * time.Minute)
	check(b.Do(w.Sessions.End))

	check(w.Sessions.RevokeAll(context.Background(), "cut-off"))
}
