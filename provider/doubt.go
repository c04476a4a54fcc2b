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
	isNamed := p.isNamedBefore(at.stage)
	if step.named != "" {
		wasUnknown := !isNamed && (p.base == nil || p.inDoubt() || p.foundUser(step.node))
		at.foundUser = wasUnknown || step.identifies()
		p.settle(nil)
		return
	}
	if !step.mayPointElsewhere() || p.base == nil {
		return
	}
	p.doubt.hasClaims = p.doubt.hasClaims || !isNamed || step.Role == undeclared
	if isNamed || p.inDoubt() {
		return
	}
	p.doubt.cause = step
	p.doubt.finder = p.finderAfter(step)
	if p.inDoubt() {
		p.fillBag()
	} else {
		p.giveUp()
	}
}

// afterProof follows a stage that the session has met. If that was the credential, the cause
// was only a page or a call before it.
func (p *plan) afterProof(at *stageState) {
	if !p.inDoubt() || p.doubt.cause.checkedCredential() {
		return
	}
	hadMethods := slices.ContainsFunc(at.passes, func(pass record.Pass) bool { return len(pass.Methods) > 0 })
	followsCall := p.doubt.cause.Unattended && !at.step.Unattended
	seemsCredential := hadMethods || at.proof.Upstream != nil || followsCall
	if at.step.Role == Identifies || (at.step.Role == undeclared && seemsCredential) {
		p.giveUp()
	}
}

// giveUp leaves the cause to the session's user.
func (p *plan) giveUp() {
	cause := p.doubt.cause
	if cause.Role == undeclared && (!cause.Unattended || cause.checkedCredential()) {
		p.settle(cause.node)
	} else {
		p.settle(p.doubt.unchecked)
	}
}

func (p *plan) settle(unchecked *node) {
	p.doubt.unchecked = unchecked
	if p.inDoubt() {
		p.doubt.finder = nil
		p.fillBag()
	}
}

func hasFound(pass record.Pass) bool { return pass.Found }

// foundUser reports whether the session was given its user by this step, or by one that stands in.
func (p *plan) foundUser(step *node) bool {
	proof := p.proofOf(step)
	return proof != nil && slices.ContainsFunc(proof.passesFor(step), hasFound)
}

// isNamedBefore reports whether the user has been named before a stage: by one that this walk
// has met, or by a step that it has passed over, and that found the user last time.
func (p *plan) isNamedBefore(stage *node) bool {
	for _, at := range p.passed {
		if (at.ran != nil && p.flow.passed(at.ran).named != "") || (at.reused && p.foundUser(at.step)) {
			return true
		}
	}
	return slices.ContainsFunc(p.flow.nodes[:stage.place], func(n *node) bool {
		return n.isStep() && p.proofOf(n) != nil && slices.ContainsFunc(p.proofOf(n).passOf(n), hasFound)
	})
}

// finderAfter returns the first later step that found the session's user. If that is not worth
// running, or there is none, it returns the last look-up before it that lists the subject in
// its Outputs.
func (p *plan) finderAfter(cause passedStep) (lookUp *node) {
	for _, n := range p.flow.nodes[cause.node.place+1:] {
		switch {
		case !n.isStep():
		case p.foundUser(n) && isWorthRunning(n, cause):
			return n
		case p.foundUser(n), n.Role == Confirms:
			return lookUp
		case n.Unattended && slices.Contains(n.Outputs, p.flow.config.SubjectClaim):
			lookUp = n
		}
	}
	return lookUp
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
	subject := p.flow.config.SubjectClaim
	switch {
	case !step.Unattended:
		return p.inDoubt() && p.foundUser(step)
	case p.inDoubt():
		return step.declares(subject) || len(proof.Claims) > 0
	}
	// It may show that a later factor is another user's.
	named := slices.ContainsFunc(proof.passesFor(step), func(pass record.Pass) bool { return pass.Named })
	mayName := slices.Contains(step.Outputs, subject) || (proof.passOf(step) == nil && step.declares(subject))
	return p.doubt.hasClaims && (named || mayName)
}

// isPastFinder reports whether the walk has come to a stage after the finder, and has no user.
func (p *plan) isPastFinder(stage *node) bool {
	return p.inDoubt() && stage.place > p.doubt.finder.place
}

// foundNobody reports whether the walk has ended in doubt.
func (p *plan) foundNobody() bool { return p.inDoubt() && p.next == nil }
