package main

import (
	"context"
	"errors"
	"net/http"

	"github.com/ory/fosite"
	"github.com/ory/fosite/handler/openid"
	"github.com/ory/fosite/token/jwt"

	"github.com/lanyard/lanyard/session"
)

// token redeems codes and refresh tokens, but only while their session lasts.
func (s *server) token(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	request, err := s.oauth.NewAccessRequest(ctx, r, openid.NewDefaultSession())
	if err != nil {
		s.oauth.WriteAccessError(ctx, w, request, err)
		return
	}
	claims := request.GetSession().(openid.Session).IDTokenClaims()
	if err := s.useSession(ctx, claims); err != nil {
		s.oauth.WriteAccessError(ctx, w, request, tokenError(err))
		return
	}
	response, err := s.oauth.NewAccessResponse(ctx, request)
	if err != nil {
		s.oauth.WriteAccessError(ctx, w, request, err)
		return
	}
	s.oauth.WriteAccessResponse(ctx, w, request, response)
}

// useSession checks that a token's session goes on, and extends it: an app that
// refreshes is in use.
//
// It dates the token by its auth_time, which every refresh keeps. So a token that
// died when the session expired stays dead after the user has signed in again.
func (s *server) useSession(ctx context.Context, claims *jwt.IDTokenClaims) error {
	sid, _ := claims.Extra["sid"].(string)
	live, err := s.sessions.CheckToken(ctx, sid, claims.AuthTime)
	if err != nil {
		return err
	}
	return s.sessions.Extend(ctx, live)
}

// tokenError says what the app hears of an error from Lanyard.
func tokenError(err error) error {
	if errors.Is(err, session.ErrNoSession) {
		return fosite.ErrInvalidGrant.WithHint("The session has ended or expired.")
	}
	// The app must not take a failure of the store for a sign-out.
	return fosite.ErrTemporarilyUnavailable
}
