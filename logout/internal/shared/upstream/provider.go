package upstream

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/shared/token"
)

const tenantPlaceholder = "{tenantid}"

// Settings are what the host says of one provider. logout.Upstream describes them.
type Settings struct {
	Issuer       string
	ClientID     string
	DiscoveryURL string
	JWKSURL      string
	LogoutURL    string
	ReturnParam  string
	NoState      bool
	Via          Via
	Algorithms   []string
	StrictTokens bool
}

// A Via is a way to sign the user out of a provider.
type Via int

// These have the values of their namesakes in package logout.
const (
	ViaRedirect Via = iota
	ViaFrame
	ViaNone
)

// Host is the part of logout.Config that holds for all providers.
type Host struct {
	Endpoint     string
	Client       *http.Client
	Now          func() time.Time
	CallTimeout  time.Duration
	InsecureHTTP bool
}

// A Provider is an upstream with the documents that it publishes.
type Provider struct {
	Settings
	host      Host
	discovery *cachedDocument[discovery]
	keys      *cachedDocument[token.KeySet]
}

// newProvider returns errors that start with a field's name.
func newProvider(settings Settings, host Host) (*Provider, error) {
	u := &Provider{Settings: settings, host: host}
	u.Algorithms = slices.Clone(settings.Algorithms)
	if len(u.Algorithms) == 0 {
		for _, algorithm := range token.Algorithms() {
			u.Algorithms = append(u.Algorithms, string(algorithm))
		}
	}
	if err := u.validate(); err != nil {
		return nil, err
	}
	u.discovery = newCachedDocument(host.Now, u.fetchDiscovery)
	u.keys = newCachedDocument(host.Now, u.fetchKeys)
	return u, nil
}

//nolint:staticcheck // The messages start with a field's name.
func (u *Provider) validate() error {
	before, after, multiTenant := strings.Cut(u.Issuer, tenantPlaceholder)
	inPath := strings.Count(before, "/") >= strings.Count("https://host/", "/")
	discoversByIssuer := u.Via != ViaNone && u.DiscoveryURL == "" && u.LogoutURL == ""
	switch {
	case u.Issuer == "":
		return errors.New("Issuer is empty")
	case u.ClientID == "":
		return errors.New("ClientID is empty")
	case u.Via < ViaRedirect || u.Via > ViaNone:
		return fmt.Errorf("Via is %d, want ViaRedirect, ViaFrame or ViaNone", u.Via)
	case u.ReturnParam != "" && u.LogoutURL == "":
		return errors.New("ReturnParam is set, want LogoutURL with it")
	case slices.ContainsFunc(u.Algorithms, isUnknownAlgorithm):
		return fmt.Errorf("Algorithms is %v, want some of %v", u.Algorithms, token.Algorithms())
	case multiTenant && (!inPath || strings.Contains(after, tenantPlaceholder)):
		return errors.New("Issuer has a misplaced {tenantid}, want it once, in the path")
	case multiTenant && discoversByIssuer:
		return errors.New("Issuer has {tenantid}, want DiscoveryURL or LogoutURL with it")
	case strings.Contains(u.DiscoveryURL, tenantPlaceholder):
		return errors.New("DiscoveryURL has {tenantid}, want the one document that serves all tenants")
	case strings.Contains(u.JWKSURL, tenantPlaceholder):
		return errors.New("JWKSURL has {tenantid}, want the one document that serves all tenants")
	}
	if discoversByIssuer {
		return cmp.Or(u.checkURL("JWKSURL", u.JWKSURL), u.checkURL("Issuer", u.Issuer))
	}
	return cmp.Or(
		u.checkURL("DiscoveryURL", u.DiscoveryURL),
		u.checkURL("JWKSURL", u.JWKSURL),
		u.checkURL("LogoutURL", u.LogoutURL),
	)
}

// checkURL checks an address, if there is one. Its error starts with name.
func (u *Provider) checkURL(name, address string) error {
	if address == "" {
		return nil
	}
	if err := weburl.Check(address, u.host.InsecureHTTP); err != nil {
		return fmt.Errorf("%s %w", name, err)
	}
	return nil
}

func isUnknownAlgorithm(name string) bool {
	return !slices.Contains(token.Algorithms(), jose.SignatureAlgorithm(name))
}
