package b2c

import (
	"slices"

	"github.com/lanyard/lanyard/provider"
)

const noRole provider.Role = 0

// declareRoles says what each step of the journey proves. Where the policy leaves that open,
// the step gets no role, and package provider reads it in the safe way.
func (c *compiler) declareRoles() {
	stages := plainSteps(c.policy.Config.Steps)
	firstNaming := len(stages)
	lastNaming := -1
	for i, options := range stages {
		if slices.ContainsFunc(options, c.namesUser) {
			firstNaming = min(firstNaming, i)
			lastNaming = i
		}
	}
	for i, options := range stages {
		for _, step := range options {
			p := c.policy.Profile(step.ID)
			step.ResetsPassword = p.Kind == NewPassword
			step.Role = p.role(c.namesUser(step), i > firstNaming && i > lastNaming)
		}
	}
	c.declareIdentifiers(stages)
}

// namesUser reports whether a step may say who the user is, and does not only repeat it.
func (c *compiler) namesUser(step *provider.Step) bool {
	p := c.policy.Profile(step.ID)
	subject := c.policy.Config.SubjectClaim
	return p.outputs(subject) && !(p.Kind == Call && p.takes(subject))
}

// role takes whether the profile names the user, and whether it is known by then who that is.
func (p *Profile) role(namesUser, userSettled bool) provider.Role {
	switch {
	case p.Kind == SignIn, p.Kind == Federated:
		return provider.Identifies
	case p.Kind == SignUp && slices.ContainsFunc(p.Outputs, Claim.isPassword):
		return provider.Identifies
	case namesUser && p.Verifies:
		return provider.Identifies
	case !userSettled:
		return noRole
	case p.Kind == MFA, p.Verifies:
		return provider.Confirms
	}
	return provider.NoCredential
}

// plainSteps returns the stages of a flow in their order, each as its options.
func plainSteps(steps []provider.Step) (stages [][]*provider.Step) {
	for i := range steps {
		step := &steps[i]
		switch {
		case len(step.OneOf) > 0:
			stages = append(stages, slices.Concat(plainSteps(step.OneOf)...))
		case len(step.Sequence) > 0:
			stages = append(stages, plainSteps(step.Sequence)...)
		case step.ID != "":
			stages = append(stages, []*provider.Step{step})
		}
	}
	return stages
}

// verifies reports whether a profile checks a password or a code, itself or through validators.
func verifies(p *Profile, validators []*node) bool {
	checks := func(n *node) bool { return checksPassword(n) || verifiesCode(n) }
	isEnforced, isSet := parseBool(p.Metadata("EnforceEmailVerification"))
	verified := func(output Claim) bool {
		isWaived := isSet && !isEnforced && containsFold(output.Partner, "Verified.Email")
		return containsFold(output.Partner, "Verified.") && !isWaived
	}
	return checks(p.node) || slices.ContainsFunc(validators, checks) || slices.ContainsFunc(p.Outputs, verified)
}
