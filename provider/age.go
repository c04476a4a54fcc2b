package provider

import (
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/session/event"
)

// A step of the transaction itself can be too old: by its own MaxAge, by the time that
// its upstream gave, or because of a revocation.

const (
	// leastAgainAge keeps two steps with a short MaxAge from outdating each other for ever.
	leastAgainAge = 5 * time.Minute
	// upstreamSkew allows for an upstream's clock, and for its times being whole seconds.
	upstreamSkew = 5 * time.Second
)

// expireSteps makes the steps due again whose MaxAge has passed, and reports whether it found any.
func (tx *Transaction) expireSteps() (found bool) {
	done := slices.Clone(tx.done)
	for i, d := range done {
		maxAge := tx.flow.nodes[d.place].MaxAge
		if maxAge == 0 || d.expired {
			continue
		}
		if d.again {
			maxAge = max(maxAge, leastAgainAge)
		}
		if tx.arrived.Sub(d.at) >= maxAge {
			done[i].expired = true
			found = true
		}
	}
	if found {
		tx.setDone(done)
		tx.replan()
	}
	return found
}

// expireBeforeUse is expireSteps if the host is about to act on the steps so far, by completing or by
// storing a new password. Any other answer is taken first, so that the user does not lose it.
func (tx *Transaction) expireBeforeUse() (found bool) {
	if tx.plan.next != nil && !tx.expectsNewPassword() {
		return false
	}
	return tx.expireSteps()
}

// NeedsFresh reports whether the step called id must make its upstream ask the user for
// credentials, with prompt=login or ForceAuthn. That is so if the app demands a fresh
// sign-in or names a session that is not reused, and if the step has just reported too
// old an [Outcome.AuthTime]. After a second one, Done returns [ErrTooOld].
func (tx *Transaction) NeedsFresh(id string) bool {
	return tx.request.demandsFresh() || tx.leftItsSession() || slices.ContainsFunc(tx.fresh, func(place int) bool {
		return tx.flow.nodes[place].ID == id
	})
}

// leftItsSession reports whether the request names a session that is not reused. Then only a
// user who really signs in may take its place.
func (tx *Transaction) leftItsSession() bool { return tx.request.SID != "" && tx.base == nil }

// refuseOldAuthTimes makes the first step due again whose AuthTime is too old.
func (tx *Transaction) refuseOldAuthTimes() error {
	for _, at := range tx.plan.passed {
		if at.ran == nil || !at.ran.credentialTime().Before(at.ran.at) {
			continue
		}
		tooOld, err := tx.tooOld(at.ran)
		switch {
		case err != nil:
			return err
		case !tooOld:
			continue
		}
		tx.refuse(event.Event{Reason: event.Forced, Err: ErrTooOld})
		if slices.Contains(tx.fresh, at.step.place) {
			return ErrTooOld
		}
		tx.fresh = withPlace(tx.fresh, at.step.place)
		tx.askAgainFrom(at.stage)
		return nil
	}
	return nil
}

func (tx *Transaction) tooOld(done *performed) (bool, error) {
	at := done.credentialTime()
	// A session that is reused has met the request's and the policy's limits by its own time.
	isReal := tx.base == nil
	age := tx.expires.Add(-tx.flow.config.Timeout).Sub(at) - upstreamSkew
	req := tx.request
	mustBeFresh := req.Fresh || tx.leftItsSession()
	if isReal && ((mustBeFresh && age > 0) || (req.MaxAge != nil && age > *req.MaxAge)) {
		return true, nil
	}
	all := tx.signIn()
	in := lifecycle.SignIn{Subject: all.Subject, Remember: all.Remember, Federated: all.Federated, Name: all.Name}
	in.FirstProof = at
	return tx.guard().TooOld(tx.r.Context(), in, isReal)
}

// refuseIfRevoked stops a sign-in that a revocation has overtaken. Complete would do so too, but by
// then a later step may have changed the account, as one that enrols a phone or stores a password does.
func (tx *Transaction) refuseIfRevoked() error {
	mayChangeAccount := tx.plan.next != nil && (tx.base == nil || tx.hasCheckedCredential())
	isReset := tx.resetOf != "" || tx.expectsNewPassword()
	if tx.user() == "" || (!mayChangeAccount && !isReset) {
		return nil
	}
	in := tx.signIn()
	in.Name = tx.name() // An earlier try at a new password may have drawn the line.
	// The plan stops at a step that is too old, and those after it will count again.
	for _, done := range tx.done {
		if !done.expired {
			in.FirstProof = earlier(in.FirstProof, done.at)
		}
	}
	isVoid, err := tx.guard().TooOld(tx.r.Context(), in, false)
	if isVoid {
		return tx.deadEnd(ErrSessionEnded)
	}
	return err
}
