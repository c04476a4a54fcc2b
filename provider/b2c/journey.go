package b2c

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/lanyard/lanyard/provider"
)

// A compiler turns the definitions that one journey uses into a Policy.
type compiler struct {
	*resolver
	policy        *Policy
	contextClaims []string

	party, journey *node
	invoked        []*node // the sub-journeys being compiled
	issuers        []*Profile
	endings        int // SendClaims steps
	steps          int
	// sessionMarkers names the session profile behind a rule such as "objectIdFromSession exists".
	sessionMarkers map[string]string
	// tested has the claims on which it depends whether a step is due, by their folded names.
	tested      map[string]bool
	definitions map[*Profile]definition
	summaries   map[*node]summary
}

func newCompiler(f *file, memory *budget) *compiler {
	return &compiler{
		resolver: newResolver(f, memory),
		policy:   &Policy{ID: f.id, Tenant: f.tenant, File: f.name, byID: map[string]*Profile{}},

		sessionMarkers: map[string]string{},
		tested:         map[string]bool{},
		definitions:    map[*Profile]definition{},
		summaries:      map[*node]summary{},
	}
}

// A stage is an orchestration step at its place in the journey.
type stage struct {
	*node
	order string
	// own is its condition, and outer that of the steps that invoke it.
	own, outer condition
}

const (
	selection       = "ClaimsProviderSelection"
	signInOrUp      = "CombinedSignInAndSignUp"
	claimsExchange  = "ClaimsExchange"
	getClaims       = "GetClaims"
	invokeJourney   = "InvokeSubJourney"
	sendClaims      = "SendClaims"
	issuerReference = "CpimIssuerTechnicalProfileReferenceId"
)

func isSelection(step *node) bool {
	return step.attr("Type").is(selection) || step.attr("Type").is(signInOrUp)
}

// userJourney returns the steps of the policy's journey.
func (c *compiler) userJourney(journey *node) []provider.Step {
	c.journey = journey
	if n := journey.child("Authorization"); n != nil {
		c.warn(n.place, "<Authorization> is not supported: "+
			"the host must check the request's token before it begins the flow")
	}
	steps, ends := c.sequence(journey, stage{})
	switch {
	case c.endings == 0 && len(c.errors.list) == 0:
		c.fail(journey.place, "the user journey %q has no SendClaims step", journey.id())
	case !ends:
		steps = append(steps, c.endWithoutToken(journey))
	case len(steps) == 0:
		steps = []provider.Step{{Final: true}}
	}
	if countSteps(steps) > maxSteps {
		c.tooManySteps()
	}
	return steps
}

func countSteps(steps []provider.Step) int {
	n := len(steps)
	for _, step := range steps {
		n += len(step.OneOf) + countSteps(step.Sequence)
	}
	return n
}

func (c *compiler) tooManySteps() {
	c.fail(c.journey.place, "with its choices and sub-journeys, the journey has more than the limit of %d steps",
		maxSteps)
}

// sequence returns the steps of a journey or sub-journey, and whether the flow
// always ends within them.
func (c *compiler) sequence(journey *node, caller stage) (steps []provider.Step, ends bool) {
	stages := c.stages(journey, caller)
	for i := 0; i < len(stages) && !ends; i++ {
		s := stages[i]
		var step provider.Step
		switch c.mustBeOneOf(s.sort(), claimsExchange, selection, signInOrUp, getClaims, invokeJourney, sendClaims) {
		case claimsExchange:
			step = c.exchange(s)
		case selection, signInOrUp:
			var next stage
			if i+1 < len(stages) {
				next = stages[i+1]
			}
			var tookNext bool
			step, tookNext = c.choice(s, next)
			if tookNext {
				i++
			}
		case getClaims:
			step = c.getClaims(s)
		case invokeJourney:
			step, ends = c.invoke(s)
		case sendClaims:
			step = c.sendClaims(s)
			ends = true
		}
		ends = ends && len(s.own) == 0
		isEmpty := step.ID == "" && step.OneOf == nil && step.Sequence == nil
		if !isEmpty || step.Final && (!ends || caller.node != nil) {
			steps = append(steps, step)
		}
		if ends && i+1 < len(stages) {
			c.warn(stages[i+1].place, "step %s is never reached: the journey always ends at step %s",
				stages[i+1].order, s.order)
		}
	}
	return steps, ends
}

func (s stage) sort() value {
	sort := s.attr("Type")
	sort.name = "the Type of step " + s.order
	return sort
}

// stages returns a journey's orchestration steps by their Order.
func (c *compiler) stages(journey *node, caller stage) []stage {
	type numbered struct {
		order int
		node  *node
	}
	var found []numbered
	for _, n := range journey.all("OrchestrationSteps", "OrchestrationStep") {
		if n.attr("Order").text == "" {
			c.fail(n.place, "the orchestration step has no Order")
		}
		c.steps++
		if c.steps > maxSteps {
			c.tooManySteps()
			return nil
		}
		if !c.spend(n.place, n.size()+len(caller.outer)+len(caller.own)) {
			return nil
		}
		found = append(found, numbered{c.integer(n.attr("Order"), 0, math.MaxInt32, -1), n})
	}
	slices.SortStableFunc(found, func(a, b numbered) int { return cmp.Compare(a.order, b.order) })
	stages := make([]stage, len(found))
	outer := slices.Concat(caller.outer, caller.own)
	for i, f := range found {
		if i > 0 && f.order >= 0 && f.order == found[i-1].order {
			c.fail(f.node.place, "two orchestration steps of %q have the Order %d", journey.id(), f.order)
		}
		stages[i] = stage{node: f.node, order: strconv.Itoa(f.order), outer: outer}
		if caller.node != nil {
			stages[i].order = caller.order + "." + stages[i].order
		}
		if i == 0 || !isSelection(found[i-1].node) {
			stages[i].node = c.undoAmbiguousMerge(stages[i])
		}
		stages[i].own = c.preconditions(stages[i].node)
		c.addTested(c.tested, stages[i].node)
	}
	return stages
}

// undoAmbiguousMerge undoes a merge that gave a step several exchanges with no
// selection before it. B2C refuses that, and the author plainly meant to replace the step.
func (c *compiler) undoAmbiguousMerge(s stage) *node {
	if s.latest == nil || !s.attr("Type").is(claimsExchange) || !s.latest.attr("Type").is(claimsExchange) ||
		len(exchanges(s.node)) < 2 || len(exchanges(s.latest)) != 1 {
		return s.node
	}
	c.warn(s.place, "step %s is taken to replace the base policy's step, preconditions and all; "+
		"B2C would merge their exchanges, and refuse them for lack of a selection", s.order)
	return s.latest
}

// use notes that the journey can run p at s, and returns it as a step.
func (c *compiler) use(p *Profile, s stage, when condition, choice bool) provider.Step {
	if len(p.Uses) == 0 {
		c.policy.Profiles = append(c.policy.Profiles, p)
	}
	use := Use{Order: s.order, Choice: choice}
	if c.spend(s.place, len(s.outer)+len(when)+len(p.Outputs)) {
		use.SkipIf = slices.Concat(s.outer.texts(), when.texts())
	}
	c.result.take(s.place, stepCost+stringCost*len(use.SkipIf)+textCost(use.SkipIf...))
	p.Uses = append(p.Uses, use)
	step := p.step
	step.When = when.when()
	return step
}
