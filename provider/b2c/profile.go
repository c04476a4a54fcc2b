package b2c

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session/claim"
)

// A Profile is what a host needs to know to perform a technical profile. It is
// merged from all the files that define it and the profiles that it includes.
type Profile struct {
	ID, DisplayName string
	Kind            Kind
	// Protocol is, for example, "OpenIdConnect", "SAML2" or "Proprietary". For a
	// proprietary one, Handler is its class, such as "RestfulProvider".
	Protocol, Handler string
	// Outputs are the profile's output claims and those of its output claims
	// transformations. A claim that a validation profile passes on has that
	// profile's default value, if it has none of its own.
	Outputs []Claim
	// RememberMe says to show the "keep me signed in" box: the profile asks for
	// it, and the policy offers it.
	RememberMe bool
	Session    Session
	// SignOut is set for a Federated profile.
	SignOut SignOut
	// Domain is that of a Federated profile or of its ClaimsProvider, by which domain_hint names it.
	Domain string
	// ForgotPassword is the id of the profile that a sign-in page's "forgot password" link leads
	// to. It is "" if the journey has none, and leaves that to the app.
	ForgotPassword string
	// Identifiers are the outputs by which a later step may find the user. When the profile gives
	// one, single sign-on waits until a step has named the user. See [Options.ContextClaims].
	Identifiers []string
	// Verifies says that the profile checks a password or a code. Where that gives its step no role,
	// report Methods or an AuthTime, so that it counts as a credential. Package b2cserver does.
	Verifies bool
	// Uses are the places in the journey that run the profile.
	Uses []Use

	// node is nil once the policy has loaded, so that the parsed files can be freed.
	node    *node
	at      place
	items   []item
	step    provider.Step
	enabled condition
	// receives says that it takes its claims from the app's request.
	receives bool
	// digest stands for all that the policy says of the profile and of the steps before it.
	digest digest
	// layout names the content definition of the combined page that shows it, if any.
	layout value
}

// A Session describes the session provider of a profile.
type Session struct {
	Provider ProviderType
	// Profile is the session profile's id, or "" if the profile names none.
	Profile string
	// Persisted are the session profile's PersistedClaims. Kept are the ones that
	// this step really stores: those that it outputs, except for passwords.
	Persisted, Kept []string
	// ForToken are further outputs that the policy's token needs, and that stay true for as long as
	// the step is skipped. Package b2cserver keeps them.
	ForToken []string
	// Skips says that the step is skipped once the session has a proof from its
	// provider.
	Skips bool
}

// A SignOut says how to sign out at an upstream identity provider.
type SignOut struct {
	// Enabled is the metadata item SingleLogoutEnabled, which is true by default.
	Enabled bool
	// EndSessionEndpoint is end_session_endpoint. Without one, look in Metadata:
	// the URL of an OpenID Connect discovery document, or the URL or text of a
	// SAML partner's metadata.
	EndSessionEndpoint, Metadata string
}

// A Use is one place in a journey that runs a profile.
type Use struct {
	// Order is the orchestration step's number. "4.2" is the second step of the
	// sub-journey that step 4 invokes.
	Order string
	// Choice says that the user may pick another profile instead.
	Choice bool
	// SkipIf describes the preconditions. The step is skipped if any is met.
	SkipIf []string
}

// Metadata returns a metadata item, by its key in any letter case, or "".
func (p *Profile) Metadata(key string) string {
	for _, item := range slices.Backward(p.items) {
		if strings.EqualFold(item.key, key) {
			return item.text
		}
	}
	return ""
}

type item struct{ key, text string }

// OutputClaims returns the claims to report when this profile is done: its Outputs, spelt as
// in the policy and with default values filled in. As in B2C, passwords are left out.
//
// In bag, pass the transaction's claims so far. In got, pass those that you obtained by
// performing the profile or by resolving a [Claim.Resolver].
//
// If the profile may sign in another user than the one whose claims are in bag, pass no bag.
// Package b2cserver uses [provider.Outcome.Defaults] instead.
func (p *Profile) OutputClaims(bag, got claim.Set) claim.Set {
	claims := claim.Set{}
	for _, output := range p.Outputs {
		v := lookUp(got, output.Name)
		if !output.Default.IsEmpty() && (output.AlwaysDefault || v.IsEmpty() && lookUp(bag, output.Name).IsEmpty()) {
			v = output.Default
		}
		if !v.IsEmpty() && !output.isPassword() {
			claims[output.Name] = v
		}
	}
	return claims
}

// describe returns what the host is told of the profile at ref, or nil.
func (c *compiler) describe(ref value, as role) *Profile {
	if ref.is(endOfJourneyID) || ref.is(noOptionID) {
		c.fail(ref.place, "the id %q is reserved; give the technical profile another", ref.text)
		return nil
	}
	if known := c.policy.Profile(ref.text); known != nil {
		if (as == issuing) != (known.Kind == Issuer) && known.Kind != Refusal {
			c.fail(ref.place, "the technical profile %q is used both as a step and as the token issuer", known.ID)
		}
		return known
	}
	n := c.profile(ref)
	if n == nil {
		return nil
	}
	id, _ := c.name(techProfile, ref.text)
	return c.describeNode(id, n, as)
}

// A role is the way in which a journey uses a profile.
type role int

const (
	exchanging role = iota // in a ClaimsExchange
	receiving              // in GetClaims
	issuing                // in SendClaims
)

func (c *compiler) describeNode(id string, n *node, as role) *Profile {
	p := &Profile{
		ID:          id,
		DisplayName: cmp.Or(n.child("DisplayName").value().text, id),
		Protocol:    n.child("Protocol").attr("Name").text,
		Handler:     n.handler(),
		node:        n,
		at:          n.place,
		receives:    as == receiving,
	}
	cost := profileCost + textCost(p.ID, p.DisplayName, p.Protocol, n.child("Protocol").attr("Handler").text)
	if c.result.exceeded == nil {
		for _, n := range n.all("Metadata", "Item") {
			p.items = append(p.items, item{n.attr("Key").text, n.text})
			cost += 3*stringCost + textCost(n.attr("Key").text, n.text)
		}
	}
	c.result.take(n.place, cost)
	c.policy.byID[fold(id)] = p
	validators := c.validators(n)
	p.Outputs = c.outputs(n)
	c.definitions[p] = c.readDefinition(p, validators)
	p.Kind = c.kind(p, validators, as)
	p.Verifies = verifies(p, validators)
	p.RememberMe = c.boolean(n.item("setting.enableRememberMe"), false)
	p.enabled = c.enabled(n)
	if p.Kind == Federated {
		p.SignOut = c.signOut(n)
	}
	p.step = provider.Step{
		ID:         id,
		Provider:   c.sessionProvider(p, as),
		Unattended: p.Kind == Call || p.Kind == Refusal && as == issuing,
	}
	c.result.take(n.place, len(p.Session.Profile))
	for _, output := range p.Outputs {
		if !output.isPassword() {
			p.step.Outputs = append(p.step.Outputs, output.Name)
		}
	}
	if limit := n.child("SubjectAuthenticationRequirements"); limit != nil {
		c.warn(limit.place, "%s: <%s> is not supported; to limit the age of this step's record, set its MaxAge",
			id, limit.name)
	}
	return p
}

func (c *compiler) signOut(n *node) SignOut {
	endpoint := n.item("end_session_endpoint")
	out := SignOut{
		Enabled:            c.boolean(n.item("SingleLogoutEnabled"), true),
		EndSessionEndpoint: endpoint.text,
		Metadata:           cmp.Or(n.item("METADATA").text, n.item("PartnerEntity").text),
	}
	if why := endpoint.unfilled(); why != "" && out.Enabled {
		c.warn(endpoint.place, "%s before users can be signed out there", why)
	}
	return out
}

func containsFold(text, part string) bool { return strings.Contains(fold(text), fold(part)) }

// findDomains gives each Federated profile its own Domain, or else the one that it last stood under.
func (c *compiler) findDomains() {
	setDomain := func(p *Profile, domain value) {
		if p != nil && p.Kind == Federated && domain.text != "" && c.result.take(domain.place, len(domain.text)) {
			p.Domain = domain.text
		}
	}
	for _, f := range c.chain {
		for _, group := range f.root.all("ClaimsProviders", "ClaimsProvider") {
			domain := group.child("Domain").value()
			if domain.text == "" || !c.spend(domain.place, group.size()) {
				continue
			}
			for _, n := range group.all("TechnicalProfiles", "TechnicalProfile") {
				setDomain(c.policy.Profile(n.id()), domain)
			}
		}
	}
	for _, p := range c.policy.Profiles {
		setDomain(p, p.node.child("Domain").value())
	}
}
