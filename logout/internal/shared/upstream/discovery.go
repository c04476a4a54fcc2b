package upstream

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/shared/token"
)

const maxRemoteKeys = 100

// ErrSignature is for a token that none of the provider's keys has signed.
var ErrSignature = errors.New("the token's signature is not the issuer's")

// discovery is what sign-out needs of an upstream's discovery document.
type discovery struct {
	Issuer     string `json:"issuer"`
	JWKS       string `json:"jwks_uri"`
	EndSession string `json:"end_session_endpoint"`
}

func (u *Provider) fetchDiscovery(ctx context.Context) (discovery, error) {
	address := u.discoveryURL()
	if strings.Contains(address, tenantPlaceholder) {
		return discovery{}, errors.New("an Issuer with {tenantid} needs a DiscoveryURL without it")
	}
	if err := weburl.Check(address, u.host.InsecureHTTP); err != nil {
		return discovery{}, fmt.Errorf("the issuer %w", err)
	}
	doc, err := getJSON[discovery](ctx, u.host, address)
	if err == nil && doc.Issuer != u.Issuer {
		const advice = "use that as Upstream.Issuer, with this document as Upstream.DiscoveryURL"
		err = fmt.Errorf("it names another issuer, %.200q: %s", doc.Issuer, advice)
	}
	return doc, err
}

// discover returns one of the addresses in the discovery document, or "".
func (u *Provider) discover(ctx context.Context, pick func(discovery) string) (string, error) {
	doc, err := u.discovery.get(ctx)
	if err != nil {
		return "", fmt.Errorf("logout: discovery document of %s: %w", u.Issuer, err)
	}
	address := pick(doc.value)
	if err := u.checkURL("an endpoint", address); err != nil {
		return "", fmt.Errorf("logout: discovery document of %s: %w", u.Issuer, err)
	}
	return address, nil
}

func (u *Provider) fetchKeys(ctx context.Context) (token.KeySet, error) {
	address := u.JWKSURL
	if address == "" {
		var err error
		address, err = u.discover(ctx, func(d discovery) string { return d.JWKS })
		if err != nil {
			return nil, err
		}
	}
	type jwks = struct {
		Keys []json.RawMessage `json:"keys"`
	}
	doc, err := getJSON[jwks](ctx, u.host, address)
	if err != nil {
		return nil, err
	}
	if len(doc.Keys) == 0 || len(doc.Keys) > maxRemoteKeys {
		return nil, fmt.Errorf("it has %d keys, want 1 to %d", len(doc.Keys), maxRemoteKeys)
	}
	// One key of a kind that we do not know must not cost us the others.
	var set token.KeySet
	for _, raw := range doc.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) != nil {
			continue
		}
		if (key.Use == "" || key.Use == "sig") && token.AlgorithmsOf(key.Key) != nil {
			set = append(set, key)
		}
	}
	return set, nil
}

// Verify returns ErrSignature for a forgery, and another error if it cannot
// tell. It cannot tell when the kid is unknown and the JWKS cannot be fetched
// just now. Otherwise a flood of forgeries could make us refuse a new key for good.
func (u *Provider) Verify(ctx context.Context, signed *jose.JSONWebSignature) error {
	ctx, cancel := context.WithTimeout(ctx, u.host.CallTimeout)
	defer cancel()
	cached := u.keys.latest.Load()
	keys, err := u.keys.get(ctx)
	if err == nil && keys.value.Verifies(signed) {
		return nil
	}
	if err == nil && keys == cached {
		keys, err = u.keys.newerThan(ctx, cached)
		if err == nil && keys.value.Verifies(signed) {
			return nil
		}
		if cached.value.Has(signed.Signatures[0].Header.KeyID) {
			return ErrSignature
		}
	}
	if err != nil {
		return fmt.Errorf("logout: JWKS of %s: %w", u.Issuer, err)
	}
	return ErrSignature
}

// Endpoint returns where the provider signs users out, or "" if it does not.
func (u *Provider) Endpoint(ctx context.Context) (string, error) {
	if u.LogoutURL != "" {
		return u.LogoutURL, nil
	}
	return u.discover(ctx, func(d discovery) string { return d.EndSession })
}

func (u *Provider) discoveryURL() string {
	return cmp.Or(u.DiscoveryURL, strings.TrimSuffix(u.Issuer, "/")+"/.well-known/openid-configuration")
}
