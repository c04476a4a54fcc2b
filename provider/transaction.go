package provider

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/record"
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
	// turn spreads the tabs that start together over the slots.
	turn int
	// resumed is the progress that the request's cookie held, if any.
	resumed      *progress
	cookieDigest [8]byte
	// repeats is the attempt that has finished the transaction, after a double click.
	repeats *attempt

	// candidate is the browser's usable session, and base the same if the
	// transaction reuses it.
	candidate *session.Session
	base      *session.Session
	// adopted says that base first turned up in this request, from another tab.
	adopted bool
	// trusts has what readTrusts has found, by user.
	trusts   map[string][]record.Trust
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
// Check a second factor against this user. A step whose outcome names nobody is credited
// to them, unless it [Identifies] the user.
//
// After a page that asks who the user is, it is "" until a look-up has found them.
func (tx *Transaction) Subject() string {
	if tx.plan.inDoubt() {
		return ""
	}
	return tx.user()
}

// user returns the session's user, or else the first whom a step has named.
func (tx *Transaction) user() string { return tx.flow.userOf(tx.base, tx.done) }

func (f *Flow) userOf(base *session.Session, done []performed) string {
	if base != nil {
		return base.Subject()
	}
	for i := range done {
		if named := f.passed(&done[i]).named; named != "" {
			return named
		}
	}
	return ""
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
	return tx.Choice(), true
}

// Choice returns the choice that is due, with all options whose conditions hold. Next may
// have picked one already, such as the upstream that the user came through before. If that
// fails, offer these. Its OneOf is empty if the user has no choice.
func (tx *Transaction) Choice() Step {
	next := tx.plan.next
	if next == nil || len(next.options) < 2 {
		return Step{}
	}
	choice := Step{ID: next.stage.ID}
	for _, option := range next.options {
		choice.OneOf = append(choice.OneOf, option.Step)
	}
	return choice
}

func (tx *Transaction) guard() bridge.Guard[*session.Session, session.Proof, session.App] {
	return bridge.Of(tx.flow.guard.ForApp(tx.request.App))
}

// planWith plans the transaction as if it built on base and had done these steps.
func (tx *Transaction) planWith(base *session.Session, done []performed) *plan {
	s := situation{now: tx.arrived, request: tx.request, base: base, done: done, fresh: tx.fresh}
	s.repeats = tx.repeats
	if len(tx.trusts) > 0 && tx.resetOf == "" {
		s.trusts = tx.trusts[tx.flow.userOf(base, done)]
	}
	return tx.flow.plan(s)
}

// reuse makes the transaction build on s, or on no session.
func (tx *Transaction) reuse(s *session.Session) {
	tx.base = s
	tx.adopted = false
	tx.reusedID = ""
	if s != nil {
		tx.reusedID = s.ID()
	}
	tx.plan = tx.planWith(s, tx.done)
}

// replan follows a change of the steps that are done.
func (tx *Transaction) replan() {
	if tx.base == nil {
		tx.adopt()
	} else {
		tx.plan = tx.planWith(tx.base, tx.done)
	}
}

// startOver drops all that the transaction has, from the session and from its own steps.
func (tx *Transaction) startOver(reason event.Reason) {
	tx.refuse(event.Event{Reason: reason, Session: tx.reusedID})
	tx.refusal = reason
	tx.reuseNone()
	tx.setDone(nil)
	tx.reuse(nil)
}

// reuseNone keeps the transaction from adopting a session.
func (tx *Transaction) reuseNone() {
	tx.noReuse = true
	tx.candidate = nil
}

func (tx *Transaction) setDone(done []performed) {
	tx.done = done
	tx.attachment = ""
	tx.dropNotes()
}

// lacksItsSession reports whether the request names a session, and would complete under
// another without the user's having been asked.
func (tx *Transaction) lacksItsSession() bool {
	return tx.leftItsSession() && tx.plan.next == nil && len(tx.shown) == 0
}

// pause keeps the transaction in its cookie, if it is there already or must wait
// for the user. It fails if the transaction cannot go on.
func (tx *Transaction) pause(w http.ResponseWriter) error {
	if tx.plan.foundNobody() {
		tx.adviseOnNobody()
		tx.startOver(event.OtherUser)
	}
	if tx.plan.stuck() && tx.base != nil {
		// A step that was skipped may give the claims that the options depend on.
		tx.startOver(event.StepNeeded)
	}
	switch {
	case tx.plan.stuck():
		return ErrNoOption
	case tx.lacksItsSession():
		return ErrInteractionNeeded
	case tx.plan.needsUser() && tx.request.Passive:
		return tx.interactionNeeded()
	case tx.plan.needsUser():
		tx.shown = withPlace(tx.shown, tx.plan.next.stage.place)
	case tx.slot == nil:
		return nil
	}
	if err := tx.storeLargeOutcomes(); err != nil {
		return err
	}
	if tx.resumed != nil {
		return tx.slot.Write(w, tx.r, tx.encode(), 0)
	}
	// The slots that a new transaction may take depend on its size, which has grown with each call.
	if tx.slot == nil {
		tx.turn = tx.flow.core.Turn(tx.r)
	}
	slot, err := tx.flow.cookies.add(w, tx.r, &tx.progress, tx.flow.now(), tx.turn)
	if err != nil {
		return err
	}
	if tx.slot != nil && tx.slot != slot {
		tx.slot.Delete(w, tx.r)
	}
	tx.slot = slot
	return nil
}

// withPlace leaves the array of places alone, which a copy of the transaction may share.
func withPlace(places []int, place int) []int {
	if slices.Contains(places, place) {
		return places
	}
	return append(slices.Clip(places), place)
}

// interactionNeeded says what a Passive request lacks. It looks past the pages that are due,
// since a credential behind them means that the user has to sign in.
func (tx *Transaction) interactionNeeded() error {
	if tx.user() == "" || tx.leftItsSession() {
		return ErrInteractionNeeded
	}
	needed := ErrPageNeeded
	done := slices.Clip(tx.done)
	for p := tx.plan; p.next != nil; p = tx.planWith(tx.base, done) {
		options := p.next.options
		if p.stuck() || slices.ContainsFunc(options, func(o *node) bool { return o.mayAskForCredential() }) {
			return ErrInteractionNeeded
		}
		if options[0].PerApp {
			needed = ErrConsentNeeded
		}
		done = append(done, performed{place: options[0].place, at: tx.arrived})
	}
	return needed
}

// update applies a change and keeps the result. After an error the transaction is as it was.
func (tx *Transaction) update(w http.ResponseWriter, change func(*Transaction) error) error {
	if tx.finished {
		return tx.deadEnd(ErrStale)
	}
	next := *tx
	if err := change(&next); err != nil {
		return err
	}
	if err := next.pause(w); err != nil {
		return err
	}
	*tx = next
	return nil
}

func (tx *Transaction) refuse(e event.Event) { tx.flow.refuse(tx.r.Context(), tx.request.App, e) }

func (tx *Transaction) deadEnd(cause error) error { return tx.deadEndFor(cause, "") }

// deadEndFor also reports why the reused session ended, if that is known.
func (tx *Transaction) deadEndFor(cause error, ended event.Reason) error {
	reason := event.Stale
	if errors.Is(cause, ErrSessionEnded) {
		reason = event.Ended
	}
	tx.refuse(event.Event{Reason: reason, Cause: ended, Session: tx.reusedID})
	return &DeadEndError{Cause: cause, Request: new(tx.request)}
}
