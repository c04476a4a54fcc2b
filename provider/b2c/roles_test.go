package b2c_test

import (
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

func TestClaimsFromTheAppMayBeAnotherUsers(t *testing.T) {
	invitation := profile("Invitation", `<Protocol Name="None"/><OutputClaims>
		<OutputClaim ClaimTypeReferenceId="email"/><OutputClaim ClaimTypeReferenceId="displayName"/></OutputClaims>`)
	read := profile("Read", includes("FindLinked"),
		`<InputClaims><InputClaim ClaimTypeReferenceId="email"/></InputClaims>`)
	f := custom(t, profiles(invitation, read), journey("J", runs("Invitation"), runs("Read"), sends("Tokens")))
	steps := f.policy(t, "Custom").Config.Steps
	assert.Equal(t, []string{"email"}, steps[0].Identifiers)
	assert.Empty(t, steps[1].Identifiers)
}
