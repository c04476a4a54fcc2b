package b2c

import (
	"slices"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session/claim"
)

// An option is a profile that a choice offers.
type option struct {
	profile *Profile
	// due is the condition of its step, and when adds the profile's own.
	due, when condition
	// onPage says that its form stands on the page that offers the choice.
	onPage bool
}

// An optionList gathers the options of one stage of the flow.
type optionList struct {
	*compiler
	options []option
	offered map[*node]bool // by exchange
}

func (m *optionList) offer(exchange *node, when condition, onPage bool) *Profile {
	p := m.describe(exchange.attr("TechnicalProfileReferenceId"), exchanging)
	if m.offered == nil {
		m.offered = map[*node]bool{}
	}
	isNew := p != nil && !m.offered[exchange]
	m.offered[exchange] = true
	if isNew && m.spend(exchange.place, len(when)) && m.result.take(exchange.place, nodeCost+ruleCost*len(when)) {
		m.options = append(m.options, option{p, when, slices.Concat(when, p.enabled), onPage})
	}
	return p
}

// step returns the options as a choice, or as a plain step if there is one.
func (m *optionList) step(s stage) provider.Step {
	isChoice := slices.ContainsFunc(m.options, func(o option) bool { return o.profile != m.options[0].profile })
	// B2C shows a page whose own form is under Noop, whatever lies behind its
	// links. Were it not so here, any proof that the sign-up shares would stand
	// in for a password that the policy wants each time.
	alwaysShown := slices.ContainsFunc(m.options, func(o option) bool {
		return o.onPage && o.profile.Session.Provider == Noop
	})

	var steps []provider.Step
	position := map[*Profile]int{}
	conditions := map[*Profile][]condition{}
	for _, o := range m.options {
		conditions[o.profile] = append(conditions[o.profile], o.when)
		if i, repeated := position[o.profile]; repeated {
			steps[i].When = anyOf(conditions[o.profile])
			continue
		}
		step := m.use(o.profile, s, o.when, isChoice)
		if p := o.profile; alwaysShown && p.Session.Provider == Default && p.Kind != Federated {
			m.warn(s.place, "%s leaves no record at step %s, as that would skip a sign-in form that is under Noop",
				p.ID, s.order)
			step.Provider = provider.Noop()
			p.Session.Skips = false
			p.Session.Kept = nil
		}
		position[o.profile] = len(steps)
		steps = append(steps, step)
	}
	mayBeDisabled := func(o option) bool { return len(o.profile.enabled) > 0 }
	if isSelection(s.node) && slices.ContainsFunc(m.options, mayBeDisabled) {
		steps = append(steps, m.nothingEnabled())
	}
	if len(steps) == 1 {
		return steps[0]
	}
	return provider.Step{OneOf: steps}
}

// nothingEnabled returns the option that is left when a selection is due and
// EnabledForUserJourneys disables all the others. B2C's page then has no button;
// passing over it would go on with a user who has proved nothing.
func (m *optionList) nothingEnabled() provider.Step {
	var due, enabled []condition
	for _, o := range m.options {
		due = append(due, o.due)
		enabled = append(enabled, o.when)
	}
	isDue, isEnabled := anyOf(due), anyOf(enabled)
	step := m.refusal(noOptionID)
	step.When = func(claims claim.Set) bool { return isDue(claims) && !isEnabled(claims) }
	return step
}

func anyOf(conditions []condition) func(claim.Set) bool {
	return func(claims claim.Set) bool {
		return slices.ContainsFunc(conditions, func(c condition) bool { return c.holds(claims) })
	}
}
