package interop

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"encoding/xml"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// A samlPeer is node-saml as an app, or samlify as an upstream.
type samlPeer struct {
	site
	*testenv.Process
	key      samlKey
	binding  string
	hostID   string
	metadata []byte
}

func (h *samlHost) startPeer(script, name, binding, hostID string, packages ...string) *samlPeer {
	t, key := h.t, newSAMLKey(h.t)
	keyFile := filepath.Join(t.TempDir(), "key.pem")
	require.NoError(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key.key)}), 0o600))
	hostMetadata, err := xml.Marshal(h.sp.Metadata())
	require.NoError(t, err)

	p := &samlPeer{site: newSite(t, name+".localhost"), key: key, binding: binding, hostID: hostID}
	p.Process = startNode(t, script, struct {
		Site            site   `json:"site"`
		Binding         string `json:"binding"`
		KeyFile         string `json:"keyFile"`
		Certificate     string `json:"certificate"`
		HostID          string `json:"hostID"`
		HostSSO         string `json:"hostSSO"`
		HostSLO         string `json:"hostSLO"`
		HostCertificate string `json:"hostCertificate"`
		HostMetadata    string `json:"hostMetadata"`
	}{p.site, binding, keyFile, key.certificatePEM(), hostID, h.URL("/sso"), h.URL("/slo"), h.certificatePEM(), string(hostMetadata)}, append(packages, "express")...)
	p.metadata = p.fetch(t, "/metadata", nil)
	return p
}

// fetch returns the body of a GET or, with a form, of a POST.
func (p *samlPeer) fetch(t *testing.T, path string, form url.Values) []byte {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, p.direct(path), strings.NewReader(form.Encode()))
	require.NoError(t, err)
	if form != nil {
		req.Method = http.MethodPost
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	resp, err := http.DefaultTransport.RoundTrip(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return body
}

// A samlState holds the bindings of the logout messages that a peer has accepted
// since it was last asked.
type samlState struct {
	Sessions int
	Accepted []string
}

func (p *samlPeer) state(t *testing.T) (s samlState) {
	t.Helper()
	require.NoError(t, json.Unmarshal(p.fetch(t, "/state", nil), &s))
	return s
}

// A samlChain is an upstream, a host and two apps, each on a site of its own.
type samlChain struct {
	host                 *samlHost
	upstream, shop, wiki *samlPeer
}

func newSAMLChain(t *testing.T, binding string, cookieOnly bool) samlChain {
	t.Helper()
	h := newSAMLHost(t)
	c := samlChain{
		host:     h,
		upstream: h.startPeer("saml/upstream.mjs", "upstream", binding, h.URL("/sp"), "samlify", "@authenio/samlify-xmllint-wasm"),
		shop:     h.startPeer("saml/app.mjs", "shop", binding, h.URL("/idp"), "@node-saml/node-saml"),
		wiki:     h.startPeer("saml/app.mjs", "wiki", binding, h.URL("/idp"), "@node-saml/node-saml"),
	}
	h.serve(cookieOnly, c.upstream, c.shop, c.wiki)
	return c
}

func (c samlChain) signIn(t *testing.T, b *browser.Browser) {
	t.Helper()
	for _, p := range []*samlPeer{c.upstream, c.shop, c.wiki} {
		b.Open(p.URL("/login"))
		b.WaitFor("#signed-in")
		require.Equal(t, 1, p.state(t).Sessions, p.Host)
	}
}

// signOutFrom returns what the asker made of its answer.
func (samlChain) signOutFrom(b *browser.Browser, asker *samlPeer) string {
	b.Open(asker.URL("/logout?state=" + url.QueryEscape(samlRelayState)))
	b.WaitURL(asker.URL("/slo"))
	return b.Text("p")
}

const samlRelayState = "/next?a=1&b=é+%2F"

// isSignedOut checks the host, and that each peer accepted one message.
func (c samlChain) isSignedOut(t *testing.T, b *browser.Browser, peers ...*samlPeer) {
	t.Helper()
	for _, p := range peers {
		assert.Equal(t, samlState{Accepted: []string{p.binding}}, p.state(t), p.Host)
	}
	b.Open(c.host.URL("/"))
	assert.Equal(t, "Signed out", b.Text("p"))
}

// The tests run in parallel so that the wait for the dead app holds nothing up.
func TestInteropSAMLRedirect(t *testing.T) {
	t.Parallel()
	chromium, c := browser.New(t), newSAMLChain(t, "redirect", false)
	c.journeys(t, chromium)

	t.Run("with a dead app", func(t *testing.T) {
		b := chromium.For(t)
		c.signIn(t, b)
		c.wiki.Kill()
		assert.Equal(t, "partial "+samlRelayState, c.signOutFrom(b, c.upstream))
		c.isSignedOut(t, b, c.upstream, c.shop)
	})
}

func TestInteropSAMLPost(t *testing.T) {
	t.Parallel()
	chromium := browser.New(t)
	newSAMLChain(t, "post", false).journeys(t, chromium)
}

// Without a store, the cookie has to come with the app's POST and the upstream's,
// and the iframe's answer has to arrive without it.
func TestInteropSAMLPostCookieOnly(t *testing.T) {
	t.Parallel()
	b, c := browser.New(t), newSAMLChain(t, "post", true)
	c.signIn(t, b)
	assert.Equal(t, "whole "+samlRelayState, c.signOutFrom(b, c.shop))
	c.isSignedOut(t, b, c.upstream, c.shop, c.wiki)
}

func (c samlChain) journeys(t *testing.T, chromium *browser.Browser) {
	t.Helper()
	run := func(name string, journey func(*testing.T, *browser.Browser)) {
		t.Run(name, func(t *testing.T) {
			b := chromium.For(t)
			c.signIn(t, b)
			journey(t, b)
		})
	}
	for name, asker := range map[string]*samlPeer{"from node-saml": c.shop, "from samlify": c.upstream} {
		run(name, func(t *testing.T, b *browser.Browser) {
			assert.Equal(t, "whole "+samlRelayState, c.signOutFrom(b, asker))
			c.isSignedOut(t, b, c.upstream, c.shop, c.wiki)
		})
	}
	run("from the host", func(t *testing.T, b *browser.Browser) {
		b.Open(c.host.URL("/"))
		b.Click("button")
		b.WaitFor("#signed-out")
		c.isSignedOut(t, b, c.upstream, c.shop, c.wiki)
	})
	t.Run("the peers demand signatures", func(t *testing.T) {
		for _, p := range []*samlPeer{c.upstream, c.shop} {
			for _, key := range []samlKey{{}, c.wiki.key} {
				assert.Regexp(t, `(?i)id="refused">.*(sig|certificate)`, p.forge(t, key), p.Host)
				assert.Empty(t, p.state(t).Accepted, p.Host)
			}
			p.forge(t, c.host.samlKey)
			assert.Len(t, p.state(t).Accepted, 1, "with the host's key, at %s", p.Host)
		}
	})
}

// forge sends a request in the host's name, unsigned if the key is zero.
func (p *samlPeer) forge(t *testing.T, key samlKey) string {
	t.Helper()
	sender := saml.ServiceProvider{EntityID: p.hostID, IDPMetadata: &saml.EntityDescriptor{}}
	if key.key != nil {
		sender.Key, sender.Certificate, sender.SignatureMethod = key.key, key.cert, dsig.RSASHA256SignatureMethod
	}
	req, err := sender.MakeLogoutRequest(p.URL("/slo"), "nobody")
	require.NoError(t, err)
	if p.binding == "post" {
		data, err := req.Bytes()
		require.NoError(t, err)
		return string(p.fetch(t, "/slo", url.Values{"SAMLRequest": {base64.StdEncoding.EncodeToString(data)}}))
	}
	address, err := sender.RedirectLogoutRequestURL(req, "")
	require.NoError(t, err)
	return string(p.fetch(t, address.RequestURI(), nil))
}
