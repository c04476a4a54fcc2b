package b2c

import (
	"slices"
	"strings"

	"github.com/lanyard/lanyard/provider"
)

// finders sums up the later steps of a journey that may find or create the user.
type finders struct {
	// inputs are the claims that they go by.
	inputs []value
	// takeAny says that the policy does not list all that one of them goes by.
	takeAny bool
	// signUp says that one of them is a sign-up which the user does not choose.
	signUp bool
}

// declareIdentifiers says by which outputs of each step a later one finds or creates the user.
func (c *compiler) declareIdentifiers(stages [][]*provider.Step) {
	var later finders
	for _, options := range slices.Backward(stages) {
		for _, step := range options {
			if step.Role != provider.Identifies {
				step.Identifiers = c.identifiers(step, later)
			}
		}
		later = c.addFinders(later, options)
	}
}

func (c *compiler) identifiers(step *provider.Step, later finders) []string {
	p := c.policy.Profile(step.ID)
	// If a step looks the user up itself and finds nobody, its claims are a stranger's.
	looksUp := c.namesUser(step) && (p.Kind == Page || later.signUp)
	var names []string
	for _, output := range p.Outputs {
		isTaken := later.takeAny || slices.ContainsFunc(later.inputs, func(in value) bool { return in.is(output.Name) })
		if isTaken || (looksUp && output.Default.IsEmpty() && !output.isPassword()) {
			names = append(names, output.Name)
		}
	}
	return names
}

// addFinders returns the finders that lie ahead of the steps before a stage.
func (c *compiler) addFinders(later finders, options []*provider.Step) finders {
	if slices.ContainsFunc(options, c.alwaysIdentifies) {
		// That credential says who the user is, whatever came before it.
		later = finders{}
	}
	if slices.ContainsFunc(options, func(step *provider.Step) bool { return step.Role == provider.Identifies }) {
		later.takeAny = false
	}
	for _, step := range options {
		p := c.policy.Profile(step.ID)
		isOnlySignUp := p.Kind == SignUp && len(options) == 1
		later.signUp = later.signUp || isOnlySignUp
		if !c.namesUser(step) && len(step.Identifiers) > 0 {
			// It may make its identifier from an earlier step's claims.
			later.inputs = slices.Concat(later.inputs, c.goesBy(p), c.transformed(p.node, "Output"))
		}
		if p.Kind == SignUp && !isOnlySignUp {
			later.inputs = append(later.inputs, c.accountKeys(p)...)
		}
		if !c.namesUser(step) || (step.Role == provider.Identifies && !isOnlySignUp) {
			continue
		}
		later.inputs = append(later.inputs, c.goesBy(p)...)
		later.takeAny = later.takeAny || (p.Kind == Call && !p.listsAllInputs())
	}
	return later
}

func (c *compiler) alwaysIdentifies(step *provider.Step) bool {
	maySkip := func(use Use) bool { return len(use.SkipIf) > 0 }
	return step.Role == provider.Identifies && !slices.ContainsFunc(c.policy.Profile(step.ID).Uses, maySkip)
}

// goesBy returns the claims that a profile or its validators take: as they are, through a
// transformation or through a resolver.
func (c *compiler) goesBy(p *Profile) []value {
	var names []value
	for _, n := range append(c.validators(p.node), p.node) {
		names = append(names, c.transformed(n, "Input")...)
		if n != p.node {
			// The next validator may take the result.
			names = append(names, c.transformed(n, "Output")...)
			names = append(names, c.storedForNewUser(n)...)
		}
		for _, input := range n.all("InputClaims", "InputClaim") {
			names = append(names, input.attr("ClaimTypeReferenceId"))
			names = append(names, claimsResolvedIn(input.attr("DefaultValue").text)...)
		}
		for _, output := range n.all("OutputClaims", "OutputClaim") {
			names = append(names, claimsResolvedIn(output.attr("DefaultValue").text)...)
		}
	}
	return names
}

// accountKeys returns the claims under which a sign-up creates its account.
func (c *compiler) accountKeys(p *Profile) []value {
	names := slices.Concat(p.inputs(), c.transformed(p.node, "Input"))
	validators := c.validators(p.node)
	hasWriter := slices.ContainsFunc(validators, createsAccount)
	for _, n := range validators {
		if hasWriter && !createsAccount(n) && !n.handledBy("ClaimsTransformationProtocolProvider") {
			continue
		}
		for _, input := range n.all("InputClaims", "InputClaim") {
			names = append(names, input.attr("ClaimTypeReferenceId"))
		}
	}
	return names
}

// storedForNewUser returns what a validator persists, unless it writes to the known user.
func (c *compiler) storedForNewUser(validator *node) []value {
	isSubject := func(n *node) bool { return n.attr("ClaimTypeReferenceId").is(c.policy.Config.SubjectClaim) }
	if slices.ContainsFunc(validator.all("InputClaims", "InputClaim"), isSubject) {
		return nil
	}
	var names []value
	for _, stored := range validator.all("PersistedClaims", "PersistedClaim") {
		names = append(names, stored.attr("ClaimTypeReferenceId"))
	}
	return names
}

// transformed returns the claims that a profile's "Input" or "Output" transformations read.
func (c *compiler) transformed(profile *node, side string) []value {
	var names []value
	for _, use := range profile.all(side+"ClaimsTransformations", side+"ClaimsTransformation") {
		used := c.find(transformation, use.attr("ReferenceId").text)
		for _, input := range used.all("InputClaims", "InputClaim") {
			names = append(names, input.attr("ClaimTypeReferenceId"))
		}
	}
	return names
}

// claimsResolvedIn returns the name in each {Claim:name} of a text.
func claimsResolvedIn(text string) []value {
	var names []value
	for _, rest := range strings.Split(fold(text), fold("{Claim:"))[1:] {
		name, _, _ := strings.Cut(rest, "}")
		names = append(names, value{text: name})
	}
	return names
}

func (p *Profile) inputs() []value {
	var names []value
	for _, input := range p.node.all("InputClaims", "InputClaim") {
		names = append(names, input.attr("ClaimTypeReferenceId"))
	}
	return names
}

func (p *Profile) takes(name string) bool {
	return slices.ContainsFunc(p.inputs(), func(input value) bool { return input.is(name) })
}

func (p *Profile) listsAllInputs() bool {
	transformations := p.node.all("InputClaimsTransformations", "InputClaimsTransformation")
	return len(p.inputs()) > 0 && len(transformations) == 0
}
