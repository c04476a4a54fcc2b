package b2c_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider/b2c"
)

func (f folder) warnings(t *testing.T) string { return text(f.policy(t, "B2C_1A_SignIn").Warnings) }

func TestAWayThatKeepsNoSubject(t *testing.T) {
	// The link to the reset leaves a record, and the pages that follow it leave none.
	f := clinic(t).edit(t, "Base.xml", `AlwaysUseDefaultValue="true" /></OutputClaims>
          <UseTechnicalProfileForSessionManagement ReferenceId="Keep-Nothing" />`, `AlwaysUseDefaultValue="true" /></OutputClaims>`)
	assert.Contains(t, f.warnings(t), "after Forgot, the session skips the first page by the record of Forgot, but keeps no objectId")
	assert.Contains(t, f.warnings(t), "give Forgot a Noop session profile")

	termsFirst := custom(t, profiles(profile("Details", keptBy("Keep-Mobile")), profile("Login", keptBy("Keep-Nothing"))),
		journey("J", runs("Details"), runs("Login"), sends("Tokens")))
	assert.NotContains(t, text(termsFirst.policy(t, "Custom").Warnings), "keeps no objectId")
}

func TestAResetWhoseProofIsSkipped(t *testing.T) {
	reset := journey("J", invokes("Recover"), sends("Tokens"))
	assert.Empty(t, custom(t, reset).policy(t, "Custom").Warnings)
	kept := custom(t, profiles(profile("ProveEmail", keptBy("Keep-Account"))), reset)
	assert.Contains(t, text(kept.policy(t, "Custom").Warnings), "a cookie is enough to set a password")

	late := custom(t, profiles(profile("ProveEmail", keptBy("Keep-Account"))), journey("J", runs("ChooseSecret"), runs("ProveEmail"), sends("Tokens")))
	assert.Contains(t, text(late.policy(t, "Custom").Warnings), "a cookie is enough")

	skippedThenCode := profiles(profile("ProveEmail", keptBy("Keep-Account")), profile("TextCode", keptBy("Keep-Nothing")))
	for want, order := range map[bool][]string{true: {"ChooseSecret", "TextCode"}, false: {"TextCode", "ChooseSecret"}} {
		f := custom(t, skippedThenCode, journey("J", runs("ProveEmail"), runs(order[0]), runs(order[1]), sends("Tokens")))
		assert.Equal(t, want, strings.Contains(text(f.policy(t, "Custom").Warnings), "a cookie is enough"), order)
	}
}

func TestEndpointsAreNamed(t *testing.T) {
	f := clinic(t).edit(t, "SignIn.xml", "<UserJourneyBehaviors>",
		`<Endpoints><Endpoint Id="Token" UserJourneyReferenceId="Redeem"/></Endpoints><UserJourneyBehaviors>`)
	assert.Contains(t, f.warnings(t), `the journey "Redeem" for Token is never run; in your token endpoint, call Manager.CheckToken`)
}

func TestAPageTooOldForKeepMeSignedIn(t *testing.T) {
	for uri, isOld := range map[string]bool{
		"urn:com:microsoft:aad:b2c:elements:unifiedssp:1.0.0":           true,
		"urn:com:microsoft:aad:b2c:elements:unifiedssp:1.1.0":           false,
		"urn:com:microsoft:aad:b2c:elements:contract:unifiedssp:2.1.10": false,
	} {
		f := clinic(t).edit(t, "Base.xml", `Type="CombinedSignInAndSignUp"`, `Type="CombinedSignInAndSignUp" ContentDefinitionReferenceId="Page"`)
		f.edit(t, "Base.xml", "</BuildingBlocks>",
			`<ContentDefinitions><ContentDefinition Id="page"><DataUri>`+uri+`</DataUri></ContentDefinition></ContentDefinitions></BuildingBlocks>`)
		if isOld {
			assert.Contains(t, f.warnings(t), "name unifiedssp 1.1.0 or later")
		} else {
			assert.Empty(t, f.warnings(t), uri)
		}
	}
}

func TestAnIssuerWithTheOtherProtocolsProvider(t *testing.T) {
	f := clinic(t).edit(t, "Base.xml", "OAuthSSOSessionProvider", "SamlSSOSessionProvider")
	assert.Contains(t, f.warnings(t), "name a session profile with the OAuth provider")
	assert.Equal(t, b2c.OAuth, f.policy(t, "B2C_1A_SignIn").Profile("Tokens").Session.Provider)
}

func TestThePolicyInAnAddress(t *testing.T) {
	set := clinic(t).load(t)
	for address, want := range map[string]string{
		"/clinic.example/B2C_1A_Edit/oauth2/v2.0/logout":                 "B2C_1A_Edit",
		"/tfp/CLINIC.example/b2c_1a_signin/oauth2/v2.0/authorize":        "B2C_1A_SignIn",
		"/clinic.example/oauth2/v2.0/authorize?p=b2c_1a_edit":            "B2C_1A_Edit",
		"/clinic.example/B2C_1A_SignIn/oauth2/v2.0/logout?p=B2C_1A_Edit": "B2C_1A_SignIn",
		"/other.example/B2C_1A_Edit/oauth2/v2.0/logout":                  "",
		"/clinic.example/B2C_1A_Base/oauth2/v2.0/logout":                 "",
		"/tfp": "",
	} {
		policy, err := set.SessionPolicy(httptest.NewRequest(http.MethodGet, address, nil))
		require.Equal(t, want == "", err != nil, address)
		assert.Equal(t, want, policy.ID, address)
	}
}

func TestAKeptClaimByWhichNoStepFindsTheUser(t *testing.T) {
	f := clinic(t).edit(t, "Base.xml", `<PersistedClaim ClaimTypeReferenceId="objectId" />`, "")
	assert.Contains(t, f.warnings(t), "after Login, the session skips the first page by the record of Login, but keeps no objectId")
}
