package main

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/ory/fosite"
	"github.com/ory/fosite/handler/openid"
	"github.com/ory/fosite/token/jwt"

	"github.com/lanyard/lanyard/provider/authorize"
)

// authorize has fosite check the app's request, and Lanyard sign the user in.
func (s *server) authorize(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	request, err := s.oauth.NewAuthorizeRequest(ctx, r)
	if err != nil {
		s.oauth.WriteAuthorizeError(ctx, w, request, err)
		return
	}
	params := request.GetRequestForm()

	// This server has no consent page. The tutorial shows how to add one.
	if strings.Contains(params.Get("prompt"), "consent") {
		s.oauth.WriteAuthorizeError(ctx, w, request, fosite.ErrConsentRequired)
		return
	}
	s.signIn.BeginOIDC(w, r, params, s.flows...)
}

// answer sends the app a code or an error, once the sign-in is over.
func (s *server) answer(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	ctx := r.Context()

	// r may be the user's last form. The app's request comes back in a.Request.State.
	original := &http.Request{URL: &url.URL{RawQuery: a.Request.State}}
	request, err := s.oauth.NewAuthorizeRequest(ctx, original)
	if err != nil {
		s.oauth.WriteAuthorizeError(ctx, w, request, err)
		return nil
	}
	response, err := s.issueCode(ctx, request, a)
	if err != nil {
		s.oauth.WriteAuthorizeError(ctx, w, request, err)
		return nil
	}
	s.oauth.WriteAuthorizeResponse(ctx, w, request, response)
	return nil
}

// issueCode returns a code for the user who has signed in, or the error for the app.
func (s *server) issueCode(
	ctx context.Context,
	request fosite.AuthorizeRequester,
	a authorize.Answer,
) (fosite.AuthorizeResponder, error) {
	if a.Err != nil {
		return nil, &fosite.RFC6749Error{
			ErrorField:       a.Err.Code,
			DescriptionField: a.Err.Description,
			CodeField:        http.StatusBadRequest,
		}
	}
	// The apps are our own, so each gets the scopes that it asks for.
	for _, scope := range request.GetRequestedScopes() {
		request.GrantScope(scope)
	}
	return s.oauth.NewAuthorizeResponse(ctx, request, idTokenFor(a))
}

// idTokenFor says what the ID token will hold. fosite keeps that with the code and
// with each refresh token, and calls it a session.
func idTokenFor(a authorize.Answer) *openid.DefaultSession {
	return &openid.DefaultSession{
		Subject: a.Subject,
		Headers: &jwt.Headers{Extra: map[string]any{"kid": keyID}},
		Claims: &jwt.IDTokenClaims{
			Subject:     a.Subject,
			AuthTime:    a.AuthTime,
			RequestedAt: a.Began,
			Extra:       map[string]any{"sid": a.SID},

			AuthenticationContextClassReference: a.ACR,
			AuthenticationMethodsReferences:     a.AMR,
		},
	}
}
