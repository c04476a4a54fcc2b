package b2cserver

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/provider/b2c"
)

// Config configures a [Server]. Policies, Path, Answer and a step for each profile are required.
// Its functions are called as those of [authorize.Config] are.
type Config struct {
	// Policies are those of one tenant, each with an id of its own.
	Policies *b2c.Set
	// TenantObjectID is the tenant's GUID in B2C, for {Policy:TenantObjectId} and
	// [Answer.ClientInfo]. The default is the policies' TenantId.
	TenantObjectID string
	// Path is the folder in which browsers reach the Server, such as "/signin/".
	Path string

	// Kinds holds the step for each kind of profile. By default a Refusal gives the app
	// access_denied.
	Kinds map[b2c.Kind]Step
	// Profiles overrides Kinds for single profiles, by their ids in any letter case.
	Profiles map[string]Step
	// Choose writes the page on which the user picks one of [Page.Options]. In most policies
	// that is the sign-in page.
	Choose func(w http.ResponseWriter, r *http.Request, p Page) error
	// Answer sends the app its code or its error.
	Answer func(w http.ResponseWriter, r *http.Request, a Answer) error
	// Resolve gives the value of a claim resolver that the Server does not know, such as
	// "Culture:LanguageName", or false. The Server knows those of Policy, OIDC, OAUTH-KV and Claim.
	// A claim whose resolver has no value is left out, and an Advice event says so.
	Resolve func(r *http.Request, params url.Values, resolver string) (string, bool)

	// Logout and ErrorPage are those of [authorize.Config].
	Logout    *logout.Service
	ErrorPage func(w http.ResponseWriter, r *http.Request, f authorize.Failure) error
}

// A Step performs technical profiles, as an [authorize.Step] does. A Call has no page, so it needs
// no Show. The Show of a Federated profile redirects to its identity provider.
type Step struct {
	Show func(w http.ResponseWriter, r *http.Request, p Page) error
	// Check does the profile's work, and that of its validation profiles. It reports what it has
	// found under the names of the policy's claim types, such as objectId. As in B2C, only the
	// profile's output claims go on, with their default values filled in.
	Check func(r *http.Request, p Page) (provider.Outcome, error)
	// Method is what the step adds to the amr claim, unless Check reports Methods.
	Method string
}

func (c Config) validate() error {
	switch {
	case c.Policies == nil || len(c.Policies.Policies) == 0:
		return errors.New("Config.Policies holds no policy")
	case !strings.HasPrefix(c.Path, "/") || !strings.HasSuffix(c.Path, "/"):
		return fmt.Errorf("Config.Path is %q, want a folder such as /signin/", c.Path)
	case c.Answer == nil:
		return errors.New("Config.Answer is nil")
	}
	first := c.Policies.Policies[0]
	for _, p := range c.Policies.Policies {
		if _, err := c.Policies.Policy(p.ID); err != nil {
			return err
		}
		if !strings.EqualFold(p.Tenant, first.Tenant) {
			return fmt.Errorf("%s is of the tenant %q and %s of %q, want one tenant",
				first.File, first.Tenant, p.File, p.Tenant)
		}
	}
	return nil
}

// ownSteps returns Profiles by lower-case id. It fails for an id that would never be used.
func (c Config) ownSteps() (map[string]Step, error) {
	steps := map[string]Step{}
	for id, step := range c.Profiles {
		used := slices.ContainsFunc(c.Policies.Policies, func(p *b2c.Policy) bool {
			return p.Profile(id) != nil && p.Profile(id).Kind != b2c.Issuer
		})
		if !used {
			return nil, fmt.Errorf("Config.Profiles has %q, which is no step of any journey", id)
		}
		if _, twice := steps[strings.ToLower(id)]; twice {
			return nil, fmt.Errorf("Config.Profiles has %q in two spellings", id)
		}
		steps[strings.ToLower(id)] = step
	}
	return steps, nil
}
