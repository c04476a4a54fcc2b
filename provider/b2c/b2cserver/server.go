package b2cserver

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session"
)

// A Server signs users in by B2C's policies. As an http.Handler it serves their forms and links,
// and the returns from identity providers. It is safe for concurrent use.
type Server struct {
	config  Config
	core    *bridge.Manager[*session.Session]
	handler *authorize.Handler
	// own is Config.Profiles by lower-case id.
	own      map[string]Step
	flows    map[*b2c.Policy]*provider.Flow
	policies map[*provider.Flow]*b2c.Policy
}

// New returns a Server, or an error that names the wrong setting or the profile that lacks a step.
func New(sessions *session.Manager, c Config) (*Server, error) {
	s, err := newServer(sessions, c)
	if err != nil {
		return nil, fmt.Errorf("b2cserver: %w", err)
	}
	return s, nil
}

func newServer(sessions *session.Manager, c Config) (*Server, error) {
	if sessions == nil {
		return nil, errors.New("the session.Manager is nil")
	}
	if err := c.validate(); err != nil {
		return nil, err
	}
	own, err := c.ownSteps()
	if err != nil {
		return nil, err
	}
	c.Kinds = maps.Clone(c.Kinds)
	c.TenantObjectID = cmp.Or(c.TenantObjectID, c.Policies.Policies[0].Tenant)
	s := &Server{
		config: c, core: bridge.Of(sessions), own: own,
		flows: map[*b2c.Policy]*provider.Flow{}, policies: map[*provider.Flow]*b2c.Policy{},
	}

	joined := authorize.Config{
		Path: c.Path, Steps: map[string]authorize.Step{}, Answer: s.answer, Logout: c.Logout, ErrorPage: c.ErrorPage,
	}
	if c.Choose != nil {
		joined.Choose = s.choose
	}
	toKeep := claimsToKeep(c.Policies)
	for _, policy := range c.Policies.Policies {
		config := policy.Config
		config.Steps = wrapProviders(config.Steps, func(p provider.Provider) provider.Provider {
			return tokenKeeper{Provider: resetProvider{Provider: p, policy: policy}, byStep: toKeep}
		})
		flow, err := provider.NewFlow(sessions, config)
		if err != nil {
			return nil, err
		}
		if err := s.addSteps(joined.Steps, policy, config.Steps); err != nil {
			return nil, fmt.Errorf("policy %s: %w", policy.ID, err)
		}
		s.flows[policy] = flow
		s.policies[flow] = policy
		joined.Flows = append(joined.Flows, flow)
	}
	s.handler, err = authorize.New(sessions, joined)
	return s, err
}

// wrapProviders returns a copy of steps, each with what wrap makes of its provider.
func wrapProviders(steps []provider.Step, wrap func(provider.Provider) provider.Provider) []provider.Step {
	steps = slices.Clone(steps)
	for i := range steps {
		step := &steps[i]
		step.OneOf = wrapProviders(step.OneOf, wrap)
		step.Sequence = wrapProviders(step.Sequence, wrap)
		if step.ID != "" {
			step.Provider = wrap(cmp.Or(step.Provider, provider.Default("step:"+step.ID)))
		}
	}
	return steps
}

// ServeHTTP continues a sign-in.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// Begin signs the user in under the policy that [b2c.Set.PolicyFor] finds for r. Check the client
// and its redirect URI first. It reads params as [authorize.Handler.BeginOIDC] does. Besides,
// domain_hint goes straight to the identity provider with that Domain, and prompt=create to the
// sign-up page, even if the user is signed in.
//
// It answers 404 if r names no policy, or one whose relying party speaks SAML.
func (s *Server) Begin(w http.ResponseWriter, r *http.Request, params url.Values) {
	policy, err := s.config.Policies.PolicyFor(r)
	if err != nil || strings.EqualFold(policy.Protocol, "SAML2") {
		http.Error(w, "The address names no policy for OpenID Connect.", http.StatusNotFound)
		return
	}
	signsUp := slices.ContainsFunc(policy.Profiles, func(p *b2c.Profile) bool { return p.Kind == b2c.SignUp })
	s.handler.BeginOIDCRequest(w, r, authorize.OIDCRequest{
		Params: params, Flows: []*provider.Flow{s.flows[policy]}, Fresh: signsUp && wantsSignUp(params),
	})
}

func wantsSignUp(params url.Values) bool {
	return slices.Contains(strings.Fields(params.Get("prompt")), "create")
}

// paramsOf returns the parameters with which a sign-in began.
func paramsOf(req authorize.Request) url.Values {
	params, _ := url.ParseQuery(req.State) // Package authorize has encoded them.
	return params
}
