package b2c

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// B2C's ranges, which are also Lanyard's.
const (
	minSeconds       = 900
	maxSeconds       = 86400
	maxKeepAliveDays = 90
)

// relyingParty returns the policy of f. It is of use only if c has no errors.
func (c *compiler) relyingParty(f *file) *Policy {
	for _, link := range c.chain {
		for _, n := range link.root.all("RelyingParty") {
			c.party = c.merge(c.party, n)
		}
		if n := link.root.child("RerouteRules"); n != nil {
			c.warn(n.place, "<RerouteRules> is not supported: the host chooses the policy for a request")
		}
	}
	if why := f.root.attr("PolicyId").unfilled(); why != "" {
		c.warn(f.root.place, "%s; the id is used as it is written", why)
	}
	p := c.policy
	p.rootBase = c.chain[0]
	c.behaviors()
	c.token()
	c.checkEndpoints()

	start := c.party.child("DefaultUserJourney")
	if start == nil {
		c.fail(c.party.place, "<RelyingParty> has no <DefaultUserJourney>")
		return nil
	}
	journey := c.follow(userJourney, start.attr("ReferenceId"))
	if journey == nil {
		return nil
	}
	p.Journey, _ = c.name(userJourney, journey.id())
	p.Config.Steps = c.userJourney(journey)
	if len(c.errors.list) > 0 || c.result.exceeded != nil {
		return nil
	}
	p.Config.Issuer = c.issuer()
	p.Config.SubjectClaim = c.sessionSubject()
	p.Config.Policy.Purpose = p.purpose()
	c.declareRoles()
	c.keepMeSignedIn()
	c.checkNewPasswords()
	c.checkResetProof()
	c.checkSecondFactors()
	c.checkSubjectIsKept()
	c.findDomains()
	if p.Config.Policy.Scope == session.Suppressed {
		for _, profile := range p.Profiles {
			profile.Session.Skips = false
			profile.Session.Kept = nil
		}
	}
	c.keepForTokens()
	return p
}

// behaviors reads UserJourneyBehaviors.
func (c *compiler) behaviors() {
	behaviors := c.party.child("UserJourneyBehaviors")
	sso := behaviors.child("SingleSignOn")
	c.checkSettings(c.party, "DefaultUserJourney", "Endpoints", "UserJourneyBehaviors", "TechnicalProfile")
	c.checkSettings(behaviors, "SingleSignOn", "SessionExpiryType", "SessionExpiryInSeconds",
		"AzureApplicationInsights", "JourneyInsights", "ContentDefinitionParameters", "JourneyFraming",
		"ScriptExecution", "OnError")
	c.checkSettings(sso, "Scope", "KeepAliveInDays", "EnforceIdTokenHintOnLogout")

	policy := &c.policy.Config.Policy
	policy.ID = c.policy.ID
	switch c.oneOf(sso.attr("Scope"), "Tenant", "Application", "Policy", "Suppressed", "TrustFramework", "Disabled") {
	case "Application":
		policy.Scope = session.Application
	case "Policy":
		policy.Scope = session.PerPolicy
	case "Suppressed", "Disabled":
		policy.Scope = session.Suppressed
	}
	if c.oneOf(behaviors.child("SessionExpiryType").value(), "Rolling", "Absolute") == "Absolute" {
		policy.Expiry = session.Absolute
	}
	seconds := c.integer(behaviors.child("SessionExpiryInSeconds").value(), minSeconds, maxSeconds, maxSeconds)
	policy.Lifetime = time.Duration(seconds) * time.Second
	policy.RequireIDTokenHint = c.boolean(sso.attr("EnforceIdTokenHintOnLogout"), false)

	days := sso.attr("KeepAliveInDays")
	c.policy.KeepAliveDays = c.integer(days, 0, maxKeepAliveDays, 0)
	c.policy.keepAlive = cmp.Or(days.place, c.party.place)
}

// checkSettings reports a setting that is misspelt, misplaced, repeated or
// empty, which would otherwise silently be its default.
func (c *compiler) checkSettings(n *node, known ...string) {
	if n == nil {
		return
	}
	parts := slices.Clone(n.attrs)
	for _, child := range n.children {
		parts = append(parts, child.value())
	}
	seen := map[string]bool{}
	for i, part := range parts {
		name := value{text: part.name}
		// SingleSignOn has only attributes, and the others only elements.
		misplaced := (i < len(n.attrs)) != n.is("SingleSignOn")
		needsText := n.is("SingleSignOn") || name.is("SessionExpiryType") || name.is("SessionExpiryInSeconds")
		switch {
		case name.is("MergeBehavior"):
		case misplaced || !slices.ContainsFunc(known, name.is):
			c.warn(part.place, "%s is not known in <%s>, and is ignored", part.name, n.name)
		case seen[fold(part.name)] && !name.is("TechnicalProfile"):
			c.fail(part.place, "<%s> has %s twice", n.name, part.name)
		case part.text == "" && needsText:
			c.fail(part.place, "%s is empty; give it a value, or leave it out for the default", part.name)
		}
		seen[fold(part.name)] = true
	}
}

// issuer returns the flow's one issuer: that of the last SendClaims step.
func (c *compiler) issuer() provider.Provider {
	if len(c.issuers) == 0 {
		c.warn(c.journey.place, "the user journey %q names no token issuer, so it tracks no apps for sign-out",
			c.journey.id())
		return provider.Noop()
	}
	last := c.issuers[len(c.issuers)-1]
	for _, other := range c.issuers {
		if other.Session.Provider != last.Session.Provider {
			c.warn(other.node.place, "a flow has one issuer, so the apps of %s are tracked by the %s provider of %s",
				other.ID, last.Session.Provider, last.ID)
		}
	}
	return last.step.Provider
}

func (p *Policy) has(kind Kind) bool {
	return slices.ContainsFunc(p.Profiles, func(q *Profile) bool { return q.Kind == kind })
}

// purpose infers what the journey is for.
func (p *Policy) purpose() kmsi.Purpose {
	has := p.has
	remembers := func(q *Profile) bool { return q.Kind == Page && q.RememberMe }
	signsIn := has(SignIn) || has(Federated) || slices.ContainsFunc(p.Profiles, remembers)
	switch {
	case !signsIn && has(NewPassword):
		return kmsi.PasswordReset
	case !signsIn && has(SignUp) && !has(Page) && !has(MFA):
		return kmsi.SignUp
	case has(SignUp):
		return kmsi.SignUpOrSignIn
	case containsFold(p.Journey, "ProfileEdit"):
		return kmsi.ProfileEdit
	}
	return kmsi.SignIn
}
