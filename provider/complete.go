package provider

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

const (
	// clockSkew keeps what a transaction has in the store for servers that run behind.
	clockSkew = 5 * time.Minute
	// maxFailed bounds the failed attempts that a transaction's cookie names.
	maxFailed = 8
)

var (
	errResetUnproved  = errors.New("provider: a password reset checked no credential, so it ended no session")
	errResetAbandoned = errors.New("provider: a sign-in was given up after its new password")
)

// Complete writes the session and clears the transaction's cookies. Issue the
// app's token or assertion from the Result.
//
// Its errors are [ErrOutOfTurn] while a step is due, a [*DeadEndError],
// [session.ErrStore], and cookie.ErrTooLarge. After ErrStore the user can submit the
// last form again.
//
// With a store, a transaction completes once. But after a double click the browser drops
// the first response. So for 30 seconds the same form may pass its check and complete
// again, up to three times, and leads to the same session.
func (tx *Transaction) Complete(w http.ResponseWriter) (*Result, error) {
	config := &tx.flow.config
	switch {
	case tx.finished:
		return nil, tx.deadEnd(ErrStale)
	case tx.plan.next != nil:
		return nil, fmt.Errorf("%w: a step is outstanding", ErrOutOfTurn)
	case tx.user() == "":
		const format = "provider: flow %q: no step named the user with the claim %q"
		return nil, fmt.Errorf(format, config.Policy.ID, config.SubjectClaim)
	}
	c, err := tx.newCommit(w)
	if err != nil {
		return nil, err
	}
	err = c.once()
	if errors.Is(err, session.ErrNoSession) {
		return nil, tx.deadEnd(ErrSessionEnded)
	}
	if err != nil {
		return nil, err
	}
	tx.finish(w)
	tx.advise()
	tx.adviseOnHints(c.session)
	if tx.resets() && !c.in.Reset {
		tx.refuse(event.Event{Reason: event.StepNeeded, Session: tx.reusedID, Err: errResetUnproved})
	}
	result := tx.result(c.in, c.session, c.app)
	result.Ended = c.ended
	return result, nil
}

// Abandon clears the transaction's cookies, for when the host answers the app
// with an error. A transaction that is simply left expires by itself.
func (tx *Transaction) Abandon(w http.ResponseWriter) {
	if tx.resetOf != "" && !tx.finished {
		tx.refuse(event.Event{Reason: event.StepNeeded, Session: tx.reusedID, Err: errResetAbandoned})
	}
	tx.finish(w)
}

func (tx *Transaction) finish(w http.ResponseWriter) {
	tx.finished = true
	if tx.slot != nil {
		tx.flow.cookies.remove(w, tx.r, tx.slot)
	}
}

// A commit writes a transaction that has met its flow into the session.
type commit struct {
	*Transaction
	w      http.ResponseWriter
	in     lifecycle.SignIn
	proofs []bridge.Proof[session.Proof]
	app    session.App

	// session and ended are what write leaves.
	session *session.Session
	ended   []*session.Session
}

func (tx *Transaction) newCommit(w http.ResponseWriter) (*commit, error) {
	proofs, err := tx.newProofs()
	if err != nil {
		return nil, err
	}
	report := Report{Outcome: Outcome{Claims: tx.Claims()}, App: tx.request.App, Subject: tx.user()}
	issued, err := tx.flow.config.Issuer.Record(report)
	if err != nil {
		return nil, fmt.Errorf("provider: issuer: %w", err)
	}
	return &commit{Transaction: tx, w: w, in: tx.signIn(), proofs: proofs, app: issued.App}, nil
}

func (c *commit) write(in lifecycle.SignIn) (err error) {
	c.session, c.ended, err = c.guard().Commit(c.w, c.r, c.base, in, c.proofs, c.app)
	return err
}

// once writes the session, unless another request has taken the transaction's marker.
func (c *commit) once() error {
	if c.slot == nil { // One that never was in a cookie cannot be replayed.
		return c.write(c.in)
	}
	first, err := c.try()
	if !first && err == nil {
		err = c.repeat()
	}
	if err == nil {
		return nil
	}
	// The cookie goes back to what it was, so that submitting the last form again is in
	// turn. If an attempt's marker may be in the way, the cookie says that it failed.
	c.slot.Revert(c.w)
	if c.resumed != nil && !slices.Equal(c.failed, c.resumed.failed) {
		c.resumed.failed = c.failed
		_ = c.slot.Write(c.w, c.r, c.resumed.encode(), 0) // At worst the user starts afresh.
	}
	return err
}

// try takes the marker and writes the session. It reports false if the marker is taken.
func (c *commit) try() (first bool, err error) {
	ctx := c.r.Context()
	core := c.flow.core
	attempt := c.newAttempt()
	if err := c.storeReplaced(attempt); err != nil {
		return false, err
	}
	first, err = core.Acquire(ctx, markerKind, c.token, attempt.holder(), c.failed, c.storeTTL())
	if err != nil {
		c.noteFailed(attempt)
	}
	if !first {
		return false, err
	}
	in := c.in
	in.Seed = attempt.seed(c.token)
	err = c.write(in)
	if err != nil && core.Forget(ctx, markerKind, c.token) != nil {
		c.noteFailed(attempt)
	}
	return true, err
}

func (tx *Transaction) noteFailed(a attempt) {
	tx.failed = append(slices.Clone(tx.failed), a.holder())
	if len(tx.failed) > maxFailed {
		// The oldest are kept too: during an outage, later attempts write nothing.
		tx.failed = slices.Delete(tx.failed, maxFailed/2, maxFailed/2+1)
	}
}

func (tx *Transaction) storeTTL() time.Duration { return tx.expires.Sub(tx.flow.now()) + clockSkew }
