package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard/lanyard/examples/sso/internal/ui"
)

// sites are the parties of the demo.
type sites struct{ auth, shop, pharmacy, partner, social ui.Site }

func newSites(o options) sites {
	// Instances that share an issuer must agree on the apps' addresses too.
	issuer := o.issuer
	sitePort := strconv.Itoa(o.port)
	if issuer.Scheme == o.scheme() && isLocal(issuer.Hostname()) && issuer.Port() != "" {
		sitePort = issuer.Port()
	}
	site := func(id, name, role string) ui.Site {
		return ui.Site{
			ID:        id,
			Name:      name,
			Role:      role,
			URL:       o.scheme() + "://" + id + ".localhost:" + sitePort,
			Dashboard: issuer.String(),
		}
	}
	return sites{
		auth:     ui.Site{ID: "auth", Name: "Lanyard", Role: "Demo auth server", URL: issuer.String()},
		shop:     site("shop", "Shop", "OIDC app, front channel"),
		pharmacy: site("pharmacy", "Pharmacy", "OIDC app, back channel"),
		partner:  site("partner", "Partner", "SAML app"),
		social:   site("social", "Social", "Upstream identity provider"),
	}
}

// isLocal reports whether browsers take host for this machine, and so keep its
// Secure cookies over plain HTTP.
func isLocal(host string) bool {
	return strings.HasSuffix("."+strings.ToLower(host), ".localhost") || net.ParseIP(host).IsLoopback()
}

// newClient returns the client with which the parties call each other and
// outside apps.
func newClient(s sites, o options, certificate *tls.Certificate) *http.Client {
	t := &loopback{scheme: o.scheme(), self: fmt.Sprint("127.0.0.1:", o.port), own: map[string]bool{}}
	for _, site := range []ui.Site{s.auth, s.shop, s.pharmacy, s.partner, s.social} {
		t.own[site.URL] = true
	}
	t.outside = &http.Transport{DialContext: dialLocalNames, IdleConnTimeout: time.Minute, MaxIdleConnsPerHost: 16}
	t.inside = t.outside.Clone()
	if certificate != nil {
		t.inside.TLSClientConfig = trusting(certificate)
	}
	return &http.Client{Transport: t, Timeout: 30 * time.Second}
}

// loopback answers the demo's own addresses from this instance, which therefore
// needs neither a load balancer nor its siblings to be up.
type loopback struct {
	inside, outside *http.Transport
	scheme, self    string
	own             map[string]bool
}

func (t *loopback) RoundTrip(r *http.Request) (*http.Response, error) {
	if !t.own[r.URL.Scheme+"://"+r.URL.Host] {
		return t.outside.RoundTrip(r)
	}
	r = r.Clone(r.Context())
	r.Host = r.URL.Host
	r.URL.Scheme = t.scheme
	r.URL.Host = t.self
	return t.inside.RoundTrip(r)
}

func (t *loopback) CloseIdleConnections() {
	t.inside.CloseIdleConnections()
	t.outside.CloseIdleConnections()
}

// dialLocalNames resolves names under localhost as browsers do, which many system
// resolvers do not.
func dialLocalNames(ctx context.Context, network, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err == nil && strings.HasSuffix(strings.ToLower(host), ".localhost") {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	return new(net.Dialer).DialContext(ctx, network, address)
}
