// Package host is the auth server of the compatibility tests. It is compiled
// against earlier releases too, so it uses only the first release's public API.
package host

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// keyRing sealed the recorded cookies, and protects nothing else.
const keyRing = "TGFueWFyZCBjb21wYXRpYmlsaXR5IHRlc3RzIG9ubHku"

const (
	// Issuer is the upstream identity provider of federated users.
	Issuer = "https://idp.example"
	// OtherIssuer is a second one.
	OtherIssuer = "https://other-idp.example"
	// LogoutEndpoint is the address of [Host.Logout].
	LogoutEndpoint = "https://auth.example/logout"
	// FramedApp has only a front channel. All other apps have only a back channel.
	FramedApp = "kiosk"
)

// RecordedAt is the time at which a recording ends.
func RecordedAt() time.Time { return time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC) }

// A Setup is one way to configure the host. Setups can share a store.
type Setup struct {
	Name   string
	Tenant string
	Codec  cookie.Codec
	// Configure, if set, changes the Manager's other settings.
	Configure func(*session.Config)
}

// Setups covers both codecs of the first release, with and without a tenant.
func Setups() []Setup {
	return []Setup{{Name: "securecookie"}, {Name: "jwe", Tenant: "north", Codec: cookie.JWE}}
}

// A Host is a running auth server, with a clock that moves only when it is set.
type Host struct {
	Sessions *session.Manager
	Logout   *logout.Service
	Apps     *Apps
	// Web asks for a password or an upstream sign-in, and MFA for a code as well.
	// The others are Web with a SAML app or with another scope.
	Web, MFA, SAML, PerApp, PerPolicy *provider.Flow
	// Basket is a cookie of the host's own.
	Basket *cookie.Cookie[[]string]

	sinceRecording atomic.Int64
}

// New returns a host on store, or in cookie-only mode if store is nil.
func New(setup Setup, store session.Store) (*Host, error) {
	h := &Host{Apps: &Apps{}}
	keys, err := cookie.ParseKeys(keyRing)
	if err != nil {
		return nil, err
	}
	config := session.Config{
		Keys: keys, Tenant: setup.Tenant, Cookie: cookie.Options{Codec: setup.Codec},
		Store: store, CookieOnly: store == nil, StoreTimeout: time.Minute, Now: h.Now,
		Device: func(*http.Request) string { return "Firefox on Linux" },
	}
	if setup.Configure != nil {
		setup.Configure(&config)
	}
	h.Sessions, err = session.NewManager(config)
	if err != nil {
		return nil, err
	}
	h.Basket, err = cookie.Define[[]string](h.Sessions.Cookies(), cookie.Spec{Name: "basket", MaxAge: time.Hour})
	return h, errors.Join(err, h.addFlows(), h.addLogout())
}

// Now is the host's clock.
func (h *Host) Now() time.Time { return RecordedAt().Add(time.Duration(h.sinceRecording.Load())) }

// SetClock sets the time, relative to [RecordedAt].
func (h *Host) SetClock(d time.Duration) { h.sinceRecording.Store(int64(d)) }

func (h *Host) addFlows() (err error) {
	first := provider.Step{OneOf: []provider.Step{
		{ID: "password", Provider: provider.Default("local", "sub", "name", "verified", "logins", "joined", "roles")},
		{ID: "social", Provider: provider.ExternalLogin("social", "sub")},
	}}
	flow := func(id string, scope session.Scope, issuer provider.Provider, steps ...provider.Step) *provider.Flow {
		policy := session.Policy{ID: id, Scope: scope, Lifetime: time.Hour, KMSI: kmsi.Days(30)}
		f, flowErr := provider.NewFlow(h.Sessions, provider.Config{Policy: policy, Issuer: issuer, Steps: steps})
		err = errors.Join(err, flowErr)
		return f
	}
	saml := provider.SAML(provider.SAMLConfig{NameID: func(app, subject string, _ claim.Set) session.NameID {
		return session.NameID{Value: subject, Format: "persistent", NameQualifier: "auth", SPNameQualifier: app}
	}})
	h.Web = flow("web", session.Tenant, nil, first)
	h.MFA = flow("mfa", session.Tenant, nil, first, provider.Step{ID: "code", Provider: provider.Default("mfa")})
	h.SAML = flow("saml", session.Tenant, saml, first)
	h.PerApp = flow("per-app", session.Application, nil, first)
	h.PerPolicy = flow("per-policy", session.PerPolicy, nil, first)
	return err
}

func (h *Host) addLogout() error {
	_, key, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return err
	}
	h.Logout, err = logout.New(h.Sessions, logout.Config{
		Endpoint: LogoutEndpoint,
		Issuer:   "https://auth.example",
		Keys:     []logout.Key{{ID: "1", Signer: key}},
		Apps: func(_ context.Context, id string) (logout.App, error) {
			if id == FramedApp {
				return logout.App{FrontChannelURI: "https://apps.example/" + id}, nil
			}
			return logout.App{BackChannelURI: "https://apps.example/" + id}, nil
		},
		Upstreams: []logout.Upstream{
			{Issuer: Issuer, ClientID: "auth", LogoutURL: Issuer + "/logout"},
			{Issuer: OtherIssuer, ClientID: "auth", LogoutURL: OtherIssuer + "/logout"},
		},
		Client: &http.Client{Transport: h.Apps},
		Now:    h.Now,
	})
	return err
}

// Password is the outcome of user's password step. It has a claim of each type.
func Password(user string) provider.Outcome {
	return provider.Outcome{Claims: claim.Set{
		"sub":      claim.String(user),
		"name":     claim.String("Zoë 山田"),
		"verified": claim.Bool(true),
		"logins":   claim.Int(-42),
		"joined":   claim.Time(time.Unix(1_700_000_000, 5)),
		"roles":    claim.Strings("admin", "", "a,b"),
	}}
}
