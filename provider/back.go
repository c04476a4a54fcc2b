package provider

import (
	"fmt"
	"net/http"
	"slices"
)

// Back returns to a stage that the user has answered in this transaction, as when they go
// back in the browser and send its form again. id is that of its step or of another option.
// The stage and all after it are then due again.
//
// For any other id it returns [ErrOutOfTurn], and the host can go on with Next. But if that
// would pass over a form in which somebody else may have signed in, it returns a [*DeadEndError].
// So it does if the sign-in has been revoked, and for a new password whose credential is too old.
func (tx *Transaction) Back(w http.ResponseWriter, id string) error {
	return tx.update(w, func(tx *Transaction) error {
		at := tx.answered(id)
		if at == nil && tx.askedWho(id) {
			return tx.deadEnd(ErrStale)
		}
		if at == nil {
			return fmt.Errorf("step %q: %w", id, ErrOutOfTurn)
		}
		tx.askAgainFrom(at.stage)
		setsPassword := at.option(id).ResetsPassword
		if setsPassword || tx.plan.next == nil {
			tx.expireSteps()
		}
		if setsPassword && !tx.Expects(id) {
			return tx.deadEnd(ErrStale)
		}
		return tx.refuseIfRevoked()
	})
}

// answered returns the last stage with the option id that the user has answered, or nil.
func (tx *Transaction) answered(id string) *stageState {
	for i := range slices.Backward(tx.plan.passed) {
		at := &tx.plan.passed[i]
		// The user picks an option of a choice even if that has no page of its own.
		if option := at.option(id); option != nil && at.ran != nil && (!option.Unattended || len(at.options) > 1) {
			return at
		}
	}
	return nil
}

// askedWho reports whether the user was shown the step id, and could have named anybody there.
func (tx *Transaction) askedWho(id string) bool {
	withoutSession := tx.refusal != ""
	return slices.ContainsFunc(tx.shown, func(place int) bool {
		option := find(tx.flow.nodes[place].options, id)
		return option != nil && option.mayIdentify(withoutSession)
	})
}

// askAgainFrom forgets what was done at a stage and after it.
func (tx *Transaction) askAgainFrom(stage *node) {
	tx.setDone(slices.DeleteFunc(slices.Clone(tx.done), func(d performed) bool { return d.place >= stage.place }))
	if tx.user() == "" {
		tx.reuseNone() // The user has answered, so another tab's user must not take their place.
	}
	tx.replan()
}
