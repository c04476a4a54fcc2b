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
	f := custom(t, journey("J", step("GetClaims"), runs("FindLinked"), sends("Tokens")))
	steps := f.policy(t, "Custom").Config.Steps
	assert.True(t, steps[0].AsksWho)
	assert.False(t, steps[1].AsksWho)
}
