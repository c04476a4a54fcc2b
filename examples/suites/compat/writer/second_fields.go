package main

import (
	"context"
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session/claim"
)

// These stories give sessions the optional tagged fields, in the order of their tags.

func (w secondWriter) writeEndReason() {
	b := w.start(10*time.Minute, second.User("revoked"))
	w.keep("revoked", b)
	w.SetClock(-5 * time.Minute)
	check(w.Sessions.Revoke(context.Background(), "revoked", w.load(b).ID()))
	check(w.Logout.Drain(context.Background()))
}

func (w secondWriter) writePauses() {
	b := w.start(35*time.Minute, second.User("paused"))
	w.SetClock(-5 * time.Minute)
	b.Visit(w.Web, "")
	w.keep("paused", b)

	b = w.start(48*time.Hour, second.Remembered("paused-remembered"))
	w.SetClock(-5 * time.Minute)
	b.Visit(w.Web, "")
	w.keep("paused-remembered", b)
}

func (w secondWriter) writeLastExpiry() {
	b := w.start(3*time.Hour, second.User("back-after-expiry"))
	w.SetClock(-5 * time.Minute)
	w.signInAfresh(b, second.User("back-after-expiry"))
	w.keep("back-after-expiry", b)
}

func (w secondWriter) writeEarlierUpstreams() {
	const user = "earlier-upstream"
	b := w.start(10*time.Minute, second.Federated(user, host.Issuer, "earlier-sid"))
	w.SetClock(-5 * time.Minute)
	w.signInAfresh(b, second.Federated(user, host.OtherIssuer, "later-sid"))
	w.keep(user, b)
}

func (w secondWriter) writeValuesAndClaims() {
	ctx := context.Background()
	b := w.start(time.Minute, second.User("values"))
	check(second.Cart.Set(ctx, w.load(b), []string{"tea", "crème"}))
	check(second.Visits.Set(ctx, w.load(b), 7))
	w.keep("values", b)

	b = w.start(time.Minute, host.Password("changed-claims"))
	changes := claim.Set{"roles": claim.Strings("guest"), "plan": claim.String("gold"), "name": {}}
	must(w.Sessions.SetClaims(ctx, w.load(b).ID(), changes))
	w.keep("changed-claims", b)
}

// A record has the cookie's Domain only if the user is remembered.
func (w secondWriter) writePlacement() {
	w.keep("placed", w.start(time.Minute, second.Remembered("placed")))
}

// The session that was created first is the newer by its second sign-in.
func (w secondWriter) writeSignInOrder() {
	user := second.User("limited")
	first := w.start(15*time.Minute, user)
	w.keep("created-last", w.start(10*time.Minute, user))
	w.SetClock(-5 * time.Minute)
	w.signInAfresh(first, user)
	w.keep("signed-in-last", first)
}

// A copy of the cookie steps up, and the owner signs in again within a minute. Until
// the owner's next use, the copy could be a racing tab.
func (w secondWriter) writeReplacedSession() {
	owner := w.start(10*time.Minute, second.User("replaced"))
	w.SetClock(-30 * time.Second)
	copied := owner.Copy()
	must(copied.Authorize(w.MFA, "bank"))
	must(copied.Submit(w.MFA, "code", provider.Outcome{}))
	w.keep("replaced", copied)
	w.SetClock(-10 * time.Second)
	w.signInAfresh(owner, second.User("replaced"))
	w.keep("replacing", owner)
}
