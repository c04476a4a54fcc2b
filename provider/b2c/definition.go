package b2c

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/b2cclaims"
)

// This file finds what a profile's claims can depend on, apart from the user.

// A digest stands for some definitions.
type digest [sha256.Size]byte

func (d digest) with(other digest) digest { return sha256.Sum256(slices.Concat(d[:], other[:])) }

// A summary is that of an element with all that is in it.
type summary struct {
	digest
	// variesByRequest says that it has a claim resolver in which one user's requests differ.
	variesByRequest bool
}

// A definition is what a profile, its validation profiles and the transformations of these depend on.
type definition struct {
	summary
	// inputs are the claims that any of them takes, and computed those that any but the profile itself
	// gives, by their folded names.
	inputs, computed map[string]bool
}

func (c *compiler) readDefinition(p *Profile, validators []*node) definition {
	sources := c.claimSources(p.node)
	parts := slices.Concat(sources, validators)
	for _, profile := range slices.Clone(parts) {
		uses := slices.Concat(
			profile.all("InputClaimsTransformations", "InputClaimsTransformation"),
			profile.all("OutputClaimsTransformations", "OutputClaimsTransformation"),
		)
		for _, use := range uses {
			parts = append(parts, c.find(transformation, use.attr("ReferenceId").text))
		}
	}
	d := definition{inputs: map[string]bool{}, computed: map[string]bool{}}
	d.variesByRequest = p.receives
	for i, part := range parts {
		c.addInputs(d.inputs, part)
		if i >= len(sources) {
			c.addClaimNames(d.computed, part.all("OutputClaims", "OutputClaim"))
		}
		s := c.summarize(part)
		d.digest = d.with(s.digest)
		d.variesByRequest = d.variesByRequest || s.variesByRequest
	}
	return d
}

// addInputs adds the claims that a profile or a transformation is sent, saves, tests or reads by a resolver.
func (c *compiler) addInputs(names map[string]bool, part *node) {
	inputs := part.all("InputClaims", "InputClaim")
	c.addClaimNames(names, slices.Concat(inputs, part.all("PersistedClaims", "PersistedClaim")))
	for _, n := range slices.Concat(inputs, part.all("OutputClaims", "OutputClaim")) {
		addResolvedClaims(names, n.attr("DefaultValue").text)
	}
	for _, item := range part.all("Metadata", "Item") {
		addResolvedClaims(names, item.text)
	}
	for _, use := range part.all("ValidationTechnicalProfiles", "ValidationTechnicalProfile") {
		c.addTested(names, use)
	}
}

// addResolvedClaims adds those that a text names as {Claim:…}.
func addResolvedClaims(names map[string]bool, text string) {
	for _, resolver := range claimResolver.FindAllString(fold(text), -1) {
		if name, ok := strings.CutPrefix(strings.Trim(resolver, "{}"), "claim:"); ok {
			names[name] = true
		}
	}
}

// addTested adds the claims in the preconditions of a step or a validation profile.
func (c *compiler) addTested(names map[string]bool, n *node) {
	for _, value := range n.all("Preconditions", "Precondition", "Value") {
		if c.spend(value.place, 1) {
			names[fold(value.text)] = true
		}
	}
}

func (c *compiler) addClaimNames(names map[string]bool, claims []*node) {
	for _, n := range claims {
		if c.spend(n.place, 1) {
			names[fold(n.attr("ClaimTypeReferenceId").text)] = true
		}
	}
}

func (c *compiler) summarize(n *node) summary {
	s, known := c.summaries[n]
	if known || n == nil {
		return s
	}
	text := fmt.Sprintf("%q %q", fold(n.name), n.text)
	for _, a := range n.attrs {
		if fold(a.name) != "id" { // Its letter case may differ from file to file.
			text += fmt.Sprintf(" %q=%q", fold(a.name), a.text)
		}
	}
	s.digest = sha256.Sum256([]byte(text))
	s.variesByRequest = slices.ContainsFunc(claimResolver.FindAllString(fold(text), -1), differsByRequest)
	for _, child := range n.children {
		if !isOnlyLooks(child) {
			inner := c.summarize(child)
			s.digest = s.with(inner.digest)
			s.variesByRequest = s.variesByRequest || inner.variesByRequest
		}
	}
	c.summaries[n] = s
	return s
}

// isOnlyLooks reports whether an element says how a page looks, and not what it gives.
func isOnlyLooks(n *node) bool {
	if n.is("Metadata") {
		return !slices.ContainsFunc(n.children, func(item *node) bool { return !isOnlyLooks(item) })
	}
	key := fold(n.attr("Key").text)
	isPageSetting := strings.HasPrefix(key, "setting.") || key == "contentdefinitionreferenceid"
	return n.is("DisplayName") || (n.is("Item") && isPageSetting)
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
	asksEachTime := p.Kind == Page && !p.Session.Skips && !p.Verifies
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
		for _, q := range p.Profiles {
			if differs[q.ID] {
				p.dropForToken(q)
			}
		}
	}
}

func (p *Policy) dropForToken(q *Profile) {
	var kept []string
	for _, name := range q.Session.ForToken {
		if b2cclaims.TellsHowUserSignedIn(name) {
			kept = append(kept, name)
		} else {
			const why = " and which another policy defines differently or reaches by other steps"
			p.warn(q.at.problem("%s", lostClaim(q, name, why)))
		}
	}
	q.Session.ForToken = kept
}
