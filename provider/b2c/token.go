package b2c

import (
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
	firstRunning, lastLookUp, lastDefault int
}

// keepForTokens fills in each profile's Session.ForToken.
func (c *compiler) keepForTokens() {
	stages := c.profilesByStage()
	all := c.findGivers(stages)
	listed := map[string]bool{}
	for _, one := range c.policy.TokenClaims {
		listed[one.Name] = !one.AlwaysDefault
	}
	seen := map[*Profile]bool{}
	// From the first step that reads the request or asks the user anew, each may give other claims.
	mayVary := false
	for i, options := range stages {
		for _, p := range options {
			if seen[p] {
				continue
			}
			seen[p] = true
			for _, output := range c.lostOutputs(p) {
				others := all[output.Name]
				isKept := others.mayKeep(p, i+1, output, mayVary || p.variesByRequest)
				if isKept {
					c.result.take(p.at, stringCost)
					p.Session.ForToken = append(p.Session.ForToken, output.Name)
				}
				if listed[output.Name] && !c.staysTheSame(p, i+1, others, isKept) {
					c.warnOfLostClaim(p, output.Name)
				}
			}
		}
		mayVary = mayVary || slices.ContainsFunc(options, c.steersLaterSteps)
	}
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
			isForNewUsers := p.Session.Skips && c.isForNewUsers(p)
			for _, output := range p.Outputs {
				if !isForNewUsers {
					all[output.Name] = all[output.Name].with(p, i+1, output)
				}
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
	if !output.AlwaysDefault && (!output.Default.IsEmpty() || output.Resolver != "") {
		g.lastDefault = stage
	} else if p.Kind == Call || output.AlwaysDefault {
		g.lastLookUp = stage
	}
	return g
}

func (c *compiler) isForNewUsers(p *Profile) bool {
	return !p.signsIn() && len(p.Uses) == 1 && p.isSkippedBy(c.policy.Config.SubjectClaim)
}

// lostOutputs returns those that the profile does not give when it is skipped.
func (c *compiler) lostOutputs(p *Profile) []Claim {
	persisted := map[string]bool{c.policy.Config.SubjectClaim: true}
	for _, name := range p.Session.Kept {
		persisted[name] = true
	}
	return slices.DeleteFunc(slices.Clone(p.Outputs), func(output Claim) bool {
		return !p.Session.Skips || persisted[output.Name] || output.isPassword()
	})
}

// mayKeep reports whether what a step gave once would be right in each later token that skips it.
// What a call gives is not the user's answer, and may depend on anything.
func (g givers) mayKeep(p *Profile, stage int, output Claim, mayVary bool) bool {
	switch {
	case p.Kind == Call, output.Resolver != "":
		return false
	case mayVary && !b2cclaims.TellsHowUserSignedIn(output.Name):
		return false
	}
	return slices.Equal(g.skipped, []int{stage})
}

// staysTheSame reports whether a token has a step's claim after single sign-on too. A value that is
// kept only fills a gap, so another step's must not stand there instead.
func (c *compiler) staysTheSame(p *Profile, stage int, g givers, isKept bool) bool {
	isLookedUp := g.lastLookUp > stage || (g.lastLookUp > 0 && c.isForNewUsers(p))
	isFilled := (g.firstRunning > 0 && g.firstRunning < stage) || g.lastDefault > stage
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

func (c *compiler) warnOfLostClaim(p *Profile, name string) {
	cure := "name a session profile that persists it"
	if p.Session.Profile != "" {
		cure = "add it to the PersistedClaims of " + p.Session.Profile
	}
	c.warn(p.at, "the token's claim %q comes from %s, which single sign-on skips, "+
		"so a later token may lack it or have another step's value; "+
		"%s or, if it can differ between one user's sign-ins, name a Noop session profile", name, p.ID, cure)
}

// steersLaterSteps reports whether the steps after this one may get other claims in each sign-in.
func (c *compiler) steersLaterSteps(p *Profile) bool {
	asksEachTime := p.Kind == Page && !p.Session.Skips && !p.verifies
	isMoreThanUser := func(output Claim) bool { return output.Name != c.policy.Config.SubjectClaim }
	return (p.variesByRequest || asksEachTime) && slices.ContainsFunc(p.Outputs, isMoreThanUser)
}

// tellsRequestsApart reports whether a profile has a claim resolver in which one user's requests differ.
func tellsRequestsApart(profile *node) bool {
	var texts []string
	claims := slices.Concat(profile.all("InputClaims", "InputClaim"), profile.all("OutputClaims", "OutputClaim"))
	for _, n := range claims {
		texts = append(texts, n.attr("DefaultValue").text)
	}
	for _, item := range profile.all("Metadata", "Item") {
		texts = append(texts, item.text)
	}
	resolvers := claimResolver.FindAllString(fold(strings.Join(texts, "\n")), -1)
	return slices.ContainsFunc(resolvers, differsByRequest)
}

// differsByRequest is false for a hint, which only steers how the user signs in.
func differsByRequest(resolver string) bool {
	family, name, _ := strings.Cut(strings.Trim(resolver, "{}"), ":")
	switch family {
	case "oidc", "oauth-kv", "saml":
		hints := []string{"loginhint", "domainhint", "prompt", "maxage", "nonce", "uilocales"}
		return !slices.Contains(hints, strings.ReplaceAll(name, "_", ""))
	case "policy":
		return name == "policyid"
	case "context":
		return name == "hostname"
	}
	return false
}

// noteMarkers notes the claims that a session profile adds when it skips a step.
func (c *compiler) noteMarkers(sessionProfile string, outputs claim.Set) {
	if c.sessionMarkers == nil {
		c.sessionMarkers = map[string]string{}
	}
	for name := range outputs {
		c.sessionMarkers[existsText(name)] = sessionProfile
	}
}
