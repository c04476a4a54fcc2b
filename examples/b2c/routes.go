package main

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/lanyard/lanyard/provider/b2c"
)

// These are B2C's addresses, below a policy's authority.
const (
	discoveryPath = "/v2.0/.well-known/openid-configuration"
	keysPath      = "/discovery/v2.0/keys"
	authorizePath = "/oauth2/v2.0/authorize"
	tokenPath     = "/oauth2/v2.0/token" //nolint:gosec // It is no secret.
	logoutPath    = "/oauth2/v2.0/logout"
)

// authority is what an app gives MSAL to use a policy.
func (s *server) authority(p *b2c.Policy) string {
	return s.origin + strings.ToLower("/"+p.Tenant+"/"+p.ID)
}

// issuer is the same for all policies, as it is by default in B2C.
func (s *server) issuer() string {
	return s.origin + "/" + strings.ToLower(s.policies.Policies[0].Tenant) + "/v2.0/"
}

func (s *server) authorities() string {
	text := "The authorities are:\n"
	for _, policy := range s.policies.Policies {
		text += "  " + s.authority(policy) + "\n"
	}
	return text
}

func (s *server) routes() http.Handler {
	endpoints := http.NewServeMux()
	// The last form names the policy in the query, as p.
	for _, authority := range []string{"/{tenant}/{policy}", "/tfp/{tenant}/{policy}", "/{tenant}"} {
		endpoints.HandleFunc("GET "+authority+discoveryPath, s.discovery)
		endpoints.HandleFunc("GET "+authority+keysPath, s.keys)
		endpoints.HandleFunc("GET "+authority+authorizePath, s.authorize)
		endpoints.HandleFunc("POST "+authority+authorizePath, s.authorize)
		endpoints.HandleFunc("POST "+authority+tokenPath, s.token)
		endpoints.HandleFunc("OPTIONS "+authority+tokenPath, s.allowPublicClients)
		endpoints.Handle(authority+logoutPath, s.signOut)
	}

	mux := http.NewServeMux()
	mux.Handle("/", s.underPolicy(endpoints))
	mux.Handle(signInPath, s.signIn)
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, s.authorities()) })
	return mux
}

// underPolicy passes on the requests whose address names a policy, with the path in lower case.
func (s *server) underPolicy(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := s.policies.PolicyFor(r); err != nil {
			http.Error(w, "The address names no policy of this tenant.", http.StatusNotFound)
			return
		}
		r = r.Clone(r.Context())
		r.URL.Path = strings.ToLower(r.URL.Path)
		next.ServeHTTP(w, r)
	}
}

// policyOf returns the policy of a request that underPolicy has passed on.
func (s *server) policyOf(r *http.Request) *b2c.Policy {
	policy, _ := s.policies.PolicyFor(r)
	return policy
}
