package b2c_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func inBothModes(t *testing.T, test func(*testing.T, *host)) {
	webtest.BothModes(t, func(t *testing.T, w *webtest.World) { test(t, newHost(t, w)) })
}

func TestLocalAccount(t *testing.T) {
	signIn, edit := clinic(t).policy(t, "B2C_1A_SignIn"), clinic(t).policy(t, "b2c_1a_edit")
	inBothModes(t, func(t *testing.T, h *host) {
		first := h.enter(signIn, "shop")
		assert.Equal(t, []string{"Login", "Insurer", "Forgot", "Register"}, first.offered)
		assert.Equal(t, []string{"Login", "TextCode"}, first.asked)
		assert.NotContains(t, first.result.Claims, "mobileChecked")
		assert.NotContains(t, first.result.Claims, "secret")

		second := h.signIn(signIn, provider.Request{App: "pharmacy", Passive: true})
		require.NoError(t, second.err)
		assert.Equal(t, claim.Set{
			"objectId": h.facts["objectId"], "email": h.facts["email"], "origin": claim.String("local"), "mobileChecked": claim.Bool(true),
		}, second.result.Claims)
		assert.Len(t, second.result.Session.Apps(), 2)

		for range 2 {
			assert.Equal(t, []string{"Details"}, h.enter(edit, "shop").asked)
		}
		h.world.Advance(30 * time.Minute)
		assert.Equal(t, []string{"Login", "TextCode"}, h.enter(signIn, "shop").asked)
	})
}

func TestSignUpStandsInForSignIn(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		h.picks = b2c.SignUp
		assert.Equal(t, []string{"Register", "TextCode"}, h.enter(clinic(t).policy(t, "B2C_1A_SignIn"), "shop").asked)
		assert.Equal(t, []string{"Details"}, h.enter(clinic(t).policy(t, "B2C_1A_Edit"), "shop").asked)
	})
}

func TestForgotPasswordLink(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		h.picks = b2c.Call
		assert.Equal(t, []string{"Forgot", "ProveEmail", "ChooseSecret", "TextCode"}, h.enter(clinic(t).policy(t, "B2C_1A_SignIn"), "shop").asked)
	})
}

func TestFederatedUserGoesUpstreamOnce(t *testing.T) {
	signIn := clinic(t).policy(t, "B2C_1A_SignIn")
	for enrolled, want := range map[bool][]string{true: {"Insurer", "TextCode"}, false: {"Insurer", "Enrol", "TextCode"}} {
		inBothModes(t, func(t *testing.T, h *host) {
			h.picks, h.enrolled = b2c.Federated, enrolled
			assert.Equal(t, want, h.enter(signIn, "shop").asked)

			second := h.enter(signIn, "pharmacy")
			assert.Empty(t, second.asked)
			assert.Equal(t, []string{"FindLinked"}, second.called)
			assert.Len(t, second.result.Session.Upstreams(), 1)

			// Keep-Enrolment includes Keep-Account, and is still another provider.
			assert.Equal(t, []string{"Login", "Details"}, h.enter(clinic(t).policy(t, "B2C_1A_Edit"), "shop").asked)
		})
	}
}

func TestUpstreamIsAskedAgainIfNoOutputIsPersisted(t *testing.T) {
	p := clinic(t).edit(t, "Base.xml", `"LinkedID"`, `"nickname"`).policy(t, "B2C_1A_SignIn")
	assert.False(t, p.Profile("Insurer").Session.Skips)
	inBothModes(t, func(t *testing.T, h *host) {
		h.picks = b2c.Federated
		h.enter(p, "shop")
		second := h.enter(p, "pharmacy")
		assert.Equal(t, []string{"Insurer"}, second.asked)
		assert.Empty(t, second.offered)
	})
}

func TestScopeAndKMSIFollowTheFile(t *testing.T) {
	for scope, asks := range map[string][2]bool{
		"Tenant": {false, false}, "TrustFramework": {false, false}, "Application": {false, true}, "Policy": {false, false}, "Suppressed": {true, true},
	} {
		p := clinic(t).edit(t, "SignIn.xml", `"Tenant"`, `"`+scope+`"`).policy(t, "B2C_1A_SignIn")
		inBothModes(t, func(t *testing.T, h *host) {
			h.remember = true
			h.enter(p, "shop")
			h.world.Advance(13 * webtest.Day)
			assert.Equal(t, asks, [2]bool{h.enter(p, "shop").asked != nil, h.enter(p, "pharmacy").asked != nil}, scope)
			h.world.Advance(webtest.Day)
			assert.NotEmpty(t, h.enter(p, "shop").asked, scope)
		})
	}
}

func TestSignUpLinkDoesNotSkipAPasswordUnderNoop(t *testing.T) {
	strict := custom(t, profiles(profile("Login", keptBy("Keep-Nothing")))).edit(t, "Custom.xml", `"J"`, `"Enter"`).policy(t, "Custom")
	assert.Contains(t, text(strict.Warnings), "Register leaves no record")
	inBothModes(t, func(t *testing.T, h *host) {
		h.enter(clinic(t).policy(t, "B2C_1A_SignIn"), "shop")
		assert.Equal(t, []string{"Login"}, h.enter(strict, "shop").asked)
	})
}

func TestImplicitDefaultRunsOnce(t *testing.T) {
	p := custom(t, profiles(profile("Terms", handler("SelfAssertedAttributeProvider"))),
		journey("J", runs("Login"), runs("Terms"), runs("Details"), sends("Tokens"))).policy(t, "Custom")
	inBothModes(t, func(t *testing.T, h *host) {
		assert.Equal(t, []string{"Login", "Terms", "Details"}, h.enter(p, "shop").asked)
		assert.Equal(t, []string{"Details"}, h.enter(p, "shop").asked)
	})
}

func TestEndings(t *testing.T) {
	unlessForgot := skipIf("ClaimsExist", "false", "forgot")
	turnAway := profiles(
		profile("Deny", `<Protocol Name="None"/><OutputTokenFormat>OAuth2Error</OutputTokenFormat>`),
		profile("Wall", includes("Form"), item("setting.showContinueButton", "false")))
	for name, c := range map[string]struct {
		step, sub string
		asked     []string
		refused   bool
	}{
		"Call returns":        {invokes("S"), subJourney("S", "Call", runs("Details")), []string{"Login", "Details", "TextCode"}, false},
		"Transfer ends":       {invokes("S"), subJourney("S", "Transfer", runs("Details"), step("SendClaims")), []string{"Login", "Details"}, false},
		"Transfer, skipped":   {invokes("S", unlessForgot), subJourney("S", "Transfer", sends("Tokens")), []string{"Login", "TextCode"}, false},
		"Transfer runs out":   {invokes("S"), subJourney("S", "Transfer", sends("Tokens", unlessForgot)), []string{"Login"}, true},
		"early token":         {sends("Tokens", skipIf("ClaimsExist", "true", "forgot")), "", []string{"Login"}, false},
		"error for the app":   {sends("Deny", skipIf("ClaimsExist", "true", "forgot")), "", []string{"Login"}, true},
		"error, skipped":      {sends("Deny", unlessForgot), "", []string{"Login", "TextCode"}, false},
		"page with no way on": {runs("Wall"), "", []string{"Login", "Wall"}, true},
	} {
		t.Run(name, func(t *testing.T) {
			p := custom(t, turnAway, journey("J", runs("Login"), c.step, runs("TextCode"), sends("Tokens")), c.sub).policy(t, "Custom")
			v := newHost(t, webtest.NewWorld(t, false)).signIn(p, provider.Request{App: "shop"})
			assert.Equal(t, c.asked, v.asked)
			if c.refused {
				assert.ErrorContains(t, v.err, "the policy refuses")
			} else {
				assert.NoError(t, v.err)
			}
		})
	}
}

func TestJourneyThatRunsOutSignsNobodyIn(t *testing.T) {
	p := custom(t, journey("J", runs("Login"), sends("Tokens", skipIf("ClaimsExist", "false", "forgot")))).policy(t, "Custom")
	v := newHost(t, webtest.NewWorld(t, false)).signIn(p, provider.Request{App: "shop"})
	require.ErrorContains(t, v.err, "the policy refuses")
	assert.Equal(t, b2c.Refusal, p.Profile(v.called[0]).Kind)
}

func TestSAML(t *testing.T) {
	f := clinic(t)
	f["SAML.xml"] = policyFile("SAML", "B2C_1A_Extensions",
		profiles(
			profile("Keep-SPs", handler("SSO.SamlSSOSessionProvider"), item("IncludeSessionIndex", "whatever")),
			profile("Keep-IdP", includes("Keep-SPs"), item("RegisterServiceProviders", "False")),
			profile("Hospital", `<Protocol Name="SAML2"/>`, item("PartnerEntity", "https://hospital.example/saml"), item("SingleLogoutEnabled", "false"), keptBy("Keep-IdP")),
			profile("Assertions", `<Protocol Name="SAML2"/>`, keptBy("Keep-SPs"))),
		journey("J", runs("Login"), runs("Hospital"), sends("Assertions")),
		party("J", profile("PolicyProfile", `<Protocol Name="SAML2"/>`, outputs(`"email" PartnerClaimType="mail"`), `<SubjectNamingInfo ClaimType="mail" Format="urn:mail"/>`)))
	p := f.policy(t, "SAML")
	assert.Equal(t, "email", p.TokenSubject)
	assert.Equal(t, b2c.SignOut{Metadata: "https://hospital.example/saml"}, p.Profile("Hospital").SignOut)
	inBothModes(t, func(t *testing.T, h *host) {
		h.enter(f.policy(t, "B2C_1A_SignIn"), "shop")
		v := h.enter(p, "partner")
		assert.Equal(t, []string{"Hospital", "Login", "Hospital"}, v.asked, "the account upstream may be somebody else's")
		assert.Equal(t, []string{"Hospital"}, h.enter(p, "partner").asked)
		assert.Len(t, v.result.Session.Upstreams(), 1)
		assert.Contains(t, v.result.Session.Apps(), session.App{
			ID: "partner", Protocol: session.SAML, SID: v.result.SID, NameID: session.NameID{Value: "one@clinic.example", Format: "urn:mail"},
		})
	})
}

func TestIssuerThatTracksNoApps(t *testing.T) {
	p := clinic(t).edit(t, "Base.xml", `ReferenceId="Keep-Apps"`, `ReferenceId="Keep-Nothing"`).policy(t, "B2C_1A_SignIn")
	assert.Empty(t, newHost(t, webtest.NewWorld(t, false)).enter(p, "shop").result.Session.Apps())
}

func TestPasswordIsNeverPersisted(t *testing.T) {
	p := clinic(t).edit(t, "Extensions.xml", `"Email"`, `"secret"`).policy(t, "B2C_1A_Edit")
	login := p.Config.Steps[0]
	record, err := login.Provider.Record(provider.Report{Step: login, Outcome: provider.Outcome{
		Claims: claim.Set{"objectId": claim.String("1"), "secret": claim.String("made up")},
	}})
	require.NoError(t, err)
	assert.Equal(t, claim.Set{"objectId": claim.String("1")}, record.Claims)
}

func TestForgotPasswordInsideASignInIsAReset(t *testing.T) {
	p := clinic(t).policy(t, "B2C_1A_SignIn")
	world := webtest.NewWorld(t, false)
	thief, owner := newHost(t, world), newHost(t, world)
	thief.enter(p, "shop")
	owner.picks = b2c.Call
	assert.True(t, owner.enter(p, "shop").result.Reset)
	assert.Contains(t, thief.enter(p, "shop").asked, "Login")
}
