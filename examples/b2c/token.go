package main

import (
	"context"
	"errors"
	"net/http"

	"github.com/ory/fosite"

	"github.com/lanyard/lanyard/session"
)

// token redeems codes and refresh tokens.
func (s *server) token(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	s.allowPublicClients(w, r)
	request, err := s.oauth.NewAccessRequest(ctx, r, &grant{})
	var response fosite.AccessResponder
	if err == nil {
		response, err = s.issueTokens(r, request)
	}
	if err != nil {
		s.oauth.WriteAccessError(ctx, w, request, err)
		return
	}
	s.oauth.WriteAccessResponse(ctx, w, request, response)
}

func (s *server) issueTokens(r *http.Request, request fosite.AccessRequester) (fosite.AccessResponder, error) {
	g := request.GetSession().(*grant)
	// Otherwise an app that asks a policy with MFA could get the token of one without.
	if g.Policy != s.policyOf(r).ID {
		return nil, fosite.ErrInvalidGrant.WithHint("The grant was issued under another policy.")
	}
	if err := s.checkSession(r.Context(), g); err != nil {
		return nil, err
	}
	response, err := s.oauth.NewAccessResponse(r.Context(), request)
	if err != nil {
		return nil, err
	}
	response.SetExtra("client_info", g.ClientInfo)
	return response, nil
}

// checkSession makes a grant die with its session.
func (s *server) checkSession(ctx context.Context, g *grant) error {
	if !g.InSession {
		return nil
	}
	live, err := s.sessions.CheckToken(ctx, g.SID, g.Issued)
	if err == nil {
		// An app that refreshes is in use.
		err = s.sessions.Extend(ctx, live)
	}
	if errors.Is(err, session.ErrNoSession) {
		return fosite.ErrInvalidGrant.WithHint("The session has ended or expired.")
	}
	if err != nil {
		// The app must not take a failure of the store for a sign-out.
		return fosite.ErrTemporarilyUnavailable
	}
	return nil
}

// allowPublicClients lets the scripts at a public client's origin read the answer.
func (s *server) allowPublicClients(w http.ResponseWriter, r *http.Request) {
	w.Header().Add("Vary", "Origin")
	origin := r.Header.Get("Origin")
	if s.clients.hasPublicAt(origin) {
		w.Header().Set("Access-Control-Allow-Origin", origin)
		w.Header().Set("Access-Control-Allow-Methods", "POST")
		w.Header().Set("Access-Control-Allow-Headers", "*")
	}
}
