package logout

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/lanyard/lanyard/internal/weburl"
)

const maxRemoteKeys = 100

var errSignature = errors.New("the token's signature is not the issuer's")

// discovery is what sign-out needs of an upstream's discovery document.
type discovery struct {
	Issuer     string `json:"issuer"`
	JWKS       string `json:"jwks_uri"`
	EndSession string `json:"end_session_endpoint"`
}

func (u *upstream) fetchDiscovery(ctx context.Context) (discovery, error) {
	address := u.discoveryURL()
	if strings.Contains(address, tenantPlaceholder) {
		return discovery{}, errors.New("an Issuer with {tenantid} needs a DiscoveryURL without it")
	}
	if err := weburl.Check(address, u.cfg.InsecureHTTP); err != nil {
		return discovery{}, fmt.Errorf("the issuer %w", err)
	}
	doc, err := getJSON[discovery](ctx, u.cfg, address)
	if err == nil && doc.Issuer != u.Issuer {
		err = fmt.Errorf("it names another issuer, %.200q: use that as Upstream.Issuer, with this document as Upstream.DiscoveryURL", doc.Issuer)
	}
	return doc, err
}

// discover returns one of the addresses in the discovery document, or "".
func (u *upstream) discover(ctx context.Context, pick func(discovery) string) (string, error) {
	doc, err := u.discovery.get(ctx)
	if err != nil {
		return "", fmt.Errorf("logout: discovery document of %s: %w", u.Issuer, err)
	}
	address := pick(doc.value)
	if err := weburl.Check(address, u.cfg.InsecureHTTP); address != "" && err != nil {
		return "", fmt.Errorf("logout: discovery document of %s: an endpoint %w", u.Issuer, err)
	}
	return address, nil
}

func (u *upstream) fetchKeys(ctx context.Context) (keySet, error) {
	address := u.JWKSURL
	if address == "" {
		var err error
		if address, err = u.discover(ctx, func(d discovery) string { return d.JWKS }); err != nil {
			return nil, err
		}
	}
	doc, err := getJSON[struct {
		Keys []json.RawMessage `json:"keys"`
	}](ctx, u.cfg, address)
	if err != nil {
		return nil, err
	}
	if len(doc.Keys) == 0 || len(doc.Keys) > maxRemoteKeys {
		return nil, fmt.Errorf("it has %d keys, want 1 to %d", len(doc.Keys), maxRemoteKeys)
	}
	// One key of a kind that we do not know must not cost us the others.
	var set keySet
	for _, raw := range doc.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && (key.Use == "" || key.Use == "sig") && algorithmsOf(key.Key) != nil {
			set = append(set, key)
		}
	}
	return set, nil
}

// verify returns errSignature for a forgery, and another error if it cannot
// tell. It cannot tell when the kid is unknown and the JWKS cannot be fetched
// just now. Otherwise a flood of forgeries could make us refuse a new key for good.
func (u *upstream) verify(ctx context.Context, signed *jose.JSONWebSignature) error {
	ctx, cancel := context.WithTimeout(ctx, u.cfg.CallTimeout)
	defer cancel()
	cached := u.keys.latest.Load()
	keys, err := u.keys.get(ctx)
	if err == nil && keys.value.verifies(signed) {
		return nil
	}
	if err == nil && keys == cached {
		keys, err = u.keys.newerThan(ctx, cached)
		if err == nil && keys.value.verifies(signed) {
			return nil
		}
		if cached.value.has(signed.Signatures[0].Header.KeyID) {
			return errSignature
		}
	}
	if err != nil {
		return fmt.Errorf("logout: JWKS of %s: %w", u.Issuer, err)
	}
	return errSignature
}

// endpoint returns where the provider signs users out, or "" if it does not.
func (u *upstream) endpoint(ctx context.Context) (string, error) {
	if u.LogoutURL != "" {
		return u.LogoutURL, nil
	}
	return u.discover(ctx, func(d discovery) string { return d.EndSession })
}
