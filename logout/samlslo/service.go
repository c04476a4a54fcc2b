package samlslo

import (
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

const minKeyBits = 2048

// Config configures a [Service]. EntityID, Endpoint, Signer and Certificate are
// required, and so is Apps, Upstreams or both.
type Config struct {
	// EntityID is the host's name in its own metadata.
	EntityID string
	// Endpoint is the absolute URL at which the Service is mounted, on the same
	// origin as [logout.Config.Endpoint]. A message must name it, exactly, as its
	// Destination.
	Endpoint string
	// Signer is an RSA key of at least 2,048 bits. It may be kept in a KMS or an
	// HSM, but must be safe for concurrent use and apply its own time-out.
	Signer crypto.Signer
	// Certificate is the one that the host's metadata publishes for Signer.
	Certificate *x509.Certificate
	// DecryptionKeys decrypt an encrypted NameID. So does Signer, if it is an
	// *rsa.PrivateKey. Most hosts need none.
	DecryptionKeys []*rsa.PrivateKey

	// Apps finds the service providers to which the host is an identity provider.
	Apps Lookup
	// Upstreams finds the identity providers that users sign in through.
	Upstreams Lookup

	// Now is the clock by which messages are dated and checked. The default is time.Now.
	Now func() time.Time

	// InsecureHTTP allows peers to have http endpoints. Loopback addresses and
	// localhost names are always allowed. For an app's iframe, set
	// [logout.Config.InsecureHTTP] too.
	InsecureHTTP bool
}

func (c *Config) validate(logoutEndpoint string) error {
	if c.EntityID == "" || len(c.EntityID) > maxEntityID {
		return fmt.Errorf("Config.EntityID has %d bytes, want 1 to %d", len(c.EntityID), maxEntityID)
	}
	if err := weburl.Check(c.Endpoint, c.InsecureHTTP); err != nil {
		return fmt.Errorf("Config.Endpoint %w", err)
	}
	// The sign-out page gets messages from its iframes, and its cookie, only from its own origin.
	if got, want := origin(c.Endpoint), origin(logoutEndpoint); got != want {
		return fmt.Errorf("Config.Endpoint is on %s, want the origin of logout's Endpoint, %s", got, want)
	}
	if c.Signer == nil || c.Signer == (*rsa.PrivateKey)(nil) || c.Certificate == nil {
		return errors.New("Config.Signer and Config.Certificate are required")
	}
	// goxmldsig writes ECDSA signatures in a form that other libraries refuse.
	key, ok := c.Signer.Public().(*rsa.PublicKey)
	switch {
	case !ok || key.N.BitLen() < minKeyBits:
		return fmt.Errorf("Config.Signer is not an RSA key of at least %d bits", minKeyBits)
	case !key.Equal(c.Certificate.PublicKey):
		return errors.New("Config.Certificate is not that of Config.Signer")
	case slices.Contains(c.DecryptionKeys, nil):
		return errors.New("Config.DecryptionKeys holds nil")
	case c.Apps == nil && c.Upstreams == nil:
		return errors.New("Config.Apps or Config.Upstreams is required")
	}
	return nil
}

func origin(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}

// A Service handles the SAML messages of one [logout.Service]. As an
// http.Handler it is the host's SingleLogoutService. It is safe for
// concurrent use.
type Service struct {
	cfg      Config
	endpoint url.URL
	core     *bridge.Manager[*session.Session]
	replays  markers
	engine   bridge.SAMLEngine[*session.Session]
}

// New adds SAML to signOut, which must have been made for m. Mount the Service at
// [Config.Endpoint].
//
// Call New before [logout.Service.Run], or the worker cannot retry its calls to SAML
// apps. It can be called once for each logout.Service. It starts no goroutine and
// makes no network call.
func New(m *session.Manager, signOut *logout.Service, cfg Config) (*Service, error) {
	if m == nil || signOut == nil {
		return nil, errors.New("samlslo: the Manager or the logout.Service is nil")
	}
	if err := cfg.validate(signOut.Metadata().EndSessionEndpoint); err != nil {
		return nil, fmt.Errorf("samlslo: %w", err)
	}
	endpoint, err := url.Parse(cfg.Endpoint)
	if err != nil || endpoint.String() != cfg.Endpoint {
		return nil, errors.New("samlslo: Config.Endpoint needs a lower-case scheme and an escaped path")
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	cfg.DecryptionKeys = slices.Clone(cfg.DecryptionKeys)

	s := &Service{cfg: cfg, endpoint: *endpoint, core: bridge.Of(m)}
	s.replays = s.core
	if !s.core.HasStore() {
		s.replays = localMarkers{session.NewMemoryStore(cfg.Now)}
	}
	s.engine, err = bridge.Of(signOut).JoinSAML(protocol{s})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Endpoints returns the SingleLogoutService elements for the host to publish,
// in its IDPSSODescriptor and in its SPSSODescriptor.
func (s *Service) Endpoints() []Endpoint {
	return []Endpoint{
		{Binding: BindingRedirect, Location: s.cfg.Endpoint},
		{Binding: BindingPOST, Location: s.cfg.Endpoint},
	}
}
