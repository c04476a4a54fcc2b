package provider

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

// A Transaction is one sign-in in progress. Use a value only within the request for
// which Begin or Resume returned it, and on one goroutine.
type Transaction struct {
	flow *Flow
	r    *http.Request
	// arrived dates the steps that this request reports. A credential counts from then, so
	// that a revocation is not missed while the host checks it.
	arrived time.Time
	progress
	// slot is nil until the transaction has had to wait for the user.
	slot *cookie.Raw
	// resumed is the progress that the request's cookie held, if any.
	resumed *progress

	// candidate is the browser's usable session, and base the same if the
	// transaction reuses it.
	candidate *session.Session
	base      *session.Session
	// adopted says that base first turned up in this request, from another tab.
	adopted  bool
	plan     *plan
	finished bool
}

// Token returns the CSRF token, which every request inside the flow must carry.
// It is random and identifies no user.
func (tx *Transaction) Token() string { return tx.token }

// Request returns what the transaction began with.
func (tx *Transaction) Request() Request { return tx.request }

// Claims returns a copy of the claim bag: the session's persisted claims, overridden by
// those of the steps so far. When a step runs again, the claims of its old proof leave the bag.
func (tx *Transaction) Claims() claim.Set { return maps.Clone(tx.plan.bag) }

// Subject returns the user that the session or the steps so far have named, or "".
// A step whose outcome names nobody is credited to this user. So check a second factor
// against Subject, and refuse one while Subject is "".
func (tx *Transaction) Subject() string {
	if tx.base != nil {
		return tx.base.Subject()
	}
	return tx.plan.named
}

// Format prints no token and no claim, for any verb.
func (tx *Transaction) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "transaction(%s)", tx.flow.config.Policy.ID)
}

// Next returns the step that is due, or false if the transaction can complete.
// If the user has a choice, the step's OneOf lists it.
func (tx *Transaction) Next() (Step, bool) {
	next := tx.plan.next
	if next == nil {
		return Step{}, false
	}
	if next.step != nil {
		return next.step.Step, true
	}
	choice := Step{ID: next.stage.ID}
	for _, option := range next.options {
		choice.OneOf = append(choice.OneOf, option.Step)
	}
	return choice, true
}

// Done reports that the step called id has succeeded. For a choice, id is that
// of the option that the user took. Report what the user answered even if Next
// has moved on, as another tab may have met the step meanwhile.
//
// If the step names another user than the session's, the transaction drops all
// that it took from the session, and the steps that were skipped become due.
//
// Its errors are [ErrOutOfTurn], [ErrWrongUser], [ErrInteractionNeeded],
// [cookie.ErrTooLarge] and [session.ErrStore]. After an error the transaction is as it
// was. With a store, outcomes that are too large for a cookie wait there, up to 256 KiB.
func (tx *Transaction) Done(w http.ResponseWriter, id string, outcome Outcome) error {
	if tx.finished {
		return tx.deadEnd(ErrStale)
	}
	next := *tx
	next.attachment = ""
	if err := next.advance(id, outcome); err != nil {
		return fmt.Errorf("step %q: %w", id, err)
	}
	if err := next.pause(w); err != nil {
		return err
	}
	*tx = next
	return nil
}

func (tx *Transaction) advance(id string, outcome Outcome) error {
	// The user answered a page that was shown before the session turned up.
	if tx.adopted && tx.flow.plan(nil, tx.done).next.option(id) != nil {
		tx.reuse(nil)
	}
	at, first := tx.turnOf(id)
	if at == nil {
		return ErrOutOfTurn
	}
	step := at.option(id)
	outcome, err := tx.accept(step, outcome)
	if err != nil {
		return err
	}
	done := performed{place: step.place, at: tx.arrived, outcome: outcome}

	named := tx.flow.subjectOf(outcome)
	switch {
	case named != "" && tx.request.Subject != "" && named != tx.request.Subject:
		return ErrWrongUser
	case tx.base != nil && tx.namesOtherUser(at, outcome):
		tx.flow.refuse(tx.r.Context(), tx.request.App, event.Event{Reason: event.OtherUser, Session: tx.reusedID})
		tx.noReuse, tx.refusal, tx.candidate, tx.done = true, event.OtherUser, nil, nil
		// A step that came after others may rest on what they said of the first
		// user, so it must run again as well.
		if tx.reuse(nil); first && tx.plan.next.option(id) == step {
			tx.done = []performed{done}
		}
	case named != "" && tx.plan.named != "" && named != tx.plan.named:
		return ErrWrongUser
	default:
		tx.done = append(slices.Clone(tx.done), done)
	}

	if tx.base != nil {
		tx.plan = tx.flow.plan(tx.base, tx.done)
	} else {
		tx.adopt()
	}
	return nil
}

// turnOf returns the stage at which id may be reported, and whether no stage was
// met before it. Besides the next one, that is one which the user was shown and
// another tab has met since.
func (tx *Transaction) turnOf(id string) (at *stageState, first bool) {
	first = true
	for i := range tx.plan.passed {
		at := &tx.plan.passed[i]
		if tx.plan.next.option(id) == nil && at.reused && at.option(id) != nil && slices.Contains(tx.shown, at.stage.place) {
			return at, first
		}
		first = first && at.step == nil
	}
	if tx.plan.next.option(id) == nil {
		return nil, false
	}
	return tx.plan.next, first
}

// accept returns a private copy of outcome, if the provider can record it.
func (tx *Transaction) accept(step *node, outcome Outcome) (Outcome, error) {
	outcome.Claims = maps.Clone(outcome.Claims)
	maps.DeleteFunc(outcome.Claims, func(_ string, v claim.Value) bool { return v == claim.Value{} })
	if outcome.Upstream != nil {
		outcome.Upstream = new(*outcome.Upstream)
		if _, err := outcome.Upstream.MarshalBinary(); err != nil {
			return Outcome{}, err
		}
	}
	_, err := step.Provider.Record(Report{Step: step.Step, Outcome: outcome, App: tx.request.App})
	return outcome, err
}

func (tx *Transaction) namesOtherUser(at *stageState, outcome Outcome) bool {
	if named := tx.flow.subjectOf(outcome); named != "" {
		return named != tx.base.Subject()
	}
	// An upstream step often leaves it to a later one to look the user up. Unless
	// it is a new second factor, it must be an account that the session knows.
	secondFactor := at.proof == nil && (tx.plan.named != "" || slices.ContainsFunc(tx.plan.passed, func(p stageState) bool { return p.reused }))
	return outcome.Upstream != nil && !secondFactor && !slices.ContainsFunc(tx.base.Upstreams(), outcome.Upstream.SameUser)
}

// reuse makes the transaction build on s, or on no session.
func (tx *Transaction) reuse(s *session.Session) {
	tx.base, tx.reusedID, tx.adopted = s, "", false
	if s != nil {
		tx.reusedID = s.ID()
	}
	tx.plan = tx.flow.plan(s, tx.done)
}

// adopt reuses a session that another tab has made since the transaction
// began, if that saves a step and the steps so far are known to be that user's.
func (tx *Transaction) adopt() {
	tx.reuse(nil)
	if s := tx.candidate; s != nil && tx.plan.next != nil && (len(tx.done) == 0 || tx.plan.named == s.Subject()) {
		tx.reuse(s)
		tx.adopted = true
	}
}

// pause keeps the transaction in its cookie, if it is there already or must wait
// for the user.
func (tx *Transaction) pause(w http.ResponseWriter) (err error) {
	if tx.plan.needsUser() {
		if tx.request.Passive {
			return ErrInteractionNeeded
		}
		if place := tx.plan.next.stage.place; !slices.Contains(tx.shown, place) {
			tx.shown = append(slices.Clone(tx.shown), place)
		}
	} else if tx.slot == nil {
		return nil
	}
	if err := tx.storeLargeOutcomes(); err != nil {
		return err
	}
	if tx.slot == nil {
		tx.slot, err = tx.flow.cookies.add(w, tx.r, &tx.progress, tx.flow.now(), tx.flow.core.Turn(tx.r))
		return err
	}
	return tx.slot.Write(w, tx.r, tx.encode(), 0)
}

func (tx *Transaction) deadEnd(cause error) error { return tx.deadEndFor(cause, "") }

// deadEndFor also reports why the reused session ended, if that is known.
func (tx *Transaction) deadEndFor(cause error, ended event.Reason) error {
	reason := event.Stale
	if errors.Is(cause, ErrSessionEnded) {
		reason = event.Ended
	}
	tx.flow.refuse(tx.r.Context(), tx.request.App, event.Event{Reason: reason, Cause: ended, Session: tx.reusedID})
	return &DeadEndError{Cause: cause, Request: new(tx.request)}
}
