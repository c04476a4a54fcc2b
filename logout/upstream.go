package logout

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
)

// An Upstream is an OpenID Connect or OAuth2 identity provider that users sign
// in through. A provider that follows the specifications needs only Issuer and
// ClientID. docs/upstreams.md has the settings for well-known ones.
//
// If the host has several client ids at one provider, list an Upstream for each.
// A session is signed out with the one that its ID token was issued to, or else
// with the first.
type Upstream struct {
	// Issuer is the Issuer of the session.Upstream that a sign-in records: the iss
	// of the provider's ID tokens, or any name for an OAuth2 provider.
	//
	// For a provider whose tokens each name their own tenant, write "{tenantid}"
	// where the tenant stands in the path. All tenants then share these settings.
	Issuer string
	// ClientID is the host's id at the provider. It is required.
	ClientID string

	// DiscoveryURL is the address of the provider's discovery document, which must
	// name Issuer. The default is Issuer + "/.well-known/openid-configuration".
	DiscoveryURL string
	// JWKSURL replaces the discovered jwks_uri.
	JWKSURL string
	// LogoutURL replaces the discovered end_session_endpoint.
	LogoutURL string

	// ReturnParam is for a LogoutURL that does not follow OpenID Connect. It names
	// the parameter, such as "returnTo", that takes the address to come back to.
	// The state is added to that address, and no hint is sent.
	ReturnParam string
	// NoState is for a provider that returns the user only to [Config.Endpoint]
	// exactly as it is registered. No state is sent, and the browser's cookie
	// alone tells which sign-out continues.
	NoState bool
	// Via says how the user is signed out of the provider.
	Via Via

	// Algorithms are those that the provider's logout tokens may use. The default
	// is any asymmetric one that fits the key.
	Algorithms []string
	// StrictTokens refuses a logout token that lacks exp or the typ "logout+jwt".
	// Many providers omit them. So by default typ is optional, and a token without
	// exp is accepted for five minutes after its iat.
	StrictTokens bool
}

// A Via is a way to sign the user out of an [Upstream].
type Via int

const (
	// ViaRedirect sends the browser to the provider, which sends it back.
	ViaRedirect Via = iota
	// ViaFrame uses a hidden iframe, for a provider that never redirects back.
	// The provider may get no cookies there.
	ViaFrame
	// ViaNone leaves the user signed in there. Sign-outs that come from the
	// provider are still carried out.
	ViaNone
)

const (
	tenantPlaceholder = "{tenantid}"
	// maxHintInURL keeps a redirect within what proxies and providers accept.
	maxHintInURL = 2 << 10
)

// An upstream is an Upstream with the documents that it publishes.
type upstream struct {
	Upstream
	cfg       *Config
	discovery *cachedDocument[discovery]
	keys      *cachedDocument[keySet]
}

//nolint:staticcheck // The messages start with a field's name.
func (u *upstream) validate() error {
	before, after, multiTenant := strings.Cut(u.Issuer, tenantPlaceholder)
	switch {
	case u.Issuer == "":
		return errors.New("Issuer is empty")
	case u.ClientID == "":
		return errors.New("ClientID is empty")
	case u.Via < ViaRedirect || u.Via > ViaNone:
		return fmt.Errorf("Via is %d, want ViaRedirect, ViaFrame or ViaNone", u.Via)
	case u.ReturnParam != "" && u.LogoutURL == "":
		return errors.New("ReturnParam is set, want LogoutURL with it")
	case slices.ContainsFunc(u.Algorithms, func(a string) bool { return !slices.Contains(asymmetric(), jose.SignatureAlgorithm(a)) }):
		return fmt.Errorf("Algorithms is %v, want some of %v", u.Algorithms, asymmetric())
	case multiTenant && (strings.Count(before, "/") < strings.Count("https://host/", "/") || strings.Contains(after, tenantPlaceholder)):
		return errors.New("Issuer has a misplaced {tenantid}, want it once, in the path")
	case multiTenant && u.Via != ViaNone && u.DiscoveryURL == "" && u.LogoutURL == "":
		return errors.New("Issuer has {tenantid}, want DiscoveryURL or LogoutURL with it")
	case strings.Contains(u.DiscoveryURL, tenantPlaceholder):
		return errors.New("DiscoveryURL has {tenantid}, want the one document that serves all tenants")
	case strings.Contains(u.JWKSURL, tenantPlaceholder):
		return errors.New("JWKSURL has {tenantid}, want the one document that serves all tenants")
	}
	addresses := [][2]string{{"DiscoveryURL", u.DiscoveryURL}, {"JWKSURL", u.JWKSURL}, {"LogoutURL", u.LogoutURL}}
	if u.DiscoveryURL == "" && u.LogoutURL == "" && u.Via != ViaNone {
		addresses = append(addresses, [2]string{"Issuer", u.Issuer})
	}
	for _, field := range addresses {
		if err := weburl.Check(field[1], u.cfg.InsecureHTTP); field[1] != "" && err != nil {
			return fmt.Errorf("%s %w", field[0], err)
		}
	}
	return nil
}

func (u *upstream) discoveryURL() string {
	return cmp.Or(u.DiscoveryURL, strings.TrimSuffix(u.Issuer, "/")+"/.well-known/openid-configuration")
}

// logoutRequest returns the request that signs a user out of the provider.
func (u *upstream) logoutRequest(endpoint, idToken, state string) bridge.Message {
	back := u.cfg.Endpoint
	if u.Via == ViaFrame {
		back = ""
	}
	if u.Via == ViaFrame || u.NoState {
		state = ""
	}
	if u.ReturnParam != "" {
		return bridge.Message{URL: weburl.WithQuery(endpoint, "client_id", u.ClientID, u.ReturnParam, weburl.WithQuery(back, "state", state))}
	}
	params := []string{"client_id", u.ClientID, "id_token_hint", idToken, "post_logout_redirect_uri", back, "state", state}
	if len(idToken) <= maxHintInURL {
		return bridge.Message{URL: weburl.WithQuery(endpoint, params...)}
	}
	// RP-Initiated Logout obliges a provider to take POST too. Leaving the hint out
	// would be worse: some providers then refuse to send the user back.
	form := url.Values{}
	for pair := range slices.Chunk(params, 2) {
		if pair[1] != "" {
			form.Set(pair[0], pair[1])
		}
	}
	return bridge.Message{URL: endpoint, Form: form}
}
