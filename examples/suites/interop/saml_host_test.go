package interop

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"encoding/xml"
	"errors"
	"io"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/logout/samlslo"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

type samlKey struct {
	key  *rsa.PrivateKey
	cert *x509.Certificate
}

func newSAMLKey(t *testing.T) samlKey {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	cert, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	return samlKey{key, cert}
}

func (k samlKey) certificatePEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: k.cert.Raw}))
}

// A samlHost is a broker: users come from a SAML upstream and go on to SAML apps.
// crewjam/saml reads and writes the assertions, and Lanyard does the rest.
type samlHost struct {
	site
	samlKey
	t       *testing.T
	idp     saml.IdentityProvider
	sp      saml.ServiceProvider
	apps    map[string]*saml.EntityDescriptor
	flow    *provider.Flow
	signOut *logout.Service
}

func newSAMLHost(t *testing.T) *samlHost {
	t.Helper()
	h := &samlHost{site: newSite(t, "auth.localhost"), samlKey: newSAMLKey(t), t: t, apps: map[string]*saml.EntityDescriptor{}}
	at := func(path string) url.URL {
		u, err := url.Parse(h.URL(path))
		require.NoError(t, err)
		return *u
	}
	h.idp = saml.IdentityProvider{
		Key: h.key, Certificate: h.cert, MetadataURL: at("/idp"), SSOURL: at("/sso"),
		SessionProvider: h, ServiceProviderProvider: h,
	}
	h.sp = saml.ServiceProvider{
		Key: h.key, Certificate: h.cert, MetadataURL: at("/sp"), AcsURL: at("/acs"), SloURL: at("/slo"),
		LogoutBindings:  []string{samlslo.BindingRedirect, samlslo.BindingPOST},
		SignatureMethod: dsig.RSASHA256SignatureMethod, AllowIDPInitiated: true,
	}
	return h
}

// serve starts the host, once its peers have published their metadata.
func (h *samlHost) serve(cookieOnly bool, upstream *samlPeer, apps ...*samlPeer) {
	t := h.t
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	sessions, err := session.NewManager(session.Config{Keys: keys, CookieOnly: cookieOnly})
	require.NoError(t, err)
	h.flow, err = provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "broker"},
		Steps:  []provider.Step{{ID: "upstream", Role: provider.Identifies, Provider: provider.ExternalLogin("upstream", "sub")}},
		Issuer: provider.SAML(provider.SAMLConfig{NameID: samlNameID}),
	})
	require.NoError(t, err)
	// A live app has all the time that a busy machine needs. A dead one costs it.
	h.signOut, err = logout.New(sessions, logout.Config{Endpoint: h.URL("/logout"), FrontChannelWait: 15 * time.Second})
	require.NoError(t, err)

	var appPeers []samlslo.Peer
	for _, app := range apps {
		peer, err := samlslo.ParseApp(app.metadata, "")
		require.NoError(t, err)
		if app.binding == "redirect" { // node-saml publishes only POST, and takes both.
			peer.Endpoints[0].Binding = samlslo.BindingRedirect
		}
		appPeers, h.apps[peer.EntityID] = append(appPeers, peer), new(saml.EntityDescriptor)
		require.NoError(t, xml.Unmarshal(app.metadata, h.apps[peer.EntityID]))
	}
	upstreamPeer, err := samlslo.ParseUpstream(upstream.metadata, "")
	require.NoError(t, err)
	upstreamPeer.HostID = h.URL("/sp")
	require.NoError(t, xml.Unmarshal(upstream.metadata, &h.sp.IDPMetadata))
	slo, err := samlslo.New(sessions, h.signOut, samlslo.Config{
		EntityID: h.URL("/idp"), Endpoint: h.URL("/slo"), Signer: h.key, Certificate: h.cert,
		Apps: samlslo.List(appPeers...), Upstreams: samlslo.List(upstreamPeer),
	})
	require.NoError(t, err)

	mux := http.NewServeMux()
	mux.Handle("/slo", slo)
	mux.Handle("/logout", h.signOut)
	mux.HandleFunc("/sso", h.idp.ServeSSO)
	mux.HandleFunc("POST /acs", h.federate)
	mux.HandleFunc("POST /button", func(w http.ResponseWriter, r *http.Request) { h.signOut.SignOut(w, r, "/") })
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		page := `<p id="signed-out">Signed out</p>`
		if held, _ := sessions.Sessions(r); len(held) > 0 {
			page = `<p id="signed-in">Signed in</p><form method="post" action="/button"><button>Sign out</button></form>`
		}
		w.Header().Set("Cache-Control", "no-store")
		_, _ = io.WriteString(w, page)
	})
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", h.listen())
	require.NoError(t, err)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}}
	server.Start()
	t.Cleanup(server.Close)
}

// samlNameID gives each app its own name for the user.
func samlNameID(app, subject string, _ claim.Set) session.NameID {
	return session.NameID{Value: subject + " & " + app, Format: string(saml.PersistentNameIDFormat)}
}

// federate takes the upstream's assertion.
func (h *samlHost) federate(w http.ResponseWriter, r *http.Request) {
	assert.NoError(h.t, r.ParseForm())
	assertion, err := h.sp.ParseResponse(r, nil)
	if hidden, ok := errors.AsType[*saml.InvalidResponseError](err); ok {
		err = hidden.PrivateErr
	}
	if !assert.NoError(h.t, err) {
		return
	}
	user := assertion.Subject.NameID
	tx, err := h.flow.Begin(w, r, provider.Request{})
	if err == nil {
		err = tx.Done(w, "upstream", provider.Outcome{
			Claims: claim.Set{"sub": claim.String("ann")},
			Upstream: &session.Upstream{
				Protocol: session.SAML, Issuer: assertion.Issuer.Value, SID: assertion.AuthnStatements[0].SessionIndex,
				NameID: session.NameID{Value: user.Value, Format: user.Format},
			},
		})
	}
	if err == nil {
		_, err = tx.Complete(w)
	}
	assert.NoError(h.t, err)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// GetSession signs a user who has a session in to an app.
func (h *samlHost) GetSession(w http.ResponseWriter, r *http.Request, req *saml.IdpAuthnRequest) *saml.Session {
	app := req.ServiceProviderMetadata.EntityID
	tx, err := h.flow.Begin(w, r, provider.Request{App: app, Passive: true})
	if !assert.NoError(h.t, err) {
		return nil
	}
	result, err := tx.Complete(w)
	if !assert.NoError(h.t, err) {
		return nil
	}
	user := samlNameID(app, result.Subject, result.Claims)
	return &saml.Session{CreateTime: result.AuthTime, Index: result.SID, NameID: user.Value, NameIDFormat: user.Format}
}

func (h *samlHost) GetServiceProvider(_ *http.Request, id string) (*saml.EntityDescriptor, error) {
	if h.apps[id] == nil {
		return nil, os.ErrNotExist
	}
	return h.apps[id], nil
}
