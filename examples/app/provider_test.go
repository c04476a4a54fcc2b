package main

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"
)

// A testProvider signs everybody in as one user, and can be made to misbehave.
// Real providers meet the app in ../suites/interop.
type testProvider struct {
	*httptest.Server
	t         *testing.T
	key       jose.JSONWebKey
	algorithm jose.SignatureAlgorithm

	mu       sync.Mutex
	requests map[string]url.Values // Authorize requests by code, which is also the sid.
	tamper   func(*tokenClaims)
}

type tokenClaims struct {
	jwt.Claims
	SID      string              `json:"sid,omitempty"`
	Nonce    string              `json:"nonce,omitempty"`
	AuthTime int64               `json:"auth_time,omitempty"`
	Events   map[string]struct{} `json:"events,omitempty"`
}

const testUser = "<user1>"

func newTestProvider(t *testing.T) *testProvider {
	t.Helper()
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	key := jose.JSONWebKey{Key: private, KeyID: "1"}

	mux := http.NewServeMux()
	p := &testProvider{Server: httptest.NewServer(mux), t: t, key: key, algorithm: jose.RS256, requests: map[string]url.Values{}}
	t.Cleanup(p.Close)
	mux.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(t, w, map[string]string{
			"issuer": p.URL, "jwks_uri": p.URL + "/keys", "end_session_endpoint": p.URL + "/end",
			"authorization_endpoint": p.URL + "/authorize", "token_endpoint": p.URL + "/token",
		})
	})
	mux.HandleFunc("/keys", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(t, w, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}})
	})
	mux.HandleFunc("/token", p.serveToken)
	return p
}

// authorize answers an authorize request with the app's callback address.
func (p *testProvider) authorize(request *url.URL, sid string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	query := request.Query()
	p.requests[sid] = query
	return query.Get("redirect_uri") + "?" + url.Values{"code": {sid}, "state": {query.Get("state")}}.Encode()
}

func (p *testProvider) serveToken(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	sid := r.FormValue("code")
	request := p.requests[sid]
	_, secret, _ := r.BasicAuth()
	if secret != "secret" || request.Get("code_challenge") != oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) {
		http.Error(w, "invalid_grant", http.StatusBadRequest)
		return
	}
	claims := p.claims(sid)
	claims.Nonce = request.Get("nonce")
	if p.tamper != nil {
		p.tamper(&claims)
	}
	writeJSON(p.t, w, map[string]string{"access_token": "unused", "token_type": "Bearer", "id_token": p.sign(claims)})
}

func (p *testProvider) logoutToken(sid string) string {
	claims := p.claims(sid)
	claims.Events = map[string]struct{}{"http://schemas.openid.net/event/backchannel-logout": {}}
	return p.sign(claims)
}

func (p *testProvider) claims(sid string) tokenClaims {
	now := time.Now()
	return tokenClaims{SID: sid, Claims: jwt.Claims{
		Issuer: p.URL, Subject: testUser, Audience: jwt.Audience{"app"}, ID: rand.Text(),
		IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(2 * time.Minute)),
	}}
}

func (p *testProvider) sign(claims tokenClaims) string {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: p.algorithm, Key: p.key}, nil)
	assert.NoError(p.t, err)
	token, err := jwt.Signed(signer).Claims(claims).Serialize()
	assert.NoError(p.t, err)
	return token
}

func writeJSON[T any](t *testing.T, w http.ResponseWriter, value T) {
	t.Helper()
	w.Header().Set("Content-Type", "application/json")
	assert.NoError(t, json.NewEncoder(w).Encode(value))
}
