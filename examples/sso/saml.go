package main

import (
	"encoding/xml"
	"net/http"
	"net/url"
	"slices"

	"github.com/crewjam/saml"

	"github.com/lanyard/lanyard/examples/sso/internal/samlidp"
	"github.com/lanyard/lanyard/logout/samlslo"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// samlFlowConfig makes a flow record its apps as SAML service providers.
func samlFlowConfig(c provider.Config) provider.Config {
	c.Issuer = provider.SAML(provider.SAMLConfig{NameID: func(_, subject string, _ claim.Set) session.NameID {
		return session.NameID{Value: subject, Format: string(saml.PersistentNameIDFormat)}
	}})
	return c
}

// serveSAML adds SAML sign-in, and SAML apps to the one sign-out.
func (s *server) serveSAML() error {
	var peers []samlslo.Peer
	for app := range s.saml.Apps() {
		metadata, err := xml.Marshal(app)
		if err != nil {
			return err
		}
		peer, err := samlslo.ParseApp(metadata, app.EntityID)
		if err != nil {
			return err
		}
		peers = append(peers, peer)
	}
	signOut, err := samlslo.New(s.sessions, s.signOut, samlslo.Config{
		EntityID: s.saml.MetadataURL.String(), Endpoint: s.saml.LogoutURL.String(),
		Signer: s.pair.Key, Certificate: s.pair.Certificate, Apps: samlslo.List(peers...),
		InsecureHTTP: true, // -issuer may name any http address
	})
	if err != nil {
		return err
	}
	s.Handle(samlidp.SignOutPath, signOut)
	s.HandleFunc("GET "+samlidp.MetadataPath, s.saml.ServeMetadata)
	s.HandleFunc(samlidp.SignInPath, s.authorizeSAML)
	return nil
}

// authorizeSAML checks a service provider's request before Lanyard sees it.
func (s *server) authorizeSAML(w http.ResponseWriter, r *http.Request) {
	asked, err := s.saml.Parse(r)
	p := s.policies.find(r.URL.Query().Get("p"))
	if err == nil && p == nil {
		err = errUnknownPolicy
	}
	if err != nil {
		s.refuse(w, http.StatusBadRequest, "This request cannot be served", "Reason: "+err.Error()+".")
		return
	}
	s.signIn.Begin(w, r, authorize.Request{
		Flow: s.flowFor(p, session.SAML),
		Request: provider.Request{
			App:     asked.EntityID,
			State:   asked.Query,
			Fresh:   asked.ForceAuthn,
			Passive: asked.IsPassive,
		},
		Restart: frontPage(asked.EntityID), // only the app can make a new request
	})
}

// needsTheUser lists the errors that SAML calls NoPassive.
var needsTheUser = []string{"login_required", "consent_required", "interaction_required"}

func (s *server) answerSAML(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	switch {
	case a.Err != nil && a.Request.Passive && slices.Contains(needsTheUser, a.Err.Code):
		return s.saml.Deny(w, r, a.Request.State, saml.StatusNoPassive)
	case a.Err != nil:
		return s.saml.Deny(w, r, a.Request.State, saml.StatusRequestDenied)
	}
	who := s.identity(a)
	return s.saml.Grant(w, r, a.Request.State, samlidp.Identity{
		NameID: who.Subject, SessionIndex: who.SID, AuthTime: who.AuthTime, Name: who.Name, Email: who.Email,
	})
}

func frontPage(entityID string) string {
	app, err := url.Parse(entityID)
	if err != nil {
		return ""
	}
	return app.ResolveReference(&url.URL{Path: "/"}).String()
}
