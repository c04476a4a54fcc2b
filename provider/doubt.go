package provider

import (
	"slices"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/claim"
)

// A step may give claims, such as an e-mail address, and leave it to a later step to find the
// user from them. That may be another user than the session's. So from there to the step that
// finds the user, the flow runs as at a first sign-in: it sees no subject, and none of the
// session's claims but those of the steps that it has skipped.
//
// If the host has declared Identifiers, that is all: nothing is skipped until a step names the
// user. If not, a doubt may be needless, and finder.go picks the step after which it is given up.

// A doubt is what a walk through the flow knows of that so far.
type doubt struct {
	// cause is the step that has put the user in doubt, and finder the one that has to settle it.
	cause  passedStep
	finder *node
	// declared says that the cause gave one of its Identifiers. It then needs no finder.
	declared bool
	// isMixed says that the way to the cause rested on who the session's user is. Nothing after it
	// can then run as at a first sign-in.
	isMixed bool
	// lookedUp says that a look-up has run since, and found nobody.
	lookedUp bool
	// defaults stand in for the claims that are hidden meanwhile.
	defaults claim.Set

	// Where that much is not known, the look-ups merely run again: after a page, or from a call
	// up to the next step that may be a credential.
	afterPage, afterCall bool
	// unchecked is a step without a Role or Identifiers that may have been another user's, and that no step
	// has settled.
	unchecked *node
}

func (p *plan) inDoubt() bool { return p.doubt.declared || p.doubt.finder != nil }

func (p *plan) isPastFinder(stage *node) bool {
	return p.doubt.finder != nil && stage.place > p.doubt.finder.place
}

// afterStep follows a stage that a step of this transaction has met.
func (p *plan) afterStep(at *stageState) {
	d := &p.doubt
	step := p.flow.passed(at.ran)
	isNamed := p.isNamedBefore(at.stage)
	if step.named != "" {
		wasUnknown := !isNamed && (p.base == nil || p.inDoubt() || p.foundUser(step.node))
		at.foundUser = wasUnknown || step.identifies()
		if at.foundUser || p.inDoubt() {
			p.settle(nil)
		}
		return
	}
	if step.gaveIdentifier() && p.base != nil {
		p.afterIdentifier(step, at.stage)
		return
	}
	d.lookedUp = d.lookedUp || (p.inDoubt() && p.listsSubject(step.node))
	if !step.mayPointElsewhere() || p.base == nil || p.inDoubt() {
		return
	}
	switch {
	case step.isPlainCall():
		skippedCredential := func(at stageState) bool { return at.reused && at.step.mayAskForCredential() }
		d.afterCall = d.afterCall || !slices.ContainsFunc(p.passed, skippedCredential)
		if !isNamed && p.finderAfter(step) != nil {
			d.unchecked = step.node
		}
	case isNamed:
		d.afterPage = d.afterPage || step.Role == undeclared
	default:
		d.afterPage = true
		p.beginDoubt(step)
	}
}

// afterIdentifier lets the flow go on as it would at a first sign-in.
func (p *plan) afterIdentifier(cause passedStep, stage *node) {
	if !p.inDoubt() && p.hasNamedUser() && p.hasCredential() {
		// The next steps must run for that user, and not for nobody.
		p.doubt.afterPage = true
		return
	}
	p.beginDeclaredDoubt(cause)
	p.doubt.isMixed = p.restsOnSessionsUser(stage)
}

func (p *plan) beginDeclaredDoubt(cause passedStep) {
	if !p.inDoubt() {
		p.doubt.defaults = claim.Set{}
	}
	p.doubt.cause = cause
	p.doubt.finder = nil
	p.doubt.declared = true
	p.doubt.lookedUp = false
	p.fillBag()
}

func (p *plan) beginDoubt(cause passedStep) {
	p.doubt.cause = cause
	p.doubt.finder = p.finderAfter(cause)
	p.doubt.lookedUp = false
	p.doubt.defaults = claim.Set{}
	if p.inDoubt() {
		p.fillBag()
	} else {
		p.giveUp()
	}
}

// beforeStage reports whether the walk can go on to a stage. It cannot if it is past the finder,
// and still has no user.
func (p *plan) beforeStage(stage *node) bool {
	if p.isPastFinder(stage) {
		p.afterFinder(stage.place)
	}
	if p.isPastFinder(stage) {
		return false
	}
	if slices.ContainsFunc(stage.options, func(o *node) bool { return o.mayAskForCredential() }) {
		p.doubt.afterCall = false
	}
	return true
}

// afterFinder ends a doubt whose look-up lies on a branch that this user never takes.
func (p *plan) afterFinder(from int) {
	if p.doubt.finder == nil || p.doubt.lookedUp || p.foundUser(p.doubt.finder) {
		return
	}
	for _, n := range p.flow.nodes[from:] {
		switch {
		case !n.plain():
		case p.foundUser(n):
			p.giveUp()
			return
		case p.listsSubject(n):
			p.doubt.finder = n
			return
		}
	}
}

// afterProof follows a stage that the session has met. If that was the credential, the cause
// was only a page before it.
func (p *plan) afterProof(at *stageState) {
	if p.doubt.finder == nil || p.doubt.cause.checkedCredential() {
		return
	}
	hadMethods := slices.ContainsFunc(at.passes, func(pass record.Pass) bool { return len(pass.Methods) > 0 })
	if at.step.Role == Identifies || (at.step.Role == undeclared && (hadMethods || at.proof.Upstream != nil)) {
		p.giveUp()
	}
}

// giveUp leaves the cause to the session's user.
func (p *plan) giveUp() {
	if cause := p.doubt.cause; cause.Role == undeclared || cause.Identifiers == nil {
		p.settle(cause.node)
	} else {
		p.settle(p.doubt.unchecked)
	}
}

func (p *plan) settle(unchecked *node) {
	p.doubt.unchecked = unchecked
	if p.inDoubt() {
		p.doubt.finder = nil
		p.doubt.declared = false
		p.fillBag()
	}
}

// mustLookUpAgain reports whether a step's proof may lead to another user than the claims so far.
func (p *plan) mustLookUpAgain(step *node, proof *proof) bool {
	subject := p.flow.config.SubjectClaim
	switch {
	case p.doubt.declared:
		return true
	case !step.Unattended:
		return p.inDoubt() && p.foundUser(step)
	case p.inDoubt():
		return step.declares(subject) || len(proof.Claims) > 0
	}
	// It may show that a later factor is another user's.
	named := slices.ContainsFunc(proof.passesFor(step), func(pass record.Pass) bool { return pass.Named })
	mayName := p.listsSubject(step) || (proof.passOf(step) == nil && step.declares(subject))
	return (p.doubt.afterPage || p.doubt.afterCall) && (named || mayName)
}

// foundNobody reports whether the walk has ended in doubt. So it has if the doubt is mixed, or if
// the first page is due and is likely another user's, who would have to fill it in twice.
func (p *plan) foundNobody() bool {
	if p.doubt.isMixed {
		return true
	}
	answered := slices.ContainsFunc(p.ran(), func(s passedStep) bool { return !s.Unattended })
	if p.doubt.declared && p.needsUser() && !answered {
		return p.doubt.lookedUp || (p.next.step != nil && p.next.step.Role == Identifies)
	}
	return p.inDoubt() && p.next == nil
}
