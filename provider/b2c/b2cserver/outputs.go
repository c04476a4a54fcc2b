package b2cserver

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session/claim"
)

// outputs returns the claims that go on from a step.
func (s *Server) outputs(r *http.Request, page Page, reported claim.Set) claim.Set {
	subject := page.Policy.Config.SubjectClaim
	named := cmp.Or(page.Profile.OutputClaims(nil, reported)[subject], reported[subject])
	before := claim.Set{}
	if !mayLeaveSession(page, named) {
		maps.Copy(before, page.Claims)
	}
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
	if !named.IsEmpty() {
		outputs[subject] = named
	}
	return outputs
}

// mayLeaveSession reports whether a step that has named this user, or nobody, may be another's
// than the session's. The claims so far then go with that session, and no default may rest on them.
func mayLeaveSession(page Page, named claim.Value) bool {
	switch {
	case page.Session == nil:
		return false
	case !named.IsEmpty():
		return named.String() != page.Subject
	}
	return slices.Contains([]b2c.Kind{b2c.SignIn, b2c.SignUp, b2c.Federated}, page.Profile.Kind)
}

func hasOutput(profile *b2c.Profile, name string) bool {
	return slices.ContainsFunc(profile.Outputs, func(c b2c.Claim) bool { return c.Name == name })
}
