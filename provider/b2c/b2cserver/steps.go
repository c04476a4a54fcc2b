package b2cserver

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/provider/b2c"
)

// stepFor returns the host's step for a profile.
func (s *Server) stepFor(profile *b2c.Profile) Step {
	if step, ok := s.own[strings.ToLower(profile.ID)]; ok {
		return step
	}
	step, ok := s.config.Kinds[profile.Kind]
	if !ok && profile.Kind == b2c.Refusal {
		step.Show = func(http.ResponseWriter, *http.Request, Page) error { return refused() }
		step.Check = func(*http.Request, Page) (provider.Outcome, error) { return provider.Outcome{}, refused() }
	}
	return step
}

func refused() error {
	return &authorize.Error{Code: "access_denied", Description: "the policy refuses this sign-in"}
}

// addSteps adds a policy's steps to those of package authorize, which all policies share.
func (s *Server) addSteps(joined map[string]authorize.Step, policy *b2c.Policy, steps []provider.Step) error {
	for _, step := range steps {
		if step.ID == "" {
			if err := s.addSteps(joined, policy, slices.Concat(step.OneOf, step.Sequence)); err != nil {
				return err
			}
			continue
		}
		profile := policy.Profile(step.ID)
		own := s.stepFor(profile)
		added := authorize.Step{Show: s.show, Check: s.check, ReturnPath: s.returnPath(profile)}
		other, known := joined[step.ID]
		switch {
		case own.Check == nil:
			return fmt.Errorf("the profile %s has no Check: set Config.Kinds[b2c.%s] or Config.Profiles",
				profile.ID, profile.Kind)
		case own.Show == nil && !step.Unattended:
			return fmt.Errorf("the profile %s has no Show: set Config.Kinds[b2c.%s] or Config.Profiles",
				profile.ID, profile.Kind)
		case known && other.ReturnPath != added.ReturnPath:
			return fmt.Errorf("the profile %s is an identity provider in only some of the policies: rename one",
				profile.ID)
		}
		joined[step.ID] = added
	}
	return nil
}

// returnPath gives each identity provider a path of its own, against mix-up attacks.
func (s *Server) returnPath(profile *b2c.Profile) string {
	if profile.Kind != b2c.Federated {
		return ""
	}
	return s.config.Path + url.PathEscape(strings.ToLower(profile.ID))
}

func (s *Server) show(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
	if err := followedLink(r); err != nil {
		return err
	}
	page := s.page(p)
	return s.stepFor(page.Profile).Show(w, r, page)
}

func (s *Server) choose(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
	if err := followedLink(r); err != nil {
		return err
	}
	page := s.page(p)
	// After a failure the user gets the whole choice.
	if option := page.hinted(); option != nil && p.Problem == "" {
		http.Redirect(w, r, option.Link, http.StatusSeeOther)
		return nil
	}
	return s.config.Choose(w, r, page)
}

func (s *Server) check(r *http.Request, p authorize.Page) (provider.Outcome, error) {
	if err := followedLink(r); err != nil {
		return provider.Outcome{}, err
	}
	page := s.page(p)
	step := s.stepFor(page.Profile)
	outcome, err := step.Check(r, page)
	if err != nil {
		return provider.Outcome{}, err
	}
	outcome.Claims, outcome.Defaults = s.outputs(r, page, outcome.Claims)
	subject := page.Policy.Config.SubjectClaim
	if mustNameUser(page.Profile, subject) && outcome.Claims[subject].IsEmpty() {
		return provider.Outcome{}, fmt.Errorf("b2cserver: the check of %s passed, and did not report the user as %q",
			page.Profile.ID, subject)
	}
	outcome.Remember = outcome.Remember && page.Profile.RememberMe
	if len(outcome.Methods) == 0 && step.Method != "" {
		outcome.Methods = []string{step.Method}
	}
	if outcome.AuthTime.IsZero() && checksCredentialHere(page.Profile) {
		outcome.AuthTime = s.core.Now() // This says that it was a credential, even if the step has no role.
	}
	return outcome, nil
}

func checksCredentialHere(profile *b2c.Profile) bool {
	return profile.Kind == b2c.MFA || (profile.Verifies && profile.Kind != b2c.Federated)
}

// mustNameUser reports whether a journey would take the profile's user for a stranger if it got no subject.
func mustNameUser(profile *b2c.Profile, subject string) bool {
	return profile.Kind == b2c.SignIn && hasOutput(profile, subject)
}
