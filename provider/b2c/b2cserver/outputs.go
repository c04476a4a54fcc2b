package b2cserver

import (
	"maps"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session/claim"
)

// outputs returns the claims that go on from a step.
func (s *Server) outputs(r *http.Request, page Page, reported claim.Set) claim.Set {
	before := claimsBefore(page)
	outputs := page.Profile.OutputClaims(before, reported)
	known := maps.Clone(before)
	maps.Copy(known, outputs)
	resolver := s.resolverFor(r, page.Request, known)
	for _, output := range page.Profile.Outputs {
		hasDefault := output.Resolver != "" || !output.Default.IsEmpty()
		switch value := known[output.Name]; {
		case output.Resolver != "" && (output.AlwaysDefault || value.IsEmpty()):
			outputs[output.Name] = resolver.valueOf(output)
		case hasDefault:
			// The value that kept the default out may come from the proof that this step replaces.
			outputs[output.Name] = value
		}
	}
	// A step that names a user is always heard, so that one user's sign-in never goes on as another's.
	subject := page.Policy.Config.SubjectClaim
	if named := reported[subject]; !named.IsEmpty() && outputs[subject].IsEmpty() {
		outputs[subject] = named
	}
	return outputs
}

// claimsBefore returns the claims on which a step's defaults may rest. A page on which anybody
// can sign in takes none of those of the user who is there already.
func claimsBefore(page Page) claim.Set {
	profile := page.Profile
	isWayIn := profile.Kind == b2c.Federated || (profile.Kind != b2c.Call && hasOutput(profile, page.Policy.Config.SubjectClaim))
	if page.Claims == nil || (isWayIn && page.Subject != "") {
		return claim.Set{}
	}
	return page.Claims
}

func hasOutput(profile *b2c.Profile, name string) bool {
	return slices.ContainsFunc(profile.Outputs, func(c b2c.Claim) bool { return c.Name == name })
}
