package b2c

import (
	"cmp"
	"errors"
	"slices"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session/claim"
)

// A ProviderType is one of B2C's session providers.
type ProviderType string

// Each constant stands for a B2C handler and for the provider of the same name.
// Default, for example, is DefaultSSOSessionProvider and [provider.Default].
const (
	Default       ProviderType = "Default"
	ExternalLogin ProviderType = "ExternalLogin"
	OAuth         ProviderType = "OAuth"
	SAML          ProviderType = "SAML"
	Noop          ProviderType = "Noop"
)

// refusing is the provider of a Refusal. It accepts no report, so a host that
// reports every step as done still signs in nobody whom the policy turns away.
type refusing struct{ provider.Provider }

func (refusing) Record(provider.Report) (provider.Record, error) {
	return provider.Record{}, errors.New("b2c: the policy refuses the sign-in at this step")
}

// providerOf returns the provider that a session profile's handler stands for.
func (r *resolver) providerOf(manager *node, ref value) ProviderType {
	for _, name := range []ProviderType{Default, ExternalLogin, OAuth, SAML, Noop} {
		if manager.handledBy(string(name) + "SSOSessionProvider") {
			return name
		}
	}
	if handler := manager.child("Protocol").attr("Handler"); handler.text == "" {
		r.fail(ref.place, "%q is used for session management, but has no protocol handler", ref.text)
	} else if r.filled(handler) {
		r.fail(handler.place, "%q is used for session management, but its handler %q is not supported; "+
			"want the Default, ExternalLogin, OAuth, Saml or Noop SSOSessionProvider", ref.text, manager.handler())
	}
	return Noop
}

// sessionProvider fills in p.Session and returns the provider of p. A step with
// nil gets a Default provider of its own.
func (c *compiler) sessionProvider(p *Profile, as role) provider.Provider {
	use := p.node.child("UseTechnicalProfileForSessionManagement")
	includeInSSO := c.boolean(p.node.child("IncludeInSso").value(), true)
	var manager *node
	switch {
	case use != nil:
		ref := use.attr("ReferenceId")
		manager = c.profile(ref)
		if manager == nil || !c.spend(ref.place, manager.size()) {
			return nil
		}
		p.Session.Provider = c.providerOf(manager, ref)
		p.Session.Profile, _ = c.name(techProfile, ref.text)
	case includeInSSO && as != receiving:
		p.Session.Provider = Default
	default:
		p.Session.Provider = Noop
	}

	switch {
	case p.Kind == Issuer:
		return c.issuerProvider(p, manager)
	case p.Kind == Refusal:
		return refusing{provider.Noop()}
	case p.Session.Provider == Noop:
		return provider.Noop()
	case manager == nil:
		c.warn(p.node.place, "%s names no session profile, so it gets the implicit Default provider: "+
			"it runs once in a session, and later steps do not see its claims; "+
			"name a Noop session profile to run it each time", p.ID)
		p.Session.Skips = true
		return nil
	}
	return c.stepProvider(p, manager, use.place)
}

func (c *compiler) stepProvider(p *Profile, manager *node, at place) provider.Provider {
	s := &p.Session
	var chosen provider.Provider
	switch s.Provider {
	case Default:
		c.persistedClaims(p, manager)
		chosen = provider.Default(s.Profile, s.Kept...)
		s.Skips = true
	case ExternalLogin:
		c.persistedClaims(p, manager)
		chosen = provider.ExternalLogin(s.Profile, s.Kept...)
		s.Skips = len(s.Kept) > 0
		if p.Kind != Federated {
			c.warn(at, "%s is no identity provider, "+
				"so under ExternalLogin it only persists claims, and is skipped if it has any", p.ID)
			chosen = provider.Noop()
			if s.Skips {
				chosen = provider.Default(s.Profile, s.Kept...)
			}
		}
	default:
		c.takesNoClaims(manager, s.Provider)
		if s.Provider == OAuth || p.Kind != Federated {
			c.warn(at, "the %s provider does nothing for %s, which runs each time", s.Provider, p.ID)
			return provider.Noop()
		}
		if c.registersApps(manager) {
			c.warn(at, "%s is an identity provider, so %s is taken to have RegisterServiceProviders set to false",
				p.ID, s.Profile)
		}
		return provider.SAML(provider.SAMLConfig{Name: s.Profile, Upstream: true})
	}
	if outputs := c.staticOutputs(manager); len(outputs) > 0 {
		c.noteMarkers(s.Profile, outputs)
		return provider.OnSkip(chosen, outputs)
	}
	return chosen
}

func (c *compiler) issuerProvider(p *Profile, manager *node) provider.Provider {
	given := p.Session.Provider
	if given == OAuth || (given == SAML && c.registersApps(manager)) {
		c.takesNoClaims(manager, given)
		p.Session.Provider = cmp.Or(trackerOf(p.node), given)
		if p.Session.Provider != given {
			c.warn(p.node.place, "the issuer %s has the %s session provider, which is for the other protocol; "+
				"Lanyard tracks its apps all the same, but name a session profile with the %s provider",
				p.ID, given, p.Session.Provider)
		}
		if p.Session.Provider == OAuth {
			return provider.OAuth()
		}
		return provider.SAML(provider.SAMLConfig{NameID: c.nameID()})
	}
	c.warn(p.node.place, "the issuer %s tracks no apps, so none is told of a sign-out; name a session profile with "+
		"the OAuth provider, or with the SAML provider and RegisterServiceProviders left on", p.ID)
	return provider.Noop()
}

// trackerOf returns the provider that suits an issuer's tokens, or "" if it does not say.
func trackerOf(issuer *node) ProviderType {
	format := issuer.child("OutputTokenFormat").value()
	protocol := issuer.child("Protocol").attr("Name")
	switch {
	case format.is("JWT"), format.text == "" && (protocol.is("OpenIdConnect") || protocol.is("OAuth2")):
		return OAuth
	case format.is("SAML2"), format.text == "" && protocol.is("SAML2"):
		return SAML
	}
	return ""
}

func (c *compiler) registersApps(manager *node) bool {
	return c.boolean(manager.item("RegisterServiceProviders"), true)
}

func (c *compiler) takesNoClaims(manager *node, name ProviderType) {
	listed := slices.Concat(
		manager.all("PersistedClaims", "PersistedClaim"),
		manager.all("OutputClaims", "OutputClaim"),
	)
	for _, n := range listed {
		c.warn(n.place, "the %s provider neither persists nor outputs claims, so %q is ignored",
			name, n.attr("ClaimTypeReferenceId").text)
	}
}

func (c *compiler) persistedClaims(p *Profile, manager *node) {
	outputs, listed := map[string]bool{}, map[string]bool{}
	for _, output := range p.Outputs {
		outputs[output.Name] = true
	}
	for _, n := range manager.all("PersistedClaims", "PersistedClaim") {
		persisted := c.neededClaim(n.attr("ClaimTypeReferenceId"))
		if listed[persisted.Name] {
			continue
		}
		listed[persisted.Name] = true
		c.result.take(n.place, 3*stringCost+len(persisted.Name))
		p.Session.Persisted = append(p.Session.Persisted, persisted.Name)
		mayBePassword := containsFold(persisted.Name, "password") && !containsFold(persisted.Name, "polic")
		switch {
		case persisted.isPassword():
			c.warn(n.place, "%s persists the password claim %q; Lanyard never puts it in a session",
				p.Session.Profile, persisted.Name)
			continue
		case n.attr("DefaultValue").text != "":
			c.warn(n.place, "the DefaultValue of the persisted claim %q is not supported; "+
				"give it to the step's output claim", persisted.Name)
		case persisted.Type == "string" && mayBePassword:
			c.warn(n.place, "%s persists %q, which may be a password; if so, remove it",
				p.Session.Profile, persisted.Name)
		}
		if outputs[persisted.Name] {
			p.Session.Kept = append(p.Session.Kept, persisted.Name)
		}
	}
}

// staticOutputs returns the claims that a provider adds when it skips a step.
func (c *compiler) staticOutputs(manager *node) claim.Set {
	outputs := claim.Set{}
	for _, n := range manager.all("OutputClaims", "OutputClaim") {
		output := c.outputClaim(n, manager)
		given := n.attr("DefaultValue")
		switch {
		case !c.filled(given):
		case output.Resolver != "":
			c.warn(n.place, "claim resolvers are not supported in a session profile; %q gets the text %q",
				output.Name, output.Resolver)
			outputs[output.Name] = claim.String(output.Resolver)
		case !output.Default.IsEmpty():
			outputs[output.Name] = output.Default
		}
	}
	return outputs
}
