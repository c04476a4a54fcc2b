package b2c

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/b2cclaims"
	"github.com/lanyard/lanyard/session/claim"
)

// A skipped step gives only the claims that its session profile persists, so a token loses the
// others after single sign-on. This file decides which of those are safe to keep all the same,
// and warns of the rest.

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
	all := c.findGivers(stages)
	listed := c.policy.claimsFromJourney()
	seen := map[*Profile]bool{}
	earlier := earlierSteps{givenAnew: map[string]bool{}}
	for i, options := range stages {
		for _, p := range options {
			if seen[p] {
				continue
			}
			seen[p] = true
			d := c.definitions[p]
			p.digest = earlier.with(d.digest)
			mayVary := earlier.mayChange(d)
			for _, output := range c.lostOutputs(p) {
				others := all[output.Name]
				isKept := others.isLast(i+1) && d.staysTrue(p, output, mayVary)
				if isKept {
					c.result.take(p.at, stringCost)
					p.Session.ForToken = append(p.Session.ForToken, output.Name)
				}
				if listed[output.Name] && !c.staysTheSame(p, i+1, others, isKept) {
					c.warn(p.at, "%s", lostClaim(p, output.Name, ""))
				}
			}
		}
		for _, p := range options {
			c.addEarlier(&earlier, p)
		}
	}
}

// earlierSteps sums up those before a stage that give more than the user's name.
type earlierSteps struct {
	digest
	// steer says that one of them reads the request, or asks the user something in each sign-in.
	steer bool
	// givenAnew has the outputs of those that run each time, by their folded names.
	givenAnew map[string]bool
}

func (c *compiler) addEarlier(e *earlierSteps, p *Profile) {
	isSubject := func(output Claim) bool { return output.Name == c.policy.Config.SubjectClaim }
	outputs := slices.DeleteFunc(slices.Clone(p.Outputs), isSubject)
	if len(outputs) == 0 {
		return
	}
	e.digest = e.with(c.definitions[p].digest)
	asksEachTime := p.Kind == Page && !p.Session.Skips && !p.verifies
	e.steer = e.steer || asksEachTime || c.definitions[p].variesByRequest
	for _, output := range outputs {
		e.givenAnew[fold(output.Name)] = e.givenAnew[fold(output.Name)] || !p.Session.Skips
	}
}

// mayChange reports whether a step could get other claims to go by in each of one user's sign-ins.
func (e *earlierSteps) mayChange(d definition) bool {
	for input := range d.inputs {
		if e.givenAnew[input] {
			return true
		}
	}
	return e.steer || d.variesByRequest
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
func (d definition) staysTrue(p *Profile, output Claim, mayVary bool) bool {
	switch {
	case p.Kind == Call, output.Resolver != "":
		return false
	case b2cclaims.TellsHowUserSignedIn(output.Name):
		return true
	case mayVary, d.computed[fold(output.Name)]:
		return false
	case p.Kind == Federated:
		// A name in braces stands for one of the provider's tokens, which expire.
		return !strings.HasPrefix(output.Partner, "{")
	}
	isField := output.Input != "" && !strings.EqualFold(output.Input, "Readonly")
	return isField || p.Kind == MFA
}

// staysTheSame reports whether a token has a step's claim after single sign-on too. A value that is
// kept only fills a gap, so another step's must not stand there instead.
func (c *compiler) staysTheSame(p *Profile, stage int, g givers, isKept bool) bool {
	isLookedUp := g.lastLookUp > stage || (g.lastLookUp > 0 && c.isForNewUsers(p))
	isFilled := g.firstRunning > 0 && g.firstRunning < stage
	return isLookedUp || (isKept && !isFilled && !c.isPassedOverInSession(p))
}

// isPassedOverInSession reports whether a claim that the session gives makes the step not due.
func (c *compiler) isPassedOverInSession(p *Profile) bool {
	if p.signsIn() {
		return false // Its claims are kept all the same.
	}
	return c.isForNewUsers(p) || slices.ContainsFunc(p.Session.Kept, p.isSkippedBy) ||
		slices.ContainsFunc(p.Uses[0].SkipIf, func(rule string) bool {
			giver, isMarker := c.sessionMarkers[rule]
			return isMarker && giver != p.Session.Profile
		})
}

// claimsFromJourney tells the token's claims that a step can give.
func (p *Policy) claimsFromJourney() map[string]bool {
	listed := map[string]bool{}
	for _, one := range p.TokenClaims {
		listed[one.Name] = !one.AlwaysDefault
	}
	return listed
}

// lostClaim words the warning. why is empty, or continues the sentence.
func lostClaim(p *Profile, name, why string) string {
	cure := "name a session profile that persists it"
	if p.Session.Profile != "" {
		cure = "add it to the PersistedClaims of " + p.Session.Profile
	}
	return fmt.Sprintf("the token's claim %q comes from %s, which single sign-on skips%s, "+
		"so a later token may lack it or have another step's value; "+
		"%s or, if it can differ between one user's sign-ins, name a Noop session profile", name, p.ID, why, cure)
}

// compareDefinitions keeps no claim of a step that policies which share a session define differently.
func compareDefinitions(group []*Policy) {
	first := map[string]digest{}
	differs := map[string]bool{}
	for _, p := range group {
		for _, q := range p.Profiles {
			if !q.Session.Skips {
				continue
			}
			first[q.ID] = cmp.Or(first[q.ID], q.digest)
			differs[q.ID] = differs[q.ID] || first[q.ID] != q.digest
		}
	}
	for _, p := range group {
		listed := p.claimsFromJourney()
		for _, q := range p.Profiles {
			if differs[q.ID] {
				p.dropForToken(q, listed)
			}
		}
	}
}

func (p *Policy) dropForToken(q *Profile, listed map[string]bool) {
	var kept []string
	for _, name := range q.Session.ForToken {
		if b2cclaims.TellsHowUserSignedIn(name) {
			kept = append(kept, name)
		} else if listed[name] {
			const why = " and which another policy defines differently or reaches by other steps"
			p.warn(q.at.problem("%s", lostClaim(q, name, why)))
		}
	}
	q.Session.ForToken = kept
}

// noteMarkers notes the claims that a session profile adds when it skips a step.
func (c *compiler) noteMarkers(sessionProfile string, outputs claim.Set) {
	for name := range outputs {
		c.sessionMarkers[existsText(name)] = sessionProfile
	}
}
