package b2c

// A fault is something wrong in one file, seen with its bases alone. In a part
// that a policy uses it is an error, found as the policy is compiled; anywhere
// else it is only a warning.
type fault struct {
	Problem
	// missing is what a later file could define to mend it, if anything.
	missing reference
	// within is the definition that it lies in.
	within reference
}

func (f fault) appliesTo(r *resolver) bool {
	if _, mended := r.name(f.missing.part, f.missing.id); mended {
		return false
	}
	// A journey in use has been compiled with what later files add to it.
	_, used := r.merged[f.within]
	return !used
}

// faultsOf checks all that a file defines, once however many policies use it.
func (l *loader) faultsOf(f *file) []fault {
	if f.checked {
		return f.faults
	}
	check := checker{compiler: newCompiler(f, &l.budget), file: f}
	defer check.scratch.release()
	defer check.result.release()
	for _, n := range f.root.all("ClaimsProviders", "ClaimsProvider", "TechnicalProfiles", "TechnicalProfile") {
		check.technicalProfile(n)
	}
	for _, n := range f.root.all("UserJourneys", "UserJourney") {
		check.orchestration(userJourney, n)
	}
	for _, n := range f.root.all("SubJourneys", "SubJourney") {
		check.orchestration(subJourney, n)
	}
	f.faults = check.faults
	f.checked = true
	return check.faults
}

type checker struct {
	*compiler
	file   *file
	faults []fault
}

func (c *checker) technicalProfile(n *node) {
	c.profile(n.attr("Id"))
	for _, use := range n.all("ValidationTechnicalProfiles", "ValidationTechnicalProfile") {
		c.follow(techProfile, use.attr("ReferenceId"))
	}
	for _, use := range n.all("OutputClaimsTransformations", "OutputClaimsTransformation") {
		c.follow(transformation, use.attr("ReferenceId"))
	}
	if use := n.child("UseTechnicalProfileForSessionManagement"); use != nil {
		if manager := c.profile(use.attr("ReferenceId")); manager != nil {
			c.providerOf(manager, use.attr("ReferenceId"))
		}
	}
	c.boolean(n.child("IncludeInSso").value(), true)
	c.collect(techProfile, n)
}

func (c *checker) orchestration(p part, n *node) {
	c.journey = c.find(p, n.id())
	if c.journey != nil && c.result.exceeded == nil {
		c.steps = 0
		c.sequence(c.journey, stage{})
	}
	c.collect(p, n)
}

// collect turns the errors since the last call into faults of a definition.
func (c *checker) collect(p part, n *node) {
	for _, problem := range c.errors.list {
		f := fault{Problem: problem, missing: c.missing[problem], within: reference{p, fold(n.id())}}
		f.Message = "in an unused part: " + f.Message
		if c.file.memory.take(f.place(), f.cost()+len(f.within.id)) {
			c.faults = append(c.faults, f)
		}
	}
	c.errors.list = nil
}
