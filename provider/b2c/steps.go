package b2c

import (
	"slices"

	"github.com/lanyard/lanyard/provider"
)

// getClaims returns the step that takes claims from the app's request.
func (c *compiler) getClaims(s stage) provider.Step {
	p := c.policy.Profile(getClaims)
	if ref := s.attr(issuerReference); ref.text != "" {
		p = c.describe(ref, receiving)
	} else if p == nil {
		// With no profile to check a token, the relying party's input claims are all there is.
		inputs := &node{place: s.place, name: "OutputClaims"}
		for _, n := range c.party.all("TechnicalProfile", "InputClaims", "InputClaim") {
			inputs.children = append(inputs.children, &node{place: n.place, name: "OutputClaim", attrs: n.attrs})
		}
		p = c.describeNode(getClaims, &node{place: s.place, children: []*node{inputs}}, receiving)
	}
	if p == nil {
		return provider.Step{}
	}
	return c.use(p, s, s.own, false)
}

// invoke returns a sub-journey as a step, and whether the flow ends in it.
func (c *compiler) invoke(s stage) (step provider.Step, ends bool) {
	candidates := s.all("JourneyList", "Candidate")
	if len(candidates) != 1 {
		c.fail(s.place, "step %s has %d sub-journey candidates, want 1", s.order, len(candidates))
		return step, false
	}
	ref := candidates[0].attr("SubJourneyReferenceId")
	sub := c.follow(subJourney, ref)
	switch {
	case sub == nil:
		return step, false
	case slices.Contains(c.invoked, sub):
		c.fail(ref.place, "the sub-journeys form a cycle: %q invokes itself", sub.id())
		return step, false
	case len(c.invoked) == maxJourneyDepth:
		c.fail(ref.place, "sub-journeys are nested deeper than the limit of %d", maxJourneyDepth)
		return step, false
	case c.steps > maxSteps:
		return step, false
	}
	c.invoked = append(c.invoked, sub)
	steps, ends := c.sequence(sub, s)
	c.invoked = c.invoked[:len(c.invoked)-1]

	sort := value{sub.place, "the Type of a SubJourney", sub.attr("Type").text}
	if c.mustBeOneOf(sort, "Call", "Transfer") == "Transfer" && !ends {
		steps = append(steps, c.endWithoutToken(sub))
		ends = true
	}
	return provider.Step{Sequence: steps, When: s.own.when()}, ends
}

// endWithoutToken returns the step for a journey that runs out without SendClaims. B2C
// fails there, where a flow that merely ran out of steps would sign the user in.
func (c *compiler) endWithoutToken(journey *node) provider.Step {
	c.warn(journey.place, "%q can end without a SendClaims step; it then comes to the step %q, a Refusal",
		journey.id(), endOfJourneyID)
	return c.refusal(endOfJourneyID)
}

// The ids of the refusals that stand for no profile of the policy.
const (
	endOfJourneyID = "(end of journey)"
	noOptionID     = "(no option enabled)"
)

func (c *compiler) refusal(id string) provider.Step {
	c.policy.byID[id] = &Profile{ID: id, DisplayName: id, Kind: Refusal, Session: Session{Provider: Noop}}
	return provider.Step{ID: id, Provider: refusing{provider.Noop()}, Unattended: true, Final: true}
}

// sendClaims returns the step that ends the flow.
func (c *compiler) sendClaims(s stage) provider.Step {
	c.endings++
	end := provider.Step{When: s.own.when(), Final: true}
	ref := s.attr(issuerReference)
	if ref.text == "" {
		ref = c.journey.attr("Default" + issuerReference)
	}
	if ref.text == "" {
		return end
	}
	p := c.describe(ref, issuing)
	if p == nil {
		return end
	}
	if p.Kind == Issuer && len(p.Uses) == 0 {
		c.issuers = append(c.issuers, p)
	}
	step := c.use(p, s, s.own, false)
	if p.Kind == Refusal {
		step.Final = true
		return step
	}
	return end
}
