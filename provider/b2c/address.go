package b2c

import (
	"errors"
	"net/http"
	"strings"

	"github.com/lanyard/lanyard/session"
)

var errNoPolicy = errors.New("b2c: the request's address names no policy of this tenant")

// PolicyFor returns the policy that a request's address names, in any letter case.
//
// As in B2C, the path begins with /{tenant}/{policy}/ or /tfp/{tenant}/{policy}/. It may also
// begin with /{tenant}/ alone, if the query names the policy as p.
func (s *Set) PolicyFor(r *http.Request) (*Policy, error) {
	segments := strings.SplitN(strings.TrimPrefix(r.URL.Path, "/"), "/", 4)
	if strings.EqualFold(segments[0], "tfp") {
		segments = segments[1:]
	}
	if len(segments) < 2 {
		return nil, errNoPolicy
	}
	tenant, id := segments[0], segments[1]
	if strings.EqualFold(id, "oauth2") || strings.EqualFold(id, "v2.0") || strings.EqualFold(id, "discovery") {
		id = r.URL.Query().Get("p")
	}
	p, err := s.Policy(id)
	if err != nil || !strings.EqualFold(p.Tenant, tenant) {
		return nil, errNoPolicy
	}
	return p, nil
}

// SessionPolicy returns the session policy of [Set.PolicyFor]. Make it the Policy of package
// logout's Config, so that a sign-out follows the policy in its address.
func (s *Set) SessionPolicy(r *http.Request) (session.Policy, error) {
	p, err := s.PolicyFor(r)
	if err != nil {
		return session.Policy{}, err
	}
	return p.Config.Policy, nil
}
