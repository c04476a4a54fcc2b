package b2cserver

import (
	"maps"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session/claim"
)

// outputs returns the claims that go on from a step: those that it gives, and the defaults for the rest.
func (s *Server) outputs(r *http.Request, page Page, reported claim.Set) (given, defaults claim.Set) {
	profile := page.Profile
	subject := page.Policy.Config.SubjectClaim
	defaults = profile.OutputClaims(nil, nil)
	given = profile.OutputClaims(defaults, reported) // With that bag, only a default that always applies does.
	// A step that names a user is always heard, so that one user's sign-in never goes on as another's.
	if named := reported[subject]; !named.IsEmpty() && given[subject].IsEmpty() {
		given[subject] = named
	}

	resolver := s.resolverFor(r, page.Request, claimsToResolve(page, given, defaults))
	for _, output := range profile.Outputs {
		switch {
		case output.Resolver == "":
		case output.AlwaysDefault:
			given[output.Name] = resolver.valueOf(output)
		case given[output.Name].IsEmpty():
			defaults[output.Name] = resolver.valueOf(output)
		}
	}
	maps.DeleteFunc(defaults, func(name string, _ claim.Value) bool { return !given[name].IsEmpty() })
	maps.DeleteFunc(given, func(_ string, v claim.Value) bool { return v.IsEmpty() })
	return given, defaults
}

// claimsToResolve returns what {Claim:…} sees in a step's output. Once a user is named, a page sees
// only its own claims, since somebody else may have answered it.
func claimsToResolve(page Page, given, defaults claim.Set) claim.Set {
	claims := maps.Clone(defaults)
	if page.Subject == "" || isTheirCall(page, given) {
		maps.Copy(claims, page.Claims)
	}
	maps.Copy(claims, given)
	return claims
}

// isTheirCall reports whether a step needs no user, and concerns the one whom the flow has so far.
func isTheirCall(page Page, given claim.Set) bool {
	named := given[page.Policy.Config.SubjectClaim].String()
	return page.Profile.Kind == b2c.Call && (named == "" || named == page.Subject)
}

func hasOutput(profile *b2c.Profile, name string) bool {
	return slices.ContainsFunc(profile.Outputs, func(c b2c.Claim) bool { return c.Name == name })
}
