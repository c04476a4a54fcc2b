package b2cserver

import (
	"maps"
	"strings"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session/claim"
)

// A step that is skipped gives only the claims that its session profile persists, and a token
// would lose the others. So the session keeps a copy of each output that some token lists. The
// copy has another name, which no precondition sees.
const keptPrefix = "token:"

func tokenClaimNames(set *b2c.Set) map[string]bool {
	names := map[string]bool{}
	for _, policy := range set.Policies {
		for _, listed := range policy.TokenClaims {
			names[listed.Name] = true
		}
	}
	return names
}

type tokenKeeper struct {
	provider.Provider
	names map[string]bool
}

func (k tokenKeeper) Record(r provider.Report) (provider.Record, error) {
	record, err := k.Provider.Record(r)
	claims := claim.Set{}
	maps.Copy(claims, record.Claims)
	for _, name := range r.Step.Outputs {
		value := r.Outcome.Claims[name]
		if k.names[name] && !value.IsEmpty() && claims[name].IsEmpty() {
			claims[keptPrefix+name] = value
		}
	}
	record.Claims = claims
	return record, err
}

// withKept returns a sign-in's claims, with the copies in place of those that are missing.
func withKept(bag claim.Set) claim.Set {
	claims := claim.Set{}
	for name, value := range bag {
		name, isCopy := strings.CutPrefix(name, keptPrefix)
		if !isCopy || bag[name].IsEmpty() {
			claims[name] = value
		}
	}
	return claims
}
