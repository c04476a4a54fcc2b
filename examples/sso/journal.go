package main

import (
	"context"
	"slices"
	"sync"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
)

const maxOutcomes = 100

// A journal is what the dashboard shows of the past: this instance's last sign-in
// and sign-out, whichever browser they were for.
type journal struct {
	mu       sync.Mutex
	signIn   *signIn
	outcomes []logout.Outcome
	// stale says that there was a sign-in since the outcomes began, so that the
	// next first attempt belongs to a new sign-out.
	stale bool
}

type signIn struct {
	app, policy string
	*provider.Result
}

func (j *journal) addSignIn(s signIn) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.signIn = &s
	j.stale = len(s.Ended) == 0
}

func (j *journal) addOutcome(_ context.Context, o logout.Outcome) {
	j.mu.Lock()
	defer j.mu.Unlock()
	sameDelivery := func(old logout.Outcome) bool { return old.Session == o.Session && old.App == o.App }
	if i := slices.IndexFunc(j.outcomes, sameDelivery); i >= 0 {
		j.outcomes[i] = o
		return
	}
	if j.stale && o.Attempt <= 1 {
		j.outcomes = nil
		j.stale = false
	}
	j.outcomes = append(j.outcomes[max(0, len(j.outcomes)+1-maxOutcomes):], o)
}

func (j *journal) read() (*signIn, []logout.Outcome) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.signIn, slices.Clone(j.outcomes)
}
