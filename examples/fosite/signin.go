package main

import (
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
)

// newFlows returns the flows that an app can ask for with acr_values. The first is
// the default. They share the password step, so a user who is signed in steps up to
// "mfa" with the code alone.
func newFlows(sessions *session.Manager) ([]*provider.Flow, error) {
	password := provider.Step{ID: "password", Role: provider.Identifies}
	code := provider.Step{ID: "totp", Role: provider.Confirms}

	basic, err := provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "basic"},
		Steps:  []provider.Step{password},
	})
	if err != nil {
		return nil, err
	}
	mfa, err := provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "mfa"},
		Steps:  []provider.Step{password, code},
	})
	if err != nil {
		return nil, err
	}
	return []*provider.Flow{basic, mfa}, nil
}

// newSignIn returns the handler that takes a user through a flow. It finds each
// step's page and check by the step's ID, and calls s.answer at the end.
func (s *server) newSignIn(users map[string]user) (*authorize.Handler, error) {
	checks := &checker{users: users}
	return authorize.New(s.sessions, authorize.Config{
		Path:  signInPath,
		Flows: s.flows,
		Steps: map[string]authorize.Step{
			"password": {Method: "pwd", Show: showForm, Check: checks.password},
			"totp":     {Method: "otp", Show: showForm, Check: checks.code},
		},
		Answer: s.answer,
		Logout: s.signOut,
	})
}
