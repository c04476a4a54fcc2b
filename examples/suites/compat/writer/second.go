package main

import (
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// A secondWriter plays the stories that need the second release.
type secondWriter struct {
	*second.Host
	browsers map[string]host.Recorded
}

func writeSecondRelease(store session.Store) map[string]host.Recorded {
	browsers := map[string]host.Recorded{}
	with := func(configure func(*session.Config)) secondWriter {
		return secondWriter{Host: must(second.New(store, configure)), browsers: browsers}
	}
	w := with(nil)
	w.writePauses()
	w.writeEarlierUpstreams()
	w.writeTakeOver()
	w.writeLargeOutcome()
	w.writeOpenSignIns()
	w.writeHeldAnswers()
	w.writeSignOuts()
	with(second.Placed).writePlacement()
	if store == nil {
		return browsers
	}
	w.writeEndReason()
	w.writeLastExpiry()
	w.writeValuesAndClaims()
	w.writeReplacedSession()
	w.writeRefusedTakeOvers()
	with(second.TwoPerUser).writeSignInOrder()
	with(second.Binding).writeBindings()
	return browsers
}

// start begins a story some time before the recording ends, with a sign-in to the shop.
func (w secondWriter) start(ago time.Duration, outcome provider.Outcome) *host.Browser {
	w.SetClock(-ago)
	b := &host.Browser{}
	w.signInAfresh(b, outcome)
	return b
}

func (w secondWriter) signInAfresh(b *host.Browser, outcome provider.Outcome) *session.Session {
	step := "password"
	if outcome.Upstream != nil {
		step = "social"
	}
	must(b.Begin(w.Web, provider.Request{App: "shop", Fresh: true}))
	return must(b.Submit(w.Web, step, outcome)).Session
}

func (w secondWriter) load(b *host.Browser) *session.Session { return must(w.Guard.Load(b.Request())) }

// keep records a browser that is signed in, with the session that lets it in.
func (w secondWriter) keep(name string, b *host.Browser) {
	w.browsers[name] = host.Recorded{Browser: *b.Copy(), Sessions: host.Views(w.load(b))}
}

// keepPage records a browser that is about to follow next.
func (w secondWriter) keepPage(name string, b *host.Browser, next host.Link) {
	w.browsers[name] = host.Recorded{Browser: *b.Copy(), Next: next}
}
