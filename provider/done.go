package provider

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

var errConfirmsNobody = errors.New("its Role is Confirms, and no earlier step has named the user")

// Done reports that the step called id has succeeded. For a choice, id is that
// of the option that the user took. Report what the user answered even if Next
// has moved on, as another tab may have met the step meanwhile.
//
// If the step may be another user's than the session's, the transaction drops all
// that it took from the session, and the steps that were skipped become due.
//
// Its errors are [ErrOutOfTurn], [ErrWrongUser], [ErrInteractionNeeded], [ErrNoOption],
// [cookie.ErrTooLarge], [session.ErrStore], and a [*DeadEndError] for a sign-in that has been
// revoked. After an error the transaction is as it was, but a new password has still ended the
// user's other sessions, unless the error is ErrOutOfTurn or ErrStore. With a store, outcomes that are
// too large for a cookie wait there, up to 256 KiB.
func (tx *Transaction) Done(w http.ResponseWriter, id string, outcome Outcome) error {
	tx.outlastRequest(id)
	return tx.update(w, func(tx *Transaction) error {
		visit := tx.note(id, openVisit)
		if err := tx.receive(id, outcome); err != nil {
			return fmt.Errorf("step %q: %w", id, err)
		}
		tx.adopted = false // The step may rest on that session.
		tx.setNote(id, closedVisit, visit)
		tx.replan()
		if err := tx.beginReset(tx.lateOwnerOfNewPassword()); err != nil {
			return err
		}
		tx.expireSteps()
		if err := tx.refuseOldAuthTimes(); err != nil {
			return err
		}
		return tx.refuseIfRevoked()
	})
}

// Expects reports whether [Transaction.Done] would take the step called id now.
// That is so for the step that is due, and for one that the user was shown and
// another tab has met since.
//
// A request can name any step. Ask Expects before a check that changes
// something, such as one that spends a one-time code or sets a new password.
func (tx *Transaction) Expects(id string) bool {
	return !tx.finished && (tx.answersPageBeforeAdoption(id) || tx.turnOf(id) != nil)
}

// turnOf returns the stage at which id may be reported, or nil. Besides the next one, that is
// one which the user was shown and another tab has met since.
func (tx *Transaction) turnOf(id string) *stageState {
	if tx.plan.next.option(id) != nil {
		return tx.plan.next
	}
	for i := range tx.plan.passed {
		at := &tx.plan.passed[i]
		if (at.reused || at.trust != nil) && at.option(id) != nil && slices.Contains(tx.shown, at.stage.place) {
			return at
		}
	}
	return tx.turnInRepeat(id)
}

// receive counts the report of a step.
func (tx *Transaction) receive(id string, outcome Outcome) error {
	at := tx.turnOf(id)
	if tx.answersPageBeforeAdoption(id) {
		at = tx.turnBeforeAdoption(id, outcome)
	}
	if at == nil {
		return tx.outOfTurn(id, outcome)
	}
	step := at.option(id)
	done := performed{place: step.place, at: tx.arrived, outcome: tx.ownCopy(step, outcome), inThisRequest: true}
	// The host has stored the password, so this comes before all that can refuse the step.
	if err := tx.beginReset(tx.ownerOfNewPassword(done)); err != nil {
		return err
	}
	if err := tx.checkOutcome(step, done.outcome); err != nil {
		return err
	}
	if err := tx.readTrusts(tx.flow.passed(&done).named); err != nil {
		return err
	}
	return tx.advance(at, done)
}

// advance adds a step to those that are done, if it is the current user's. If it is not, the
// sign-in starts over with that step's user, or the step is refused.
func (tx *Transaction) advance(at *stageState, done performed) error {
	step := tx.flow.passed(&done)
	user := tx.user()
	sameUser := step.isOf(user, tx.upstreams())
	done.again = slices.ContainsFunc(tx.done, at.stage.has)
	// A step that changeUser has kept may name a user who has left since.
	namedOnlyLater := tx.repeats == nil && tx.isFirstNamedAfter(at.stage)
	switch {
	case step.named != "" && !tx.admits(step.named):
		return ErrWrongUser
	case step.Role == Confirms && (user == "" || tx.plan.doubt.declared):
		return errConfirmsNobody
	case step.Role == Confirms && !sameUser:
		return ErrWrongUser
	case !sameUser && (tx.base != nil || done.again || namedOnlyLater), !step.fitsTieOf(tx.base):
		tx.changeUser(at, done)
		return nil
	case !sameUser && user != "" && step.named != "":
		return ErrWrongUser
	}
	tx.setDone(append(slices.DeleteFunc(slices.Clone(tx.done), tx.outdatedBy(at.stage, done)), done))
	if namedOnlyLater && tx.base == nil {
		tx.dropPassedOver(done.place)
	}
	return nil
}

// dropPassedOver forgets the later steps that the flow no longer goes through, so that none names the user.
func (tx *Transaction) dropPassedOver(place int) {
	p := tx.planWith(nil, tx.done)
	isPassedOver := func(d performed) bool {
		isBehind := p.next == nil || p.next.stage.place > d.place
		ran := slices.ContainsFunc(p.ran(), func(s passedStep) bool { return s.node.place == d.place })
		return d.place > place && isBehind && !ran
	}
	tx.setDone(slices.DeleteFunc(slices.Clone(tx.done), isPassedOver))
}

// has reports whether d was done at this stage.
func (n *node) has(d performed) bool {
	return slices.ContainsFunc(n.options, func(o *node) bool { return o.place == d.place })
}

// outdatedBy returns a test for what a new answer at a stage replaces: an earlier answer, and
// the later steps that may have built on that.
func (tx *Transaction) outdatedBy(stage *node, done performed) func(performed) bool {
	// While nobody is named, this step may decide who is. What was done for the user before
	// must not pass to them. In a repeat, the first request has seen to that.
	step := tx.flow.passed(&done)
	mayName := tx.user() == "" && step.mayLeadToUser()
	mayRename := done.again && step.mayPointElsewhere() && tx.isFirstNamedAfter(stage)
	outdatesAll := tx.repeats == nil && (mayName || mayRename || step.gaveIdentifier())
	return func(old performed) bool {
		builtOnIt := done.again && tx.flow.nodes[old.place].Unattended
		return stage.has(old) || (old.place > done.place && (outdatesAll || builtOnIt))
	}
}

func (tx *Transaction) isFirstNamedAfter(stage *node) bool {
	var naming []int
	for i := range tx.done {
		if step := tx.flow.passed(&tx.done[i]); step.named != "" {
			naming = append(naming, step.node.place)
		}
	}
	return len(naming) > 0 && slices.Min(naming) > stage.place
}

// outOfTurn tells a form that came twice from one in which somebody else answered.
func (tx *Transaction) outOfTurn(id string, outcome Outcome) error {
	if at := tx.answered(id); at != nil {
		step := tx.flow.passed(&performed{place: at.option(id).place, outcome: outcome})
		if (step.named != "" || outcome.Upstream != nil) && !step.isOf(tx.user(), tx.upstreams()) {
			return fmt.Errorf("%w, %w", ErrOutOfTurn, ErrWrongUser)
		}
	}
	return ErrOutOfTurn
}

// changeUser starts the sign-in over. The new user's step counts unless it may rest on what
// earlier steps said of the previous user. If it names nobody, outdatedBy can drop it yet.
func (tx *Transaction) changeUser(at *stageState, done performed) {
	step := tx.flow.nodes[done.place]
	standsAlone := !slices.ContainsFunc(tx.plan.passed, func(before stageState) bool {
		if before.step == nil || before.stage.place >= at.stage.place {
			return false
		}
		return step.Role != Identifies || before.step.Role != NoCredential
	})
	isUpstream := done.outcome.Upstream != nil || tx.note(step.ID, openVisit) != ""
	mayBeSilent := isUpstream && tx.request.SID != "" && tx.base != nil
	tx.startOver(event.OtherUser)
	if standsAlone && !mayBeSilent {
		done.again = false
		tx.setDone([]performed{done})
		// Its path may have depended on the session's claims.
		tx.dropPassedOver(-1)
	}
}

// upstreams returns those that the current user is known to have come through.
func (tx *Transaction) upstreams() (known []session.Upstream) {
	if tx.base != nil {
		known = tx.base.Upstreams()
	}
	for _, d := range tx.done {
		if d.outcome.Upstream != nil {
			known = append(known, *d.outcome.Upstream)
		}
	}
	return known
}
