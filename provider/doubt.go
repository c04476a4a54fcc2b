package provider

import (
	"maps"
	"slices"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/claim"
)

// A step may give claims, such as an e-mail address, and leave it to a later step to find the
// user from them. That may be another user than the session's, so the session must not stand in
// for the later step. This file decides which steps that concerns.

// A doubt is what a walk through the flow knows of that so far.
type doubt struct {
	// hasClaims says that a step has given such claims.
	hasClaims bool
	// settled says that a stage has shown who the user is.
	settled bool
	// page is the step that gave them, while no stage has.
	page *passedStep
	// passedOver is a page that named the user once, and was skipped in spite of page.
	passedOver *node
}

func (d *doubt) afterStep(step passedStep) {
	switch {
	case step.named != "":
		d.settle()
	case step.mayPointElsewhere():
		d.hasClaims = true
		if !d.settled && !step.Unattended && (d.page == nil || step.checkedCredential()) {
			d.page = &step
		}
	}
}

func (d *doubt) settle() {
	d.settled = true
	d.page = nil
}

// afterProof follows a stage that the session has met.
func (p *plan) afterProof(at *stageState) {
	wasCredential := slices.ContainsFunc(at.passes, func(pass record.Pass) bool { return len(pass.Methods) > 0 })
	switch page := p.doubt.page; {
	case page != nil && at.step.Role == undeclared && page.Role == undeclared && p.namesUser(at.proof):
		p.doubt.passedOver = at.step
	case page != nil && !p.namesUser(at.proof):
	case p.namesUser(at.proof), at.step.Role == Identifies, at.step.Role == Confirms, wasCredential:
		p.doubt.settle()
	}
}

func (p *plan) namesUser(proof *proof) bool {
	return proof != nil && !proof.Claims[p.flow.config.SubjectClaim].IsEmpty()
}

// holds reports whether a condition holds. While the user is in doubt, so does one that waits
// for a step to name them.
func (p *plan) holds(when func(claim.Set) bool) bool {
	if when == nil || when(p.bag) {
		return true
	}
	return p.doubt.page != nil && when(p.bagWithoutUser())
}

func (p *plan) bagWithoutUser() claim.Set {
	bag := maps.Clone(p.bag)
	delete(bag, p.flow.config.SubjectClaim)
	return bag
}

// mustLookUpAgain reports whether a step's proof may lead to another user than the claims so far.
func (p *plan) mustLookUpAgain(step *node, proof *proof) bool {
	if step.Unattended { // It costs the user nothing.
		return p.doubt.hasClaims && (step.declares(p.flow.config.SubjectClaim) || len(proof.Claims) > 0)
	}
	page := p.doubt.page
	if page == nil || !p.namesUser(proof) {
		return false
	}
	// A page without a Role may be the password, unless a credential came before it.
	return step.Role == NoCredential || (step.Role == undeclared && page.checkedCredential())
}

// foundNobody reports whether step is the one that names the user, and has found none for the
// claims in doubt.
func (p *plan) foundNobody(step passedStep) bool {
	if p.base == nil || p.doubt.page == nil || step.named != "" || step.checkedCredential() {
		return false
	}
	subject := p.flow.config.SubjectClaim
	waitedForUser := step.When != nil && !step.When(p.bag)
	isLookUp := slices.Contains(step.Outputs, subject) || p.namesUser(p.proofOf(step.node))
	return step.Unattended && (waitedForUser || isLookUp)
}
