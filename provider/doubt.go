package provider

import (
	"slices"

	"github.com/lanyard/lanyard/internal/record"
)

// A step may give claims, such as an e-mail address, and leave it to a later step to find the
// user from them. That may be another user than the session's. So from there to the step that
// found the session's user, the flow runs as at a first sign-in: it sees no subject, and none of
// the session's claims but those of the steps that it has skipped.

// A doubt is what a walk through the flow knows of that so far.
type doubt struct {
	// hasClaims says that a step has given such claims.
	hasClaims bool
	// cause is the step that has put the user in doubt, and finder the one that has to settle it.
	cause  passedStep
	finder *node
	// unchecked is a step without a Role that may have been another user's, and that no step
	// will settle.
	unchecked *node
}

func (p *plan) inDoubt() bool { return p.doubt.finder != nil }

// afterStep follows a stage that a step of this transaction has met.
func (p *plan) afterStep(at *stageState) {
	step := p.flow.passed(at.ran)
	if step.named != "" {
		p.settle(nil)
		return
	}
	if !step.mayPointElsewhere() || p.base == nil {
		return
	}
	p.doubt.hasClaims = true
	isCall := step.Unattended && !step.checkedCredential()
	if isCall || p.inDoubt() || p.isNamedBefore(at.stage) {
		return
	}
	finder := p.finderAfter(step.node)
	if finder == nil || !isWorthRunning(finder, step) {
		p.settle(step.node)
		return
	}
	p.doubt.cause = step
	p.doubt.finder = finder
	p.fillBag()
}

// afterProof follows a stage that the session has met. If that was the credential, the cause
// was only a page before it.
func (p *plan) afterProof(at *stageState) {
	if !p.inDoubt() || p.doubt.cause.checkedCredential() {
		return
	}
	hadMethods := slices.ContainsFunc(at.passes, func(pass record.Pass) bool { return len(pass.Methods) > 0 })
	if at.step.Role == Identifies || (at.step.Role == undeclared && (hadMethods || at.proof.Upstream != nil)) {
		p.settle(p.doubt.cause.node)
	}
}

// settle ends the doubt. If it was not checked, step is its cause.
func (p *plan) settle(step *node) {
	p.doubt.unchecked = nil
	if step != nil && step.Role == undeclared {
		p.doubt.unchecked = step
	}
	if p.inDoubt() {
		p.doubt.finder = nil
		p.fillBag()
	}
}

// namedUser reports whether the session was given its user by this step, or by one that stands in.
func (p *plan) namedUser(step *node) bool {
	proof := p.proofOf(step)
	return proof != nil && slices.ContainsFunc(proof.passesFor(step), func(pass record.Pass) bool { return pass.Named })
}

func (p *plan) isNamedBefore(stage *node) bool {
	namesNow := slices.ContainsFunc(p.ran(), func(s passedStep) bool { return s.named != "" })
	return namesNow || slices.ContainsFunc(p.flow.nodes[:stage.place], func(n *node) bool { return n.isStep() && p.namedUser(n) })
}

// finderAfter returns the first later step that named the session's user, or else the last
// look-up that lists the subject in its Outputs.
func (p *plan) finderAfter(cause *node) (finder *node) {
	for _, n := range p.flow.nodes[cause.place+1:] {
		if !n.isStep() {
			continue
		}
		if p.namedUser(n) {
			return n
		}
		if n.Unattended && slices.Contains(n.Outputs, p.flow.config.SubjectClaim) {
			finder = n
		}
	}
	return finder
}

func (n *node) isStep() bool { return len(n.OneOf) == 0 && n.ID != "" }

// isWorthRunning is false for a finder that may be the password, which a page before it must
// not bring back. After another credential it cannot be.
func isWorthRunning(finder *node, cause passedStep) bool {
	followsCredential := finder.Role == undeclared && cause.checkedCredential() && !cause.Unattended
	return finder.Unattended || finder.Role == NoCredential || followsCredential
}

// mustLookUpAgain reports whether a step's proof may lead to another user than the claims so far.
func (p *plan) mustLookUpAgain(step *node, proof *proof) bool {
	if step.Unattended { // It costs the user nothing.
		return p.doubt.hasClaims && (step.declares(p.flow.config.SubjectClaim) || len(proof.Claims) > 0)
	}
	return p.inDoubt() && p.namedUser(step)
}

// isPastFinder reports whether the walk has come to a stage after the finder, and has no user.
func (p *plan) isPastFinder(stage *node) bool {
	return p.inDoubt() && stage.place > p.doubt.finder.place
}

// foundNobody reports whether the walk has ended in doubt.
func (p *plan) foundNobody() bool { return p.inDoubt() && p.next == nil }
