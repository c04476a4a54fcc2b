package b2c

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard/lanyard/session/claim"
)

// objectID is the claim in which B2C's directory names a user.
const objectID = "objectId"

var claimResolver = regexp.MustCompile(`\{[\w-]+:[^{}]+\}`)

// A Claim describes one output claim of a profile or a relying party.
type Claim struct {
	// Name is the claim's name in a [claim.Set].
	Name        string
	DisplayName string
	// Partner is the name that the other party uses for it, for example in the token.
	Partner string
	// Type is its DataType: "string", "boolean", "int", "long", "date",
	// "dateTime", "stringCollection" and so on.
	Type string
	// Input is its UserInputType, such as "TextBox" or "Password", or "".
	Input string
	// Default is its DefaultValue, if it has one, converted to its Type.
	Default claim.Value
	// Resolver is set instead of Default when only the host can know the value. It
	// is the text of a DefaultValue that holds a claim resolver, such as
	// {OIDC:LoginHint}, or a placeholder that was given no value.
	Resolver string
	// AlwaysDefault says that the DefaultValue replaces any other value.
	AlwaysDefault bool
	Required      bool
}

func (c Claim) isPassword() bool { return c.Input == "Password" }

// lookUp returns a claim by its name in any letter case.
func lookUp(claims claim.Set, name string) claim.Value {
	if v, ok := claims[name]; ok {
		return v
	}
	found := ""
	for other := range claims {
		if strings.EqualFold(other, name) {
			found = max(found, other) // so that the map's order decides nothing
		}
	}
	return claims[found]
}

// claim returns what the schema says of the claim type at ref.
func (r *resolver) claim(ref value) Claim {
	name, declared := r.name(claimType, ref.text)
	if !declared {
		name = cmp.Or(r.spelling[fold(name)], name)
		r.spelling[fold(name)] = name
	}
	n := r.find(claimType, name)
	dataType := spell(n.child("DataType").value(),
		"string", "boolean", "int", "long", "date", "dateTime", "stringCollection")
	input := spell(n.child("UserInputType").value(), "Password", "TextBox", "EmailBox", "Readonly", "Paragraph")
	c := Claim{
		Name:        name,
		DisplayName: cmp.Or(n.child("DisplayName").value().text, name),
		Type:        cmp.Or(dataType, "string"),
		Input:       input,
	}
	usual := []string{"password", "newpassword", "reenterpassword", "oldpassword"}
	if c.Input == "" && c.Type == "string" && slices.Contains(usual, fold(name)) {
		c.Input = "Password"
	}
	return c
}

func spell(v value, known ...string) string {
	if i := slices.IndexFunc(known, v.is); i >= 0 {
		return known[i]
	}
	return v.text
}

// neededClaim is like claim, but reports a reference that names no declared claim.
func (r *resolver) neededClaim(ref value) Claim {
	_, declared := r.name(claimType, ref.text)
	switch {
	case declared:
	case ref.text == "" || ref.unfilled() != "":
		r.fail(ref.place, "%s", dangling(claimType, ref))
	case r.hasSchema:
		r.warn(ref.place, "%s; it is taken to be a string", dangling(claimType, ref))
	}
	return r.claim(ref)
}

// outputClaim reads an OutputClaim or InputClaim element of a profile.
func (r *resolver) outputClaim(n, profile *node) Claim {
	c := r.neededClaim(n.attr("ClaimTypeReferenceId"))
	c.Partner = n.attr("PartnerClaimType").text
	for _, usual := range r.find(claimType, c.Name).all("DefaultPartnerClaimTypes", "Protocol") {
		if r.spend(n.place, 1) && usual.attr("Name").is(profile.child("Protocol").attr("Name").text) {
			c.Partner = cmp.Or(c.Partner, usual.attr("PartnerClaimType").text)
		}
	}
	c.Partner = cmp.Or(c.Partner, c.Name)
	c.Required, _ = parseBool(n.attr("Required").text)
	c.AlwaysDefault, _ = parseBool(n.attr("AlwaysUseDefaultValue").text)
	given := n.attr("DefaultValue")
	if claimResolver.MatchString(given.text) {
		c.Resolver = given.text
	} else if given.text != "" {
		var ok bool
		c.Default, ok = parseClaim(c.Type, given.text)
		if !ok {
			r.warn(given.place, "the DefaultValue of %q is not a valid %s; it is kept as text", c.Name, c.Type)
		}
	}
	r.result.take(n.place, claimCost+textCost(c.Name, c.DisplayName, c.Partner, c.Type, c.Input, given.text))
	return c
}

// parseClaim returns text as a value of a DataType, or else as a string.
func parseClaim(dataType, text string) (v claim.Value, ok bool) {
	switch dataType {
	case "boolean":
		if b, ok := parseBool(text); ok {
			return claim.Bool(b), true
		}
	case "int", "long":
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return claim.Int(n), true
		}
	case "date", "dateTime":
		for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, time.DateOnly} {
			if t, err := time.Parse(layout, text); err == nil {
				return claim.Time(t), true
			}
		}
	case "stringCollection":
		return claim.Strings(text), true
	default:
		return claim.String(text), true
	}
	return claim.String(text), false
}

// outputs returns the claims that a profile hands to the next step.
func (c *compiler) outputs(profile *node) []Claim {
	var list claimList
	if !c.spend(profile.place, profile.size()) {
		return nil
	}
	for _, source := range c.claimSources(profile) {
		for _, n := range source.all("OutputClaims", "OutputClaim") {
			list.put(c.outputClaim(n, profile))
		}
	}
	c.passOnDefaults(profile, &list)
	for _, n := range c.transformed(profile) {
		output := c.outputClaim(n, profile)
		if listed := list.get(output.Name); listed != nil {
			listed.AlwaysDefault = false // The transformation comes after the default.
		} else {
			list.put(output)
		}
	}
	return slices.Clone(list.claims) // without the spare capacity
}

// claimSources returns the profiles whose claims a profile takes over through
// IncludeClaimsFromTechnicalProfile, and last the profile itself.
func (c *compiler) claimSources(profile *node) []*node {
	var sources []*node
	seen := map[*node]bool{}
	for n := profile; n != nil && c.spend(n.place, n.size()); {
		sources = append(sources, n)
		seen[n] = true
		from := n.child("IncludeClaimsFromTechnicalProfile").value()
		if from.text == "" {
			break
		}
		n = c.profile(from)
		if seen[n] {
			c.fail(from.place, "IncludeClaimsFromTechnicalProfile forms a cycle through %q", from.text)
			break
		}
	}
	slices.Reverse(sources)
	return sources
}

// passOnDefaults gives a page's outputs the default values of its validation
// profiles, as far as those always run. B2C passes on only the claims that the
// page lists.
func (c *compiler) passOnDefaults(page *node, list *claimList) {
	passedOn := map[*Claim]bool{}
	for _, use := range page.all("ValidationTechnicalProfiles", "ValidationTechnicalProfile") {
		validator := c.profile(use.attr("ReferenceId"))
		if validator == nil || !c.spend(use.place, validator.size()) {
			continue
		}
		alwaysRuns := use.child("Preconditions") == nil
		for _, n := range slices.Concat(validator.all("OutputClaims", "OutputClaim"), c.transformed(validator)) {
			listed := list.get(c.claim(n.attr("ClaimTypeReferenceId")).Name)
			if listed == nil {
				continue
			}
			passed := c.outputClaim(n, validator)
			hasNone := listed.Default.IsEmpty() && listed.Resolver == ""
			if alwaysRuns && (hasNone || (passedOn[listed] && passed.AlwaysDefault)) {
				listed.Default = passed.Default
				listed.Resolver = passed.Resolver
				listed.AlwaysDefault = passed.AlwaysDefault
				passedOn[listed] = true
			} else if passedOn[listed] {
				listed.AlwaysDefault = false // What is found later replaces the default.
			}
		}
	}
}

// transformed returns the output claims of a profile's output claims transformations.
func (c *compiler) transformed(profile *node) (outputs []*node) {
	for _, use := range profile.all("OutputClaimsTransformations", "OutputClaimsTransformation") {
		more := c.follow(transformation, use.attr("ReferenceId")).all("OutputClaims", "OutputClaim")
		if c.spend(use.place, len(more)) {
			outputs = append(outputs, more...)
		}
	}
	return outputs
}

// A claimList holds each claim once, in the order of first mention.
type claimList struct {
	claims   []Claim
	position map[string]int
}

func (l *claimList) get(name string) *Claim {
	if i, ok := l.position[name]; ok {
		return &l.claims[i]
	}
	return nil
}

func (l *claimList) put(c Claim) {
	if known := l.get(c.Name); known != nil {
		*known = c
		return
	}
	if l.position == nil {
		l.position = map[string]int{}
	}
	l.position[c.Name] = len(l.claims)
	l.claims = append(l.claims, c)
}
