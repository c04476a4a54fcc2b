package provider

import (
	"time"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

// A Result is a completed sign-in.
type Result struct {
	Subject string
	// Claims is the final claim bag.
	Claims claim.Set
	// AuthTime is when the user last really signed in: auth_time.
	AuthTime time.Time
	// SID is the app's sid claim or SAML SessionIndex. If no session records the
	// app, it is random and never live. Without Request.App it is empty.
	SID string
	// Steps says how each stage was met, for amr and acr.
	Steps []StepResult
	// Session is nil under a Suppressed policy.
	Session *session.Session
	// Reset says that this was a password reset, which has ended all that the old password
	// obtained. It is false for a reset's flow in which no credential was checked.
	Reset bool
	// Ended lists this browser's sessions that the sign-in ended: another user's, those
	// over MaxPerBrowser or MaxPerUser, or those of a password reset. Their apps have been
	// told on the back channel; package logout can show the front channel for them. The
	// apps that a reset took out of Session come as a session with an id of its own.
	Ended []*session.Session
}

// A Status says how a step was met.
type Status string

// The statuses of a step.
const (
	Ran       Status = "ran"
	Reused    Status = "reused"
	NotNeeded Status = "not needed"
)

// A StepResult says how one stage of the flow was met.
type StepResult struct {
	// ID is that of the step, or of a choice that was not needed.
	ID     string
	Status Status
	// At is when the step ran, in this transaction or an earlier one.
	At time.Time
	// ProvedBy is the step that really ran. It differs from ID where another step
	// of the same provider stood in.
	ProvedBy string
	// Why explains the Status to a developer. Its wording may change.
	Why string
}

func (tx *Transaction) stepResults() []StepResult {
	results := make([]StepResult, len(tx.plan.passed))
	for i, at := range tx.plan.passed {
		switch {
		case at.ran != nil:
			results[i] = StepResult{ID: at.step.ID, Status: Ran, At: at.ran.at, ProvedBy: at.step.ID, Why: tx.whyRan(at)}
		case at.reused:
			results[i] = StepResult{ID: at.step.ID, Status: Reused, At: at.proof.At, ProvedBy: at.proof.Step, Why: "the session has its proof"}
		default:
			results[i] = StepResult{ID: at.stage.ID, Status: NotNeeded, Why: "its condition did not hold"}
		}
	}
	return results
}

func (tx *Transaction) whyRan(at stageState) string {
	switch {
	case tx.flow.config.Policy.Scope == session.Suppressed:
		return "the policy is Suppressed"
	case at.step.Provider.Name() == "":
		return "its provider keeps no proof"
	case tx.base != nil && at.proof == nil:
		return "the session has no proof of it"
	case tx.base != nil && tx.plan.outdated(at.step, at.proof):
		return "its proof is too old"
	case tx.base != nil:
		return "its proof did not settle it"
	case tx.refusal == event.Forced:
		return "the request demanded a fresh sign-in"
	case tx.refusal == event.OtherUser:
		return "the session is another user's"
	case tx.refusal == event.Expired:
		return "the session had expired for this policy"
	case tx.refusal == event.Ended:
		return "the session had ended"
	case tx.refusal == event.OtherDevice:
		return "the session is bound to a key that this browser did not prove"
	case tx.refusal == event.Unbound:
		return "the policy demands a session that is bound to its device"
	}
	return "there was no session"
}
