package b2c

import "slices"

// A Kind is the sort of work that a profile asks of the host. B2C has one
// handler for all pages, so their kinds are inferred from what they ask for and
// from their validation profiles.
type Kind string

const (
	// Page is a page for the user to fill in that fits none of the other kinds.
	Page Kind = "Page"
	// SignIn asks for the password of a local account.
	SignIn Kind = "SignIn"
	// SignUp creates an account: a local one, or one for a federated user.
	SignUp Kind = "SignUp"
	// NewPassword sets or changes a password.
	NewPassword Kind = "NewPassword"
	// MFA verifies a phone or a one-time code.
	MFA Kind = "MFA"
	// Federated sends the user to an identity provider.
	Federated Kind = "Federated"
	// Call needs no user: it asks a directory or a REST API, transforms claims,
	// or takes them from the app's request.
	Call Kind = "Call"
	// Issuer issues the token. It is not a step of the flow.
	Issuer Kind = "Issuer"
	// Refusal ends the journey without a token: an OAuth2 error for the app, or
	// a page that the user cannot continue from. Reporting it as done fails.
	Refusal Kind = "Refusal"
)

const (
	directoryHandler = "AzureActiveDirectoryProvider"
	mfaHandler       = "AzureMfaProtocolProvider"
	otpHandler       = "OneTimePasswordProtocolProvider"
	emailCodeHandler = "AadSsprProtocolProvider"
)

func (c *compiler) kind(p *Profile, validators []*node, as role) Kind {
	n := p.node
	calls := []string{
		directoryHandler, mfaHandler, otpHandler, emailCodeHandler,
		"RestfulProvider", "ClaimsTransformationProtocolProvider", "ConditionalAccessProtocolProvider",
		"AzureApplicationInsightsProvider", "CaptchaProvider",
	}
	switch {
	case as == issuing && n.child("OutputTokenFormat").value().is("OAuth2Error"):
		return Refusal
	case as == issuing:
		return Issuer
	case as == receiving, checksPassword(n):
		return Call
	case slices.ContainsFunc(calls, n.handledBy), n.child("Protocol").attr("Name").is("None"):
		return Call
	case federates(n):
		return Federated
	case n.handledBy("PhoneFactorProtocolProvider"):
		return MFA
	case p.Handler != "" && !n.handledBy("SelfAssertedAttributeProvider"):
		c.warn(n.child("Protocol").place, "%s: the handler %q is not known; the step is taken to need the user",
			p.ID, p.Handler)
	}
	return c.pageKind(p, validators)
}

func (c *compiler) pageKind(p *Profile, validators []*node) Kind {
	has := func(test func(*node) bool) bool { return slices.ContainsFunc(validators, test) }
	passwords := c.passwordFields(p)
	namesUser := slices.ContainsFunc(p.Outputs, func(output Claim) bool { return fold(output.Name) == fold(objectID) })
	canContinue, isBool := parseBool(p.Metadata("setting.showContinueButton"))
	switch {
	case isBool && !canContinue && len(validators) == 0:
		return Refusal
	case has(checksPassword) && passwords <= 1:
		return SignIn
	case has(createsAccount), passwords > 0 && containsFold(p.ID, "SignUp") && !containsFold(p.ID, "SignIn"):
		return SignUp
	case passwords > 1, passwords == 1 && !namesUser && has(writesDirectory):
		return NewPassword
	case passwords == 1:
		return SignIn
	case has(verifiesCode) && !namesUser, has(verifiesAuthenticator):
		return MFA
	}
	return Page
}

// passwordFields counts the passwords that a page asks for.
func (c *compiler) passwordFields(p *Profile) int {
	fields := map[string]bool{}
	shown := slices.Concat(p.node.all("OutputClaims", "OutputClaim"), p.node.all("DisplayClaims", "DisplayClaim"))
	for _, n := range shown {
		if field := c.claim(n.attr("ClaimTypeReferenceId")); field.isPassword() {
			fields[field.Name] = true
		}
	}
	return len(fields)
}

// validators returns the profiles that a page calls, itself or through its
// display controls.
func (c *compiler) validators(page *node) []*node {
	var refs []value
	for _, v := range page.all("ValidationTechnicalProfiles", "ValidationTechnicalProfile") {
		refs = append(refs, v.attr("ReferenceId"))
	}
	for _, field := range page.all("DisplayClaims", "DisplayClaim") {
		control := c.find(displayControl, field.attr("DisplayControlReferenceId").text)
		path := []string{"Actions", "Action", "ValidationClaimsExchange", "ValidationClaimsExchangeTechnicalProfile"}
		for _, v := range control.all(path...) {
			refs = append(refs, v.attr("TechnicalProfileReferenceId"))
		}
	}
	var validators []*node
	for _, ref := range refs {
		if n := c.profile(ref); n != nil && c.spend(ref.place, n.size()) {
			validators = append(validators, n)
		}
	}
	return validators
}

func federates(n *node) bool {
	protocol := n.child("Protocol").attr("Name")
	return slices.ContainsFunc([]string{"OpenIdConnect", "OAuth1", "OAuth2", "SAML2", "WsFed"}, protocol.is)
}

// checksPassword recognises the OAuth password grant, with which B2C checks a
// local account.
func checksPassword(n *node) bool {
	return federates(n) && (n.item("grant_type").is("password") ||
		slices.ContainsFunc(n.all("InputClaims", "InputClaim"), func(input *node) bool {
			return input.attr("ClaimTypeReferenceId").is("grant_type") && input.attr("DefaultValue").is("password")
		}))
}

func writesDirectory(n *node) bool {
	return n.handledBy(directoryHandler) && n.item("Operation").is("Write")
}

func createsAccount(n *node) bool {
	mustBeNew, _ := parseBool(n.item("RaiseErrorIfClaimsPrincipalAlreadyExists").text)
	return writesDirectory(n) && mustBeNew
}

func verifiesCode(n *node) bool {
	return slices.ContainsFunc([]string{mfaHandler, otpHandler, emailCodeHandler}, n.handledBy) &&
		containsFold(n.item("Operation").text, "Verify")
}

func verifiesAuthenticator(n *node) bool {
	return n.handledBy(mfaHandler) && n.item("Operation").is("VerifyOTP")
}
