package b2c_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lanyard/lanyard/provider"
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

func TestIdentifiersAreWhatALaterStepFindsTheUserBy(t *testing.T) {
	const takesEmail = `<InputClaims><InputClaim ClaimTypeReferenceId="email"/></InputClaims>`
	invitation := profile("Invitation", `<Protocol Name="None"/><OutputClaims>
		<OutputClaim ClaimTypeReferenceId="email"/><OutputClaim ClaimTypeReferenceId="displayName"/></OutputClaims>`)
	const resolvesEmail = `<InputClaims>
		<InputClaim ClaimTypeReferenceId="displayName" DefaultValue="{Claim:email}"/></InputClaims>`
	derive := profile("Derive", `<Protocol Name="None"/>
		<InputClaims><InputClaim ClaimTypeReferenceId="displayName"/></InputClaims>
		<OutputClaims><OutputClaim ClaimTypeReferenceId="email"/></OutputClaims>`)
	own := profiles(invitation, derive,
		profile("Read", includes("FindLinked"), takesEmail), profile("Resolve", includes("FindLinked"), resolvesEmail))
	identifiers := func(place int, steps ...string) []string {
		f := custom(t, own, journey("J", append(steps, sends("Tokens"))...))
		return f.policy(t, "Custom").Config.Steps[place].Identifiers
	}
	assert.Equal(t, []string{"email"}, identifiers(0, runs("Invitation"), runs("Read")))
	assert.Equal(t, []string{"email"}, identifiers(1, runs("Login"), runs("Invitation"), runs("Read")))
	assert.Equal(t, []string{"email", "displayName"}, identifiers(0, runs("Invitation"), runs("Resolve")))
	assert.Contains(t, identifiers(0, runs("Invitation"), runs("Derive"), runs("Read")), "displayName")
	assert.Empty(t, identifiers(1, runs("Invitation"), runs("Read")))
	assert.Empty(t, identifiers(0, runs("Invitation"), runs("Login"), runs("Read")), "the password decides")
}

func TestWhatAValidatorWritesIsAnIdentifierOnlyForANewUser(t *testing.T) {
	takes := func(name string) string {
		return `<InputClaims><InputClaim ClaimTypeReferenceId="` + name + `"/></InputClaims>`
	}
	validatedBy := func(id string) string {
		return `<ValidationTechnicalProfiles><ValidationTechnicalProfile ReferenceId="` + id +
			`"/></ValidationTechnicalProfiles>`
	}
	const storesEmail = `<PersistedClaims><PersistedClaim ClaimTypeReferenceId="email"/></PersistedClaims>`
	own := profiles(
		profile("Invitation", `<Protocol Name="None"/>`, outputs(`"email"`)),
		profile("Open", includes("Create"), takes("email")),
		profile("Join", includes("Register"), validatedBy("Open")),
		profile("Filled", includes("Register"), takes("email")),
		profile("Insert", includes("Save"), takes("nickname"), storesEmail),
		profile("Update", includes("Save"), takes("objectId"), storesEmail),
		profile("New", includes("Form"), outputs(`"objectId"`), validatedBy("Insert")),
		profile("Known", includes("Form"), outputs(`"objectId"`), validatedBy("Update")))
	identifiersBefore := func(later string) []string {
		f := custom(t, own, journey("J", runs("Invitation"), later, sends("Tokens")))
		return f.policy(t, "Custom").Config.Steps[0].Identifiers
	}
	choice := step("ClaimsExchange", `<ClaimsExchanges>
		<ClaimsExchange Id="ToLogin" TechnicalProfileReferenceId="Login"/>
		<ClaimsExchange Id="ToJoin" TechnicalProfileReferenceId="Join"/></ClaimsExchanges>`)
	assert.Equal(t, []string{"email"}, identifiersBefore(choice))
	assert.Equal(t, []string{"email"}, identifiersBefore(strings.Replace(choice, `"Join"`, `"Filled"`, 1)))
	assert.Equal(t, []string{"email"}, identifiersBefore(runs("New")))
	assert.Empty(t, identifiersBefore(runs("Known")))
}
