// Package protocol is the tutorial's OpenID Connect, on ory/fosite.
package protocol

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/ory/fosite"
	"github.com/ory/fosite/compose"
	"github.com/ory/fosite/handler/openid"
	"github.com/ory/fosite/storage"
	"github.com/ory/fosite/token/jwt"
	"golang.org/x/crypto/bcrypt"

	"github.com/lanyard/lanyard/provider/authorize"
)

// KeyID names the key that signs ID tokens.
const KeyID = "1"

// A Server checks the apps' requests, and issues codes and tokens.
type Server struct {
	// AsksConsent says that the flows have a consent step. Without one, Check refuses prompt=consent.
	AsksConsent bool

	oauth     fosite.OAuth2Provider
	discovery map[string]any
}

// New serves /token, /keys and the discovery document on mux. apps holds each app's
// origin by its client ID. Every app has the secret "demo".
func New(mux *http.ServeMux, issuer string, key *rsa.PrivateKey, apps map[string]string) (*Server, error) {
	secret, err := bcrypt.GenerateFromPassword([]byte("demo"), bcrypt.MinCost)
	if err != nil {
		return nil, err
	}
	store := storage.NewMemoryStore()
	for id, origin := range apps {
		store.Clients[id] = &fosite.DefaultClient{
			ID:           id,
			Secret:       secret,
			RedirectURIs: []string{origin + "/callback"},
			Scopes:       []string{"openid"},
		}
	}
	config := &fosite.Config{
		IDTokenIssuer:            issuer,
		GlobalSecret:             []byte(rand.Text() + rand.Text()),
		ScopeStrategy:            fosite.ExactScopeStrategy,
		AudienceMatchingStrategy: fosite.DefaultAudienceMatchingStrategy,
		ClientSecretsHasher:      &fosite.BCrypt{Config: &fosite.Config{}},
	}
	s := &Server{oauth: compose.ComposeAllEnabled(config, store, key)}
	s.discovery = map[string]any{
		"issuer":                 issuer,
		"authorization_endpoint": issuer + "/authorize",
		"token_endpoint":         issuer + "/token",
		"jwks_uri":               issuer + "/keys",

		"response_types_supported":              []string{"code"},
		"grant_types_supported":                 []string{"authorization_code"},
		"subject_types_supported":               []string{"public"},
		"id_token_signing_alg_values_supported": []string{"RS256"},
		"request_uri_parameter_supported":       false,
	}
	publicKey := jose.JSONWebKey{Key: key.Public(), KeyID: KeyID, Use: "sig"}
	mux.Handle("GET /.well-known/openid-configuration", serveJSON(s.discovery))
	mux.Handle("GET /keys", serveJSON(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{publicKey}}))
	mux.HandleFunc("POST /token", s.token)
	return s, nil
}

// Check returns the parameters of a valid request. It answers any other itself.
func (s *Server) Check(w http.ResponseWriter, r *http.Request) (url.Values, bool) {
	request, err := s.oauth.NewAuthorizeRequest(r.Context(), r)
	if err != nil {
		s.oauth.WriteAuthorizeError(r.Context(), w, request, err)
		return nil, false
	}
	params := request.GetRequestForm()
	if !s.AsksConsent && strings.Contains(params.Get("prompt"), "consent") {
		s.oauth.WriteAuthorizeError(r.Context(), w, request, fosite.ErrConsentRequired)
		return nil, false
	}
	return params, true
}

// Answer sends the app a code or an error, once the sign-in is over.
func (s *Server) Answer(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	// r is the user's last form. The app's request comes back in a.Request.State.
	original := &http.Request{URL: &url.URL{RawQuery: a.Request.State}}
	request, err := s.oauth.NewAuthorizeRequest(r.Context(), original)
	if err != nil {
		return err
	}
	if a.Err != nil {
		refusal := &fosite.RFC6749Error{ErrorField: a.Err.Code, DescriptionField: a.Err.Description}
		s.oauth.WriteAuthorizeError(r.Context(), w, request, refusal)
		return nil
	}
	for _, scope := range request.GetRequestedScopes() {
		request.GrantScope(scope)
	}
	response, err := s.oauth.NewAuthorizeResponse(r.Context(), request, &openid.DefaultSession{
		Subject: a.Subject,
		Headers: &jwt.Headers{Extra: map[string]any{"kid": KeyID}},
		Claims: &jwt.IDTokenClaims{
			Subject:     a.Subject,
			AuthTime:    a.AuthTime,
			RequestedAt: a.Began,
			Extra:       map[string]any{"sid": a.SID},

			AuthenticationContextClassReference: a.ACR,
			AuthenticationMethodsReferences:     a.AMR,
		},
	})
	if err != nil {
		s.oauth.WriteAuthorizeError(r.Context(), w, request, err)
		return nil
	}
	s.oauth.WriteAuthorizeResponse(r.Context(), w, request, response)
	return nil
}

// Publish adds the fields of a struct to the discovery document. Call it before serving.
func (s *Server) Publish(fields any) error {
	data, err := json.Marshal(fields)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, &s.discovery)
}

func (s *Server) token(w http.ResponseWriter, r *http.Request) {
	request, err := s.oauth.NewAccessRequest(r.Context(), r, openid.NewDefaultSession())
	if err != nil {
		s.oauth.WriteAccessError(r.Context(), w, request, err)
		return
	}
	response, err := s.oauth.NewAccessResponse(r.Context(), request)
	if err != nil {
		s.oauth.WriteAccessError(r.Context(), w, request, err)
		return
	}
	s.oauth.WriteAccessResponse(r.Context(), w, request, response)
}

func serveJSON(document any) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(document)
	}
}
