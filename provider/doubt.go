package provider

import (
	"maps"
	"slices"

	"github.com/lanyard/lanyard/internal/record"
)

// A step may give claims, such as an e-mail address, and leave it to a later step to find the
// user from them. That may be another user than the session's, so the session must not stand in
// for the later step. This file decides which steps that concerns.

// A doubt is what a walk through the flow knows of that so far.
type doubt struct {
	// hasClaims says that a step has given such claims.
	hasClaims bool
	// cause is the step that gave them before any stage had shown who the user is. It is nil
	// once one has, which settled says.
	cause   *passedStep
	settled bool
	// lookingUp says that a stage which finds the user has been entered for its condition's sake,
	// and nobody that such a step has run and found none.
	lookingUp, nobody bool
	// unchecked is a cause without a Role that was left to the session's user.
	unchecked *passedStep
}

func (d *doubt) settle() {
	*d = doubt{hasClaims: d.hasClaims, settled: true, unchecked: d.unchecked}
}

// giveUp leaves the cause to the session's user.
func (d *doubt) giveUp() {
	if d.cause != nil && d.cause.Role == undeclared {
		d.unchecked = d.cause
	}
	d.settle()
}

// afterStep follows a stage that a step of this transaction has met.
func (p *plan) afterStep(at *stageState) {
	d, step := &p.doubt, p.flow.passed(at.ran)
	switch {
	case step.named != "":
		d.settle()
		return
	case d.cause != nil && step.Unattended:
		isLookUp := d.lookingUp || slices.Contains(step.Outputs, p.flow.config.SubjectClaim) || p.namedUser(at)
		d.nobody = d.nobody || isLookUp
	}
	if !step.mayPointElsewhere() {
		return
	}
	d.hasClaims = true
	if !d.settled && (step.checkedCredential() || (d.cause == nil && !step.Unattended)) {
		d.cause = &step
	}
}

// afterProof follows a stage that the session has met.
func (p *plan) afterProof(at *stageState) {
	hadMethods := slices.ContainsFunc(at.passes, func(pass record.Pass) bool { return len(pass.Methods) > 0 })
	wasCredential := hadMethods || at.step.Role == Identifies || at.step.Role == Confirms
	if !p.doubt.nobody && (p.namedUser(at) || (wasCredential && p.doubt.cause == nil)) {
		p.doubt.giveUp()
	}
}

// namedUser reports whether the stage named the user when it left the session's proof.
func (p *plan) namedUser(at *stageState) bool {
	if at.proof == nil {
		return false
	}
	named := slices.ContainsFunc(at.passes, func(pass record.Pass) bool { return pass.Named })
	return named || !at.proof.Claims[p.flow.config.SubjectClaim].IsEmpty()
}

// isNeeded reports whether a stage's condition holds. It also counts if it only waits for the
// user to be named, and the stage must find them anew.
func (p *plan) isNeeded(stage *node) bool {
	if stage.When == nil || stage.When(p.bag) {
		return true
	}
	if p.base == nil || p.doubt.settled || stage.Final || !p.waitsForUser(stage) {
		return false
	}
	first := stage.firstStep()
	switch {
	case p.doubt.cause != nil && p.mayRunAgain(first):
		p.doubt.lookingUp = true
		return true
	case !first.Unattended && !p.doubt.nobody:
		p.doubt.giveUp()
	}
	return false
}

func (p *plan) waitsForUser(stage *node) bool {
	bag := maps.Clone(p.bag)
	delete(bag, p.flow.config.SubjectClaim)
	return stage.When(bag)
}

func (n *node) firstStep() *node {
	for _, inner := range slices.Concat(n.sequence, n.options) {
		if inner != n {
			return inner.firstStep()
		}
	}
	return n
}

// mayRunAgain reports whether the doubt is worth running a step for. A page without a Role may
// be the password, unless a credential came before it.
func (p *plan) mayRunAgain(step *node) bool {
	return step.Unattended || step.Role == NoCredential || (step.Role == undeclared && p.doubt.cause.checkedCredential())
}

// mustLookUpAgain reports whether a step's proof may lead to another user than the claims so far.
func (p *plan) mustLookUpAgain(step *node, at *stageState) bool {
	if step.Unattended { // It costs the user nothing.
		return p.doubt.hasClaims && (step.declares(p.flow.config.SubjectClaim) || len(at.proof.Claims) > 0)
	}
	return p.doubt.cause != nil && p.namedUser(at) && p.mayRunAgain(step)
}

// foundNobody reports whether all the look-ups have run, and none has found the user in doubt.
func (p *plan) foundNobody() bool {
	return p.base != nil && p.doubt.nobody && (p.next == nil || p.needsUser())
}

// uncheckedStep returns a step without a Role that may have been another user's, or nil.
func (p *plan) uncheckedStep() *passedStep {
	if cause := p.doubt.cause; p.base != nil && cause != nil && cause.Role == undeclared {
		return cause
	}
	return p.doubt.unchecked
}
