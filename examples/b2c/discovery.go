package main

import (
	"encoding/json"
	"net/http"

	"github.com/go-jose/go-jose/v4"
)

func (s *server) discovery(w http.ResponseWriter, r *http.Request) {
	authority := s.authority(s.policyOf(r))
	publish(w, map[string]any{
		"issuer":                 s.issuer(),
		"authorization_endpoint": authority + authorizePath,
		"token_endpoint":         authority + tokenPath,
		"end_session_endpoint":   authority + logoutPath,
		"jwks_uri":               authority + keysPath,

		"scopes_supported":                      standardScopes,
		"response_types_supported":              []string{"code"},
		"response_modes_supported":              responseModes,
		"grant_types_supported":                 grantTypes,
		"code_challenge_methods_supported":      []string{"S256"},
		"token_endpoint_auth_methods_supported": []string{"client_secret_basic", "client_secret_post", "none"},
		"id_token_signing_alg_values_supported": []string{"RS256"},
		"subject_types_supported":               []string{"public"},
		"request_uri_parameter_supported":       false,
		"frontchannel_logout_supported":         true,
		"frontchannel_logout_session_supported": true,
		"backchannel_logout_supported":          true,
		"backchannel_logout_session_supported":  true,
	})
}

func (s *server) keys(w http.ResponseWriter, _ *http.Request) {
	key := jose.JSONWebKey{Key: s.key.Public(), KeyID: s.keyID, Algorithm: "RS256", Use: "sig"}
	publish(w, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key}})
}

// publish writes a document that the scripts of any origin may read.
func publish(w http.ResponseWriter, document any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Access-Control-Allow-Origin", "*")
	_ = json.NewEncoder(w).Encode(document)
}
