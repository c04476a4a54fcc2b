package b2c

import (
	"slices"

	"github.com/lanyard/lanyard/provider"
)

func exchanges(step *node) []*node { return step.all("ClaimsExchanges", "ClaimsExchange") }

// exchange returns a ClaimsExchange step that no selection leads to.
func (c *compiler) exchange(s stage) provider.Step {
	m := optionList{compiler: c}
	all := exchanges(s.node)
	switch {
	case len(all) == 0:
		c.fail(s.place, "step %s has no <ClaimsExchange>", s.order)
	case len(all) > 1:
		c.warn(s.place, "step %s has %d exchanges and no selection before it: "+
			"B2C refuses that, Lanyard lets the user choose", s.order, len(all))
	}
	for _, exchange := range all {
		m.offer(exchange, s.own, false)
	}
	return m.step(s)
}

// choice returns a selection as one step. Its options are its own exchanges,
// and those of the next step that its buttons and links lead to, in which case
// that step is taken up.
func (c *compiler) choice(s, next stage) (step provider.Step, tookNext bool) {
	m := optionList{compiler: c}
	own := byID(exchanges(s.node))
	targets := map[string]*node{}
	if next.attr("Type").is(claimsExchange) {
		targets = byID(exchanges(next.node))
	}
	// The next step's preconditions are there to skip it once the page's own form
	// has been filled in. They must not hide its options from that page: a session
	// that holds objectId may well have come through one of them.
	whenTarget := next.own
	if len(own) > 0 {
		whenTarget = s.own.or(next.own)
	}

	for _, n := range s.all("ClaimsProviderSelections", "ClaimsProviderSelection") {
		here, there := n.attr("ValidationClaimsExchangeId"), n.attr("TargetClaimsExchangeId")
		switch {
		case (here.text == "") == (there.text == ""):
			c.fail(n.place, "a ClaimsProviderSelection needs either %s or %s", there.name, here.name)
		case own[fold(here.text)] != nil:
			m.offer(own[fold(here.text)], s.own, true)
		case targets[fold(there.text)] != nil:
			m.offer(targets[fold(there.text)], whenTarget, false)
			tookNext = true
		case here.text != "":
			c.fail(n.place, "%s in step %s", dangling(exchangePart, here), s.order)
		default:
			c.fail(n.place, "%s in the step after step %s", dangling(exchangePart, there), s.order)
		}
	}
	for _, exchange := range exchanges(s.node) {
		page := m.offer(exchange, s.own, true)
		if page == nil || !s.attr("Type").is(signInOrUp) {
			continue
		}
		page.layout = s.attr("ContentDefinitionReferenceId")
		if reset := targets[fold(page.Metadata("setting.forgotPasswordLinkOverride"))]; reset != nil {
			if forgot := m.offer(reset, whenTarget, false); forgot != nil {
				page.ForgotPassword = forgot.ID
			}
			tookNext = true
		}
		// A page that many journeys share may link to an exchange that this one lacks.
		if signUp := targets[fold(page.Metadata("SignUpTarget"))]; signUp != nil {
			if c.boolean(page.node.item("setting.showSignupLink"), true) {
				m.offer(signUp, whenTarget, false)
			} else if len(s.own) > 0 {
				pageShown := condition{{"step " + s.order + " is shown", s.own.holds}}
				m.offer(signUp, slices.Concat(next.own, pageShown), false)
			}
			m.offered[signUp] = true
			tookNext = true
		}
	}

	if len(m.offered) == 0 && len(c.errors.list) == 0 {
		c.fail(s.place, "step %s offers nothing to select", s.order)
	}
	for _, exchange := range exchanges(next.node) {
		if !tookNext || m.offered[exchange] {
			continue
		}
		if c.profile(exchange.attr("TechnicalProfileReferenceId")) != nil {
			c.warn(exchange.place, "no button or link of step %s leads to the exchange %q, so it is left out",
				s.order, exchange.id())
		}
	}
	return m.step(s), tookNext
}

func byID(exchanges []*node) map[string]*node {
	found := map[string]*node{}
	for _, n := range exchanges {
		if n.id() != "" {
			found[fold(n.id())] = n
		}
	}
	return found
}
