package interop

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

const brokerID = "broker"

func brokerRegistration(at site, told bool) registration {
	client := exampleRegistration(at, brokerID)
	client.BackChannel = onlyIf(told, at.direct("/logout/back"))
	return client
}

// A broker is a Lanyard host with one upstream and one app. Its sign-out is the
// real thing. Its authorize and token endpoints check nothing: do not copy them.
type broker struct {
	site
	app      registration
	flow     *provider.Flow
	signer   jose.Signer
	oauth    oauth2.Config
	verifier *oidc.IDTokenVerifier
}

func startBroker(t *testing.T, at site, upstream logout.Upstream, app registration) {
	t.Helper()
	sessions, err := session.NewManager(session.Config{Keys: parseKeys(t, cookie.GenerateKey())})
	require.NoError(t, err)
	flow, err := provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "signin"},
		Steps:  []provider.Step{{ID: "upstream", Role: provider.Identifies, Provider: provider.ExternalLogin("upstream", "sub"), Outputs: []string{"sub"}}},
	})
	require.NoError(t, err)
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	key := jose.JSONWebKey{Key: private, KeyID: "1"}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: key}, nil)
	require.NoError(t, err)
	signOut, err := logout.New(sessions, logout.Config{
		Endpoint: at.URL("/logout"), Issuer: at.URL(""),
		Keys: []logout.Key{{ID: key.KeyID, Signer: private}},
		Apps: func(context.Context, string) (logout.App, error) {
			return logout.App{PostLogoutRedirectURIs: app.AfterLogout, BackChannelURI: app.BackChannel}, nil
		},
		Upstreams: []logout.Upstream{upstream}, CallTimeout: 30 * time.Second,
		OnOutcome: func(_ context.Context, o logout.Outcome) { assert.NoError(t, o.Err) },
	})
	require.NoError(t, err)
	backChannel, err := signOut.BackChannelReceiver()
	require.NoError(t, err)
	discovered, err := oidc.NewProvider(t.Context(), upstream.Issuer)
	require.NoError(t, err)
	b := &broker{at, app, flow, signer, oauth2.Config{
		ClientID: brokerID, ClientSecret: clientSecret,
		Endpoint: discovered.Endpoint(), RedirectURL: at.URL("/callback"), Scopes: []string{oidc.ScopeOpenID},
	}, discovered.Verifier(&oidc.Config{ClientID: brokerID})}

	mux := http.NewServeMux()
	mux.Handle("/logout", signOut)
	mux.Handle("/logout/back", backChannel)
	mux.Handle("/authorize", fallible(b.authorize))
	mux.Handle("/callback", fallible(b.callback))
	mux.Handle("/private", flow.Require("", fallible(b.authorize))(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		fmt.Fprint(w, `<p id="user">Signed in`)
	})))
	mux.Handle("/token", fallible(func(w http.ResponseWriter, r *http.Request) error {
		return writeJSON(w, map[string]string{"access_token": "unused", "token_type": "Bearer", "id_token": r.FormValue("code")})
	}))
	mux.Handle("/keys", fallible(func(w http.ResponseWriter, _ *http.Request) error {
		return writeJSON(w, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}})
	}))
	mux.Handle("/.well-known/openid-configuration", fallible(func(w http.ResponseWriter, _ *http.Request) error {
		return writeJSON(w, struct {
			logout.Metadata
			oidc.ProviderConfig
		}{signOut.Metadata(), oidc.ProviderConfig{
			IssuerURL: at.URL(""), AuthURL: at.URL("/authorize"), TokenURL: at.URL("/token"), JWKSURL: at.URL("/keys"), Algorithms: []string{oidc.RS256},
		}})
	}))

	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", at.listen())
	require.NoError(t, err)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: mux}}
	server.Start()
	t.Cleanup(func() {
		assert.NoError(t, signOut.Drain(context.WithoutCancel(t.Context())))
		server.Close()
	})
}

func (b *broker) authorize(w http.ResponseWriter, r *http.Request) error {
	tx, err := b.flow.Begin(w, r, provider.Request{App: r.FormValue("client_id"), State: r.URL.RawQuery})
	if err != nil {
		return err
	}
	if _, due := tx.Next(); !due {
		return b.complete(w, r, tx)
	}
	state, err := tx.Visit(w, "upstream")
	if err != nil {
		return err
	}
	http.Redirect(w, r, b.oauth.AuthCodeURL(state), http.StatusSeeOther)
	return nil
}

func (b *broker) callback(w http.ResponseWriter, r *http.Request) error {
	tx, err := b.flow.ResumeVisit(w, r, "upstream", r.FormValue("state"))
	if err != nil {
		return err
	}
	tokens, err := b.oauth.Exchange(r.Context(), r.FormValue("code"))
	if err != nil {
		return err
	}
	raw, _ := tokens.Extra("id_token").(string)
	token, err := b.verifier.Verify(r.Context(), raw)
	if err != nil {
		return err
	}
	var claims idClaims
	if err := token.Claims(&claims); err != nil {
		return err
	}
	if err := tx.Done(w, "upstream", provider.Outcome{
		Claims:   claim.Set{"sub": claim.String(token.Subject)},
		Upstream: &session.Upstream{Issuer: token.Issuer, Subject: token.Subject, SID: claims.SID, IDToken: raw},
	}); err != nil {
		return err
	}
	return b.complete(w, r, tx)
}

type idClaims struct {
	jwt.Claims
	SID   string `json:"sid"`
	Nonce string `json:"nonce"`
}

// complete sends the app its ID token as the code, which spares keeping it.
func (b *broker) complete(w http.ResponseWriter, r *http.Request, tx *provider.Transaction) error {
	result, err := tx.Complete(w)
	if err != nil {
		return err
	}
	if tx.Request().App == "" {
		http.Redirect(w, r, "/private", http.StatusSeeOther)
		return nil
	}
	request, err := url.ParseQuery(tx.Request().State)
	if err != nil {
		return err
	}
	token, err := jwt.Signed(b.signer).Claims(idClaims{SID: result.SID, Nonce: request.Get("nonce"), Claims: jwt.Claims{
		Issuer: b.URL(""), Subject: result.Subject, Audience: jwt.Audience{b.app.ID},
		IssuedAt: jwt.NewNumericDate(time.Now()), Expiry: jwt.NewNumericDate(time.Now().Add(time.Hour)),
	}}).Serialize()
	if err != nil {
		return err
	}
	http.Redirect(w, r, b.app.Redirects[0]+"?"+url.Values{"code": {token}, "state": {request.Get("state")}}.Encode(), http.StatusSeeOther)
	return nil
}

// A fallible handler shows its error in the page, where a failing test prints it.
type fallible func(http.ResponseWriter, *http.Request) error

func (f fallible) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := f(w, r); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
	}
}

func writeJSON[T any](w http.ResponseWriter, value T) error {
	w.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(w).Encode(value)
}
