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
	subject := c.policy.Config.SubjectClaim
	namesUser := func(step *provider.Step) bool {
		p := c.policy.Profile(step.ID)
		return p.outputs(subject) && !p.readsBy(subject)
	}
	firstNaming := len(stages)
	lastNaming := -1
	for i, options := range stages {
		if slices.ContainsFunc(options, namesUser) {
			firstNaming = min(firstNaming, i)
			lastNaming = i
		}
	}
	for i, options := range stages {
		for _, step := range options {
			p := c.policy.Profile(step.ID)
			step.ResetsPassword = p.Kind == NewPassword
			step.Role = p.role(namesUser(step), i > firstNaming && i > lastNaming)
		}
	}
	for i, options := range stages[:min(firstNaming+1, len(stages))] {
		lookUps := c.lookUpsBeforeCredential(stages[i+1:], namesUser)
		for _, step := range options {
			if step.Role != provider.Identifies {
				step.Identifiers = c.policy.Profile(step.ID).outputsReadBy(lookUps)
			}
		}
	}
}

// lookUpsBeforeCredential returns the calls that may name the user before a credential does.
func (c *compiler) lookUpsBeforeCredential(stages [][]*provider.Step, namesUser func(*provider.Step) bool) []*Profile {
	var lookUps []*Profile
	for _, options := range stages {
		for _, step := range options {
			if step.Role == provider.Identifies {
				return lookUps
			}
			if p := c.policy.Profile(step.ID); p.Kind == Call && namesUser(step) {
				lookUps = append(lookUps, p)
			}
		}
	}
	return lookUps
}

func (p *Profile) outputsReadBy(calls []*Profile) []string {
	var names []string
	for _, output := range p.Outputs {
		if slices.ContainsFunc(calls, func(call *Profile) bool { return call.mayReadBy(output.Name) }) {
			names = append(names, output.Name)
		}
	}
	return names
}

// readsBy reports whether the profile is a call that is given the claim, and so only repeats it.
func (p *Profile) readsBy(name string) bool {
	return p.Kind == Call && slices.ContainsFunc(p.node.all("InputClaims", "InputClaim"), func(input *node) bool {
		return input.attr("ClaimTypeReferenceId").is(name)
	})
}

// mayReadBy is also true where the policy does not list all that the call goes by.
func (p *Profile) mayReadBy(name string) bool {
	listsInputs := len(p.node.all("InputClaims", "InputClaim")) > 0
	transformsInputs := len(p.node.all("InputClaimsTransformations", "InputClaimsTransformation")) > 0
	return p.readsBy(name) || !listsInputs || transformsInputs
}

// role takes whether the profile names the user, and whether it is known by then who that is.
func (p *Profile) role(namesUser, userSettled bool) provider.Role {
	switch {
	case p.Kind == SignIn, p.Kind == Federated:
		return provider.Identifies
	case p.Kind == SignUp && slices.ContainsFunc(p.Outputs, Claim.isPassword):
		return provider.Identifies
	case namesUser && p.verifies:
		return provider.Identifies
	case !userSettled:
		return noRole
	case p.Kind == MFA, p.verifies:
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
	verified := func(output Claim) bool { return containsFold(output.Partner, "Verified.") }
	return checks(p.node) || slices.ContainsFunc(validators, checks) || slices.ContainsFunc(p.Outputs, verified)
}
