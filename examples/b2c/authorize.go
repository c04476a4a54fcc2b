package main

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/ory/fosite"

	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
)

// authorize has fosite check the app's request, and Lanyard sign the user in.
func (s *server) authorize(w http.ResponseWriter, r *http.Request) {
	request, err := s.oauth.NewAuthorizeRequest(r.Context(), r)
	if err == nil {
		err = checkPKCE(request)
	}
	if err != nil {
		s.oauth.WriteAuthorizeError(r.Context(), w, request, err)
		return
	}
	s.signIn.Begin(w, r, request.GetRequestForm())
}

// checkPKCE refuses at once what fosite would refuse only after the user has signed in.
func checkPKCE(request fosite.AuthorizeRequester) error {
	form := request.GetRequestForm()
	hasPKCE := form.Get("code_challenge") != "" && form.Get("code_challenge_method") == "S256"
	if request.GetClient().IsPublic() && !hasPKCE {
		return fosite.ErrInvalidRequest.WithHint("A public client must send a code_challenge with the method S256.")
	}
	return nil
}

// answer has fosite read the app's request once more, and send a code or an error.
func (s *server) answer(w http.ResponseWriter, r *http.Request, a b2cserver.Answer) error {
	ctx := r.Context()
	// Lanyard has followed these two. fosite would judge them again, and knows no prompt=create.
	params := maps.Clone(a.Params)
	params.Del("prompt")
	params.Del("max_age")

	request, err := s.oauth.NewAuthorizeRequest(ctx, &http.Request{URL: &url.URL{RawQuery: params.Encode()}})
	var response fosite.AuthorizeResponder
	if err == nil {
		response, err = s.issueCode(ctx, request, a)
	}
	if err != nil {
		s.oauth.WriteAuthorizeError(ctx, w, request, err)
		return nil
	}
	s.oauth.WriteAuthorizeResponse(ctx, w, request, response)
	return nil
}

func (s *server) issueCode(
	ctx context.Context,
	request fosite.AuthorizeRequester,
	a b2cserver.Answer,
) (fosite.AuthorizeResponder, error) {
	if a.Err != nil {
		return nil, &fosite.RFC6749Error{
			ErrorField:       a.Err.Code,
			DescriptionField: a.Err.Description,
			CodeField:        http.StatusBadRequest,
		}
	}
	// A policy may keep no session, or no record of its apps.
	inSession, err := s.sessions.Live(ctx, a.SID)
	if err != nil {
		return nil, fosite.ErrTemporarilyUnavailable
	}
	g := newGrant(a, s.keyID)
	g.InSession = inSession
	grantScopes(request, inSession)
	return s.oauth.NewAuthorizeResponse(ctx, request, g)
}

// grantScopes gives the app an access token for its own back end, which B2C's apps ask for
// with their client id as a scope. The apps are our own, so nobody is asked for consent.
func grantScopes(request fosite.AuthorizeRequester, inSession bool) {
	id := request.GetClient().GetID()
	for _, scope := range request.GetRequestedScopes() {
		if scope == "offline_access" && !inSession {
			continue // No sign-out could end this refresh token.
		}
		if scope == id || slices.Contains(standardScopes, scope) {
			request.GrantScope(scope)
		}
	}
	request.GrantAudience(id)
}
