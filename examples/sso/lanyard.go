package main

// This file connects Lanyard's parts. What it takes from s is the host's own:
// pages and accounts (steps.go) and the protocols (oidc.go, saml.go).

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
)

const bindingPath = "/device-binding"

// A flow runs one policy for the apps of one protocol.
type flow struct {
	*policy
	protocol session.Protocol
}

// wire makes the session manager, the flows, sign-in and sign-out.
func (s *server) wire() (err error) {
	s.sessions, err = session.NewManager(s.sessionConfig())
	if err != nil {
		return err
	}
	s.signOut, err = logout.New(s.sessions, s.logoutConfig())
	if err != nil {
		return err
	}
	flows, err := s.makeFlows()
	if err != nil {
		return err
	}
	s.signIn, err = authorize.New(s.sessions, authorize.Config{
		Path: "/signin", Flows: flows, Steps: s.steps(), Choose: s.choose,
		Answer: s.answer, ErrorPage: s.errorPage, Logout: s.signOut,
	})
	if err != nil {
		return err
	}
	s.Handle("/signin", s.signIn)
	s.Handle(upstreamCallbackPath, s.signIn)
	s.Handle(bindingPath, s.sessions.DeviceBindingHandler())
	s.Handle("/logout", s.signOut)
	s.Handle("/logout/upstream", s.signOut.FrontChannelReceiver())
	s.HandleFunc("POST /signout", func(w http.ResponseWriter, r *http.Request) { s.signOut.SignOut(w, r, "/") })
	return nil
}

// makeFlows makes two flows of each policy, as a flow records its apps for one
// protocol's sign-out.
func (s *server) makeFlows() (all []*provider.Flow, err error) {
	s.flows = map[*provider.Flow]flow{}
	for _, p := range s.policies.all {
		forOIDC, err := provider.NewFlow(s.sessions, p.Config)
		if err != nil {
			return nil, err
		}
		forSAML, err := provider.NewFlow(s.sessions, samlFlowConfig(p.Config))
		if err != nil {
			return nil, err
		}
		s.flows[forOIDC] = flow{p, session.OIDC}
		s.flows[forSAML] = flow{p, session.SAML}
		all = append(all, forOIDC, forSAML)
	}
	return all, nil
}

func (s *server) flowFor(p *policy, protocol session.Protocol) *provider.Flow {
	for made, f := range s.flows {
		if f == (flow{p, protocol}) {
			return made
		}
	}
	return nil
}

// retryDeliveries repeats failed back-channel calls until ctx is done.
func (s *server) retryDeliveries(ctx context.Context) {
	if err := s.signOut.Run(ctx); err != nil && !errors.Is(err, session.ErrNeedsStore) {
		slog.ErrorContext(ctx, "retrying sign-outs", "error", err)
	}
}
