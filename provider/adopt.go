package provider

import (
	"github.com/lanyard/lanyard/session"
)

// A tab that has waited can adopt the session that another tab has made meanwhile.

// adopt reuses a session that another tab has made since the transaction
// began, if that saves a step and the steps so far are known to be that user's.
func (tx *Transaction) adopt() {
	tx.reuse(nil)
	s := tx.candidate
	if s != nil && tx.plan.next != nil && !tx.needsRealSignIn() && tx.stepsAreOf(s) {
		tx.reuse(s)
		tx.adopted = true
	}
}

// stepsAreOf reports whether the steps so far are known to be those of the session's user. One
// that identifies somebody without naming them is not, until a look-up has named them.
func (tx *Transaction) stepsAreOf(s *session.Session) bool {
	known := true
	named := false
	for i := range tx.done {
		step := tx.flow.passed(&tx.done[i])
		if !step.fitsTieOf(s) {
			return false
		}
		sameUser := step.isOf(s.Subject(), s.Upstreams())
		switch {
		case step.named != "" || !sameUser:
			known = sameUser
			named = true
		case !named && (step.Role != NoCredential || step.mayLeadToUser()):
			known = false
		}
	}
	return known
}

// needsRealSignIn reports whether a reset would no longer count if the transaction took up a session.
// That is so if the user is named, and no step shows a credential.
func (tx *Transaction) needsRealSignIn() bool {
	canReset := tx.flow.isForReset() || tx.flow.declaresNewPassword()
	return canReset && tx.user() != "" && !tx.hasCheckedCredential()
}

// answersPageBeforeAdoption reports whether the page id was due before another tab's session turned up.
func (tx *Transaction) answersPageBeforeAdoption(id string) bool {
	if !tx.adopted {
		return false
	}
	step := tx.planWith(nil, tx.done).next.option(id)
	return step != nil && !step.Unattended
}

// turnBeforeAdoption returns the stage of such a page. If its answer may be another user's, that
// outranks the session. If not, it may rest on what the host has just seen of the session, which so stays.
func (tx *Transaction) turnBeforeAdoption(id string, outcome Outcome) *stageState {
	at := tx.planWith(nil, tx.done).next
	step := tx.flow.passed(&performed{place: at.option(id).place, outcome: outcome})
	concernsNobody := step.named == "" && step.Identifiers != nil && !step.gaveIdentifier()
	if step.checkedCredential() || (step.named != tx.user() && !concernsNobody) {
		tx.reuse(nil)
	}
	return at
}
