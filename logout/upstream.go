package logout

import "github.com/lanyard/lanyard/logout/internal/shared/upstream"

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

func (u Upstream) settings() upstream.Settings {
	return upstream.Settings{
		Issuer:       u.Issuer,
		ClientID:     u.ClientID,
		DiscoveryURL: u.DiscoveryURL,
		JWKSURL:      u.JWKSURL,
		LogoutURL:    u.LogoutURL,
		ReturnParam:  u.ReturnParam,
		NoState:      u.NoState,
		Via:          upstream.Via(u.Via),
		Algorithms:   u.Algorithms,
		StrictTokens: u.StrictTokens,
	}
}

func newUpstreams(cfg Config) (*upstream.List, error) {
	var all []upstream.Settings
	for _, u := range cfg.Upstreams {
		all = append(all, u.settings())
	}
	return upstream.NewList(all, upstream.Host{
		Endpoint:     cfg.Endpoint,
		Client:       cfg.Client,
		Now:          cfg.Now,
		CallTimeout:  cfg.CallTimeout,
		InsecureHTTP: cfg.InsecureHTTP,
	})
}
