package b2c

import (
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/b2cclaims"
)

// A skipped step gives only the claims that its session profile persists, so a token loses the
// others after single sign-on. This file decides which of those are safe to keep all the same.

// givers sums up the steps of a journey that output one claim, by the numbers of their stages.
type givers struct {
	// skipped lists the stages that a session skips. One that is only for new users does not count.
	skipped []int
	// These are of the steps that run each time, and 0 if there is none.
	firstRunning, lastRunning, lastLookUp int
}

// keepForTokens fills in each profile's Session.ForToken.
func (c *compiler) keepForTokens() {
	stages := c.profilesByStage()
	k := &keeping{
		compiler: c, givers: c.findGivers(stages), lastReader: c.lastReaders(stages),
		listed: c.policy.claimsFromJourney(), earlier: earlierSteps{givenAnew: map[string]bool{}},
	}
	seen := map[*Profile]bool{}
	for i, options := range stages {
		for _, p := range options {
			if !seen[p] {
				k.decide(p, i+1)
			}
			seen[p] = true
		}
		for _, p := range options {
			c.addEarlier(&k.earlier, p)
		}
	}
}

// A keeping is the work of keepForTokens on one journey.
type keeping struct {
	*compiler
	givers     map[string]givers
	lastReader map[string]int
	listed     map[string]bool
	earlier    earlierSteps
}

// decide keeps each output of a step that the token needs, or warns of it.
func (k *keeping) decide(p *Profile, stage int) {
	d := k.definitions[p]
	p.digest = k.earlier.with(d.digest)
	mayVary := k.earlier.mayChange(d)
	lost := k.lostOutputs(p)
	// No step sees a kept claim, so one that checks it, or what was derived from it, would be passed by.
	derivedIsChecked := slices.ContainsFunc(lost, func(output Claim) bool {
		return d.computed[fold(output.Name)] && k.isCheckedAfter(stage, output.Name)
	})
	for _, output := range lost {
		if !k.listed[fold(output.Name)] {
			continue
		}
		others := k.givers[output.Name]
		isChecked := k.isCheckedAfter(stage, output.Name) || (derivedIsChecked && d.inputs[fold(output.Name)])
		isKept := others.isLast(stage) && d.staysTrue(p, output, mayVary || isChecked)
		if isKept {
			k.result.take(p.at, stringCost)
			p.Session.ForToken = append(p.Session.ForToken, output.Name)
		}
		if !k.staysTheSame(p, stage, others, isKept) {
			k.warn(p.at, "%s", lostClaim(p, output.Name, ""))
		}
	}
}

func (k *keeping) isCheckedAfter(stage int, name string) bool {
	isRead := k.tested[fold(name)] || k.lastReader[fold(name)] > stage
	return isRead && !b2cclaims.TellsHowUserSignedIn(name)
}

// claimsFromJourney tells by their folded names the claims that the token takes from the steps.
func (p *Policy) claimsFromJourney() map[string]bool {
	listed := map[string]bool{}
	for _, one := range p.TokenClaims {
		addResolvedClaims(listed, one.Resolver)
		if !one.AlwaysDefault {
			listed[fold(one.Name)] = true
		}
	}
	return listed
}

// lastReaders returns for each folded claim name the last stage that takes it from a known user.
func (c *compiler) lastReaders(stages [][]*Profile) map[string]int {
	last := map[string]int{}
	for i, options := range stages {
		for _, p := range options {
			if c.isForNewUsers(p) || c.provesUserOfReset(p, stages[i+1:]) {
				continue
			}
			for input := range c.definitions[p].inputs {
				last[input] = i + 1
			}
		}
	}
	return last
}

func (c *compiler) profilesByStage() (stages [][]*Profile) {
	for _, options := range plainSteps(c.policy.Config.Steps) {
		profiles := make([]*Profile, len(options))
		for i, step := range options {
			profiles[i] = c.policy.Profile(step.ID)
		}
		stages = append(stages, profiles)
	}
	return stages
}

func (c *compiler) findGivers(stages [][]*Profile) map[string]givers {
	all := map[string]givers{}
	for i, options := range stages {
		for _, p := range options {
			if p.Session.Skips && c.isForNewUsers(p) || c.provesUserOfReset(p, stages[i+1:]) {
				continue
			}
			for _, output := range p.Outputs {
				all[output.Name] = all[output.Name].with(p, i+1, output)
			}
		}
	}
	return all
}

func (g givers) with(p *Profile, stage int, output Claim) givers {
	if p.Session.Skips {
		g.skipped = slices.Compact(append(g.skipped, stage))
		return g
	}
	if g.firstRunning == 0 {
		g.firstRunning = stage
	}
	g.lastRunning = stage
	mayGiveDefault := !output.AlwaysDefault && (!output.Default.IsEmpty() || output.Resolver != "")
	if !mayGiveDefault && (p.Kind == Call || len(p.Uses[0].SkipIf) == 0) {
		g.lastLookUp = stage
	}
	return g
}

// provesUserOfReset reports whether a page begins a reset inside the journey, which the user takes
// instead of signing in.
func (c *compiler) provesUserOfReset(p *Profile, later [][]*Profile) bool {
	setsPassword := func(options []*Profile) bool { return options[0].Kind == NewPassword }
	isOptional := p.Kind == Page && !p.Session.Skips && len(p.Uses[0].SkipIf) > 0
	return isOptional && p.outputs(c.policy.Config.SubjectClaim) && slices.ContainsFunc(later, setsPassword)
}

func (c *compiler) isForNewUsers(p *Profile) bool {
	return !p.signsIn() && len(p.Uses) == 1 && p.isSkippedBy(c.policy.Config.SubjectClaim)
}

// lostOutputs returns those that the profile does not give when it is skipped, and that could still
// be true then. newUser is true only of the sign-in in which the user signed up.
func (c *compiler) lostOutputs(p *Profile) []Claim {
	persisted := map[string]bool{c.policy.Config.SubjectClaim: true}
	for _, name := range p.Session.Kept {
		persisted[name] = true
	}
	return slices.DeleteFunc(slices.Clone(p.Outputs), func(output Claim) bool {
		return !p.Session.Skips || persisted[output.Name] || output.isPassword() ||
			strings.EqualFold(output.Name, "newUser")
	})
}

// isLast reports whether only this stage gives the claim, apart from earlier steps that run each time.
func (g givers) isLast(stage int) bool {
	return slices.Equal(g.skipped, []int{stage}) && g.lastRunning <= stage
}

// staysTrue reports whether an output is a fact of the step: how the user signed in, what they entered,
// or what their identity provider said. What the policy looks up or works out may depend on anything.
func (d definition) staysTrue(p *Profile, output Claim, isInDoubt bool) bool {
	switch {
	case p.Kind == Call, output.Resolver != "":
		return false
	case b2cclaims.TellsHowUserSignedIn(output.Name):
		return true
	case isInDoubt, d.computed[fold(output.Name)]:
		return false
	case p.Kind == Federated:
		// A name in braces stands for one of the provider's tokens, which expire.
		return !strings.HasPrefix(output.Partner, "{")
	}
	isField := output.Input != "" && !strings.EqualFold(output.Input, "Readonly")
	return isField || (p.Kind == MFA && output.Type != "boolean")
}
