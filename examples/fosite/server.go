package main

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/go-jose/go-jose/v4"
	"github.com/ory/fosite"
	"github.com/ory/fosite/compose"
	"github.com/ory/fosite/handler/openid"
	"github.com/ory/fosite/storage"
	"github.com/ory/fosite/token/jwt"
	"github.com/pquerna/otp/totp"
	"golang.org/x/crypto/bcrypt"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

const keyID = "1"

type server struct {
	http.ServeMux
	oauth     fosite.OAuth2Provider
	sessions  *session.Manager
	signOut   *logout.Service
	users     map[string]user
	usedCodes sync.Map
}

func newServer(issuer string, key *rsa.PrivateKey, sessions *session.Manager, users map[string]user, apps map[string]app) *server {
	tokens := storage.NewMemoryStore()
	for id, app := range apps {
		tokens.Clients[id] = app.signIn
	}
	config := &fosite.Config{
		IDTokenIssuer: issuer, GlobalSecret: []byte(rand.Text() + rand.Text()),
		RefreshTokenScopes: []string{}, // every app gets a refresh token
		// fosite would fill in its defaults at first use, which is a data race.
		ScopeStrategy: fosite.ExactScopeStrategy, AudienceMatchingStrategy: fosite.DefaultAudienceMatchingStrategy,
		ClientSecretsHasher: &fosite.BCrypt{Config: &fosite.Config{}},
	}
	s := &server{oauth: compose.ComposeAllEnabled(config, tokens, key), sessions: sessions, users: users}

	s.signOut = must(logout.New(sessions, logout.Config{
		Endpoint: issuer + "/logout", Issuer: issuer, Keys: []logout.Key{{ID: keyID, Signer: key}},
		Apps: func(_ context.Context, id string) (logout.App, error) {
			if app, ok := apps[id]; ok {
				return app.signOut, nil
			}
			return logout.App{}, logout.ErrUnknownApp
		},
	}))

	// The flows share the password step, so a user who is signed in steps up to
	// acr_values=mfa with the code alone.
	steps := []provider.Step{{ID: "password", Role: provider.Identifies}, {ID: "totp", Role: provider.Confirms}}
	basic := must(provider.NewFlow(sessions, provider.Config{Policy: session.Policy{ID: "basic"}, Steps: steps[:1]}))
	mfa := must(provider.NewFlow(sessions, provider.Config{Policy: session.Policy{ID: "mfa"}, Steps: steps}))
	signIn := must(authorize.New(sessions, authorize.Config{
		Path: "/signin", Flows: []*provider.Flow{basic, mfa}, Logout: s.signOut, Answer: s.answer,
		Steps: map[string]authorize.Step{
			"password": {Method: "pwd", Show: showForm, Check: s.checkPassword},
			"totp":     {Method: "otp", Show: showForm, Check: s.checkCode},
		},
	}))

	s.HandleFunc("/authorize", func(w http.ResponseWriter, r *http.Request) {
		request, err := s.oauth.NewAuthorizeRequest(r.Context(), r)
		if err == nil && strings.Contains(request.GetRequestForm().Get("prompt"), "consent") {
			err = fosite.ErrConsentRequired // this server has no page to ask on
		}
		if err != nil {
			s.oauth.WriteAuthorizeError(r.Context(), w, request, err)
			return
		}
		signIn.BeginOIDC(w, r, request.GetRequestForm(), basic, mfa)
	})
	s.Handle("/signin", signIn)
	s.Handle("/logout", s.signOut)
	s.HandleFunc("POST /token", s.token)
	s.Handle("GET /keys", serveJSON(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public(), KeyID: keyID, Use: "sig"}}}))
	discovery := map[string]any{
		"issuer": issuer, "authorization_endpoint": issuer + "/authorize", "token_endpoint": issuer + "/token", "jwks_uri": issuer + "/keys",
		"response_types_supported": []string{"code"}, "response_modes_supported": []string{"query", "form_post"},
		"grant_types_supported": []string{"authorization_code", "refresh_token"}, "acr_values_supported": []string{"basic", "mfa"},
		"id_token_signing_alg_values_supported": []string{"RS256"}, "subject_types_supported": []string{"public"}, "request_uri_parameter_supported": false,
	}
	_ = json.Unmarshal(must(json.Marshal(s.signOut.Metadata())), &discovery) // adds the fields of sign-out
	s.Handle("GET /.well-known/openid-configuration", serveJSON(discovery))
	return s
}

var form = template.Must(template.New("").Parse(`<!doctype html><title>Sign in</title>
<form method="post" action="{{.Action}}" data-step="{{.Step}}">{{.Hidden}}<p>{{.Problem}}</p>
{{if eq .Step "password"}}<label>User <input name="username" value="{{.Request.LoginHint}}"></label>
<label>Password <input name="password" type="password"></label>
{{else}}<label>Code <input name="code" autocomplete="one-time-code"></label>{{end}}
<button>Continue</button></form>`))

func showForm(w http.ResponseWriter, _ *http.Request, p authorize.Page) error {
	return form.Execute(w, p)
}

// A real server limits the attempts of both checks, and takes as long for an
// unknown user as for a wrong password.
func (s *server) checkPassword(r *http.Request, _ authorize.Page) (provider.Outcome, error) {
	name := r.PostFormValue("username")
	if bcrypt.CompareHashAndPassword(s.users[name].passwordHash, []byte(r.PostFormValue("password"))) != nil {
		return provider.Outcome{}, authorize.TryAgain("The user or the password is wrong.")
	}
	return provider.Outcome{Claims: claim.Set{"sub": claim.String(name)}}, nil
}

func (s *server) checkCode(r *http.Request, p authorize.Page) (provider.Outcome, error) {
	code := strings.TrimSpace(r.PostFormValue("code"))
	if secret := s.users[p.Subject].totpSecret; secret == "" || !totp.Validate(code, secret) {
		return provider.Outcome{}, authorize.TryAgain("The code is wrong.")
	}
	// A code serves one sign-in, whose form may come again after a failure of the store.
	if usedBy, _ := s.usedCodes.LoadOrStore(p.Subject+" "+code, p.Token); usedBy != p.Token {
		return provider.Outcome{}, authorize.TryAgain("That code has been used. Wait for the next one.")
	}
	return provider.Outcome{}, nil
}

// answer has fosite read the app's request once more, and send a code or an error.
func (s *server) answer(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	ctx := r.Context()
	request, err := s.oauth.NewAuthorizeRequest(ctx, &http.Request{URL: &url.URL{RawQuery: a.Request.State}})
	if err == nil && a.Err != nil {
		err = &fosite.RFC6749Error{ErrorField: a.Err.Code, DescriptionField: a.Err.Description, CodeField: http.StatusBadRequest}
	}
	var response fosite.AuthorizeResponder
	if err == nil {
		for _, scope := range request.GetRequestedScopes() {
			request.GrantScope(scope) // the apps are our own, so nobody is asked for consent
		}
		response, err = s.oauth.NewAuthorizeResponse(ctx, request, &openid.DefaultSession{
			Subject: a.Subject, Headers: &jwt.Headers{Extra: map[string]any{"kid": keyID}},
			Claims: &jwt.IDTokenClaims{
				Subject: a.Subject, AuthTime: a.AuthTime, RequestedAt: a.Began, Extra: map[string]any{"sid": a.SID},
				AuthenticationContextClassReference: a.ACR, AuthenticationMethodsReferences: a.AMR,
			},
		})
	}
	if err != nil {
		s.oauth.WriteAuthorizeError(ctx, w, request, err)
	} else {
		s.oauth.WriteAuthorizeResponse(ctx, w, request, response)
	}
	return nil
}

// token redeems codes and refresh tokens, but only while their session lasts.
func (s *server) token(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	request, err := s.oauth.NewAccessRequest(ctx, r, openid.NewDefaultSession())
	if err == nil {
		err = s.checkSession(ctx, request.GetSession().(openid.Session).IDTokenClaims())
	}
	var response fosite.AccessResponder
	if err == nil {
		response, err = s.oauth.NewAccessResponse(ctx, request)
	}
	if err != nil {
		s.oauth.WriteAccessError(ctx, w, request, err)
	} else {
		s.oauth.WriteAccessResponse(ctx, w, request, response)
	}
}

// checkSession dates a token by its auth_time, which every refresh keeps. So a token
// that died when the session expired stays dead after the user has signed in again.
func (s *server) checkSession(ctx context.Context, claims *jwt.IDTokenClaims) error {
	sid, _ := claims.Extra["sid"].(string)
	live, err := s.sessions.CheckToken(ctx, sid, claims.AuthTime)
	if err == nil {
		err = s.sessions.Extend(ctx, live) // an app that refreshes is in use
	}
	if errors.Is(err, session.ErrNoSession) {
		return fosite.ErrInvalidGrant.WithHint("The session has ended or expired.")
	} else if err != nil {
		return fosite.ErrTemporarilyUnavailable // the app must not take this for a sign-out
	}
	return nil
}

func serveJSON(document any) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(document)
	}
}
