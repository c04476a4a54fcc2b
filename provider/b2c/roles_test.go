package b2c_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/b2c"
)

func TestAReadByTheSubjectNamesNobodyNew(t *testing.T) {
	read := profile("Read", includes("FindLinked"), `<InputClaims><InputClaim ClaimTypeReferenceId="objectId"/></InputClaims>`)
	f := custom(t, profiles(read), journey("J", runs("Login"), runs("TextCode"), runs("Read"), sends("Tokens")))
	var roles []provider.Role
	for _, step := range f.policy(t, "Custom").Config.Steps {
		roles = append(roles, step.Role)
	}
	assert.Equal(t, []provider.Role{provider.Identifies, provider.Confirms, provider.NoCredential}, roles[:3])
}

func TestEveryOutputBeforeAFinderIsAnIdentifier(t *testing.T) {
	const rest = `<Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.RestfulProvider"/>`
	takes := func(resolver string) string {
		return `<InputClaims><InputClaim ClaimTypeReferenceId="nickname" DefaultValue="` + resolver + `"/></InputClaims>`
	}
	always := func(text string) string {
		return outputs(`"email" AlwaysUseDefaultValue="true" DefaultValue="` + text + `"`)
	}
	own := profiles(
		profile("Ask", includes("Form"), outputs(`"email"/><OutputClaim ClaimTypeReferenceId="forgot"`)),
		profile("Redeem", rest, takes("{OAUTH-KV:invitation}"), outputs(`"email"`)),
		profile("Risk", rest, takes("{Context:IPAddress}"), outputs(`"email"`)),
		profile("Hint", rest, always("{OIDC:LoginHint}")),
		profile("Include", rest, `<IncludeClaimsFromTechnicalProfile>Redeem</IncludeClaimsFromTechnicalProfile>`),
		profile("App", rest, always("{OIDC:ClientId}")),
		profile("Fixed", rest, always("help@example.com")),
		profile("Read", includes("FindLinked")))
	unlessKnown := step("ClaimsExchange", `<Preconditions><Precondition Type="ClaimsExist" ExecuteActionsIf="true">
		<Value>objectId</Value></Precondition></Preconditions>
		<ClaimsExchanges><ClaimsExchange Id="ToRead" TechnicalProfileReferenceId="Read"/></ClaimsExchanges>`)
	email := []string{"email"}
	for _, tt := range []struct {
		name, of string
		steps    []string
		want     []string
	}{
		{"a page before a look-up, without its boolean", "Ask", []string{runs("Ask"), runs("Read")}, email},
		{"a page before a password", "Ask", []string{runs("Ask"), runs("Login")}, email},
		{"a page before a sign-up", "Ask", []string{runs("Ask"), runs("Register")}, email},
		{"a page between a password and a look-up", "Ask", []string{runs("Login"), runs("Ask"), runs("Read")}, email},
		{"a page after the user is known", "Ask", []string{runs("Login"), runs("Ask"), unlessKnown}, nil},
		{"a call that reads the request", "Redeem", []string{runs("Redeem"), runs("Login")}, email},
		{"a call that does not, before a password", "Risk", []string{runs("Risk"), runs("Login")}, nil},
		{"the same before a look-up", "Risk", []string{runs("Risk"), runs("Read")}, email},
		{"the same after a password", "Risk", []string{runs("Login"), runs("Risk"), runs("Read")}, nil},
		{"a call that includes one that does", "Include", []string{runs("Include"), runs("Login")}, email},
		{"the login hint", "Hint", []string{runs("Hint"), runs("Login")}, email},
		{"the app's id", "App", []string{runs("App"), runs("Read")}, nil},
		{"a constant", "Fixed", []string{runs("Fixed"), runs("Read")}, nil},
	} {
		f := custom(t, own, journey("J", append(tt.steps, sends("Tokens"))...))
		policy := f.policy(t, "Custom")
		assert.Equal(t, tt.want, policy.Profile(tt.of).Identifiers, tt.name)
		i := slices.IndexFunc(policy.Config.Steps, func(s provider.Step) bool { return s.ID == tt.of })
		assert.Equal(t, tt.want, policy.Config.Steps[i].Identifiers, tt.name)
	}
}

func TestContextClaimsAreNoIdentifiers(t *testing.T) {
	f := custom(t, profiles(profile("Ask", includes("Form"), outputs(`"email"/><OutputClaim ClaimTypeReferenceId="nickname"`))),
		journey("J", runs("Ask"), runs("Login"), sends("Tokens")))
	set, err := b2c.Load(f.fs(), b2c.Options{ContextClaims: []string{"NickName", "misspelt"}})
	require.NoError(t, err)
	policy, err := set.Policy("Custom")
	require.NoError(t, err)
	assert.Equal(t, []string{"email"}, policy.Profile("Ask").Identifiers)
	require.Len(t, set.Warnings, 1)
	assert.Contains(t, set.Warnings[0].Message, `"misspelt"`)
}

func TestAnAddressWhoseVerificationIsOffIsNoCredential(t *testing.T) {
	for setting, want := range map[string]bool{"true": true, "False": false} {
		verify := profile("Verify", includes("Form"), outputs(`"email" PartnerClaimType="Verified.Email"`),
			`<Metadata><Item Key="EnforceEmailVerification">`+setting+`</Item></Metadata>`)
		f := custom(t, profiles(verify), journey("J", runs("Verify"), runs("Login"), sends("Tokens")))
		assert.Equal(t, want, f.policy(t, "Custom").Profile("Verify").Verifies)
	}
}
