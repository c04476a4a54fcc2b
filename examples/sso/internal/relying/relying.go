// Package relying signs users in at an OpenID provider, on coreos/go-oidc. The
// shop and the pharmacy use it, and so does the auth server for its upstream.
package relying

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard/lanyard/session"
)

// Algorithm is the one with which the demo's providers sign ID tokens and logout tokens.
const Algorithm = oidc.RS256

// A Client is one registration at one provider. It keeps nothing for a sign-in.
type Client struct {
	Issuer, ID, Secret, RedirectURI string
	HTTP                            *http.Client

	mu       sync.Mutex
	provider *oidc.Provider
}

// An Identity is what a verified ID token says.
type Identity struct {
	Name        string   `json:"name"`
	Email       string   `json:"email"`
	Policy      string   `json:"acr"`
	Methods     []string `json:"amr"`
	AuthSeconds float64  `json:"auth_time"`
	SID         string   `json:"sid"`
	// Upstream is what a Lanyard session needs for sign-out in both directions.
	Upstream *session.Upstream `json:"-"`
}

// AuthTime returns when the user signed in at the provider.
func (who Identity) AuthTime() time.Time { return time.UnixMicro(int64(who.AuthSeconds * 1e6)) }

// AuthURL returns the address at which a sign-in starts.
func (c *Client) AuthURL(ctx context.Context, state string, secrets Secrets, extra url.Values) (string, error) {
	config, _, err := c.discover(ctx)
	if err != nil {
		return "", err
	}
	options := []oauth2.AuthCodeOption{oidc.Nonce(secrets.Nonce), oauth2.S256ChallengeOption(secrets.Verifier)}
	for name := range extra {
		options = append(options, oauth2.SetAuthURLParam(name, extra.Get(name)))
	}
	return config.AuthCodeURL(state, options...), nil
}

// Redeem takes the request to the redirect URI. Its error is fit to be shown.
func (c *Client) Redeem(r *http.Request, secrets Secrets) (Identity, error) {
	if refusal := r.FormValue("error"); refusal != "" {
		return Identity{}, fmt.Errorf("the provider answered %.60q", refusal)
	}
	if secrets.Nonce == "" || secrets.Verifier == "" {
		return Identity{}, errors.New("this browser did not ask for it")
	}
	ctx := oidc.ClientContext(r.Context(), c.HTTP)
	config, provider, err := c.discover(ctx)
	if err != nil {
		return Identity{}, err
	}
	tokens, err := config.Exchange(ctx, r.FormValue("code"), oauth2.VerifierOption(secrets.Verifier))
	if err != nil {
		return Identity{}, errors.New("the code was not accepted; it may be old, or meant for another browser")
	}
	raw, _ := tokens.Extra("id_token").(string)
	verifier := provider.Verifier(&oidc.Config{ClientID: c.ID, SupportedSigningAlgs: []string{Algorithm}})
	token, err := verifier.Verify(ctx, raw)
	var who Identity
	if err != nil || token.Nonce != secrets.Nonce || token.Claims(&who) != nil {
		return Identity{}, errors.New("the ID token is not valid")
	}
	who.Upstream = &session.Upstream{Issuer: c.Issuer, Subject: token.Subject, SID: who.SID, IDToken: raw}
	return who, nil
}

// discover waits until first use, as the provider starts with this process.
func (c *Client) discover(ctx context.Context) (*oauth2.Config, *oidc.Provider, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.provider == nil {
		provider, err := oidc.NewProvider(oidc.ClientContext(ctx, c.HTTP), c.Issuer)
		if err != nil {
			return nil, nil, fmt.Errorf("discovering %s: %w", c.Issuer, err)
		}
		c.provider = provider
	}
	endpoint := c.provider.Endpoint()
	endpoint.AuthStyle = oauth2.AuthStyleInHeader
	return &oauth2.Config{
		ClientID: c.ID, ClientSecret: c.Secret, RedirectURL: c.RedirectURI, Endpoint: endpoint,
		Scopes: []string{oidc.ScopeOpenID, "profile", "email"},
	}, c.provider, nil
}
