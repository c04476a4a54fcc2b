package main

import (
	"crypto/rsa"
	"encoding/json"
	"net/http"

	"github.com/go-jose/go-jose/v4"

	"github.com/lanyard/lanyard/logout"
)

// newDiscovery returns the document from which apps learn how to use the server.
func newDiscovery(issuer string, signOut *logout.Service) (map[string]any, error) {
	document := map[string]any{
		"issuer":                 issuer,
		"authorization_endpoint": issuer + authorizePath,
		"token_endpoint":         issuer + tokenPath,
		"jwks_uri":               issuer + keysPath,

		"response_types_supported":              []string{"code"},
		"response_modes_supported":              []string{"query", "form_post"},
		"grant_types_supported":                 []string{"authorization_code", "refresh_token"},
		"acr_values_supported":                  []string{"basic", "mfa"},
		"id_token_signing_alg_values_supported": []string{"RS256"},
		"subject_types_supported":               []string{"public"},
		"request_uri_parameter_supported":       false,
	}

	// Lanyard has the fields about sign-out. Unmarshal adds them to those above.
	signOutFields, err := json.Marshal(signOut.Metadata())
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(signOutFields, &document); err != nil {
		return nil, err
	}
	return document, nil
}

// publicKeys returns what apps need to verify ID tokens and logout tokens.
func publicKeys(key *rsa.PrivateKey) jose.JSONWebKeySet {
	public := jose.JSONWebKey{Key: key.Public(), KeyID: keyID, Use: "sig"}
	return jose.JSONWebKeySet{Keys: []jose.JSONWebKey{public}}
}

func serveJSON(document any) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(document)
	}
}
