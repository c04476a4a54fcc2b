package b2c

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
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
		c.addClaimNames(d.inputs, part.all("InputClaims", "InputClaim"))
		if i >= len(sources) {
			c.addClaimNames(d.computed, part.all("OutputClaims", "OutputClaim"))
		}
		s := c.summarize(part)
		d.digest = d.with(s.digest)
		d.variesByRequest = d.variesByRequest || s.variesByRequest
	}
	return d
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
		text += fmt.Sprintf(" %q=%q", fold(a.name), a.text)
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
