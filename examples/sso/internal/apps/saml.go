package apps

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/lanyard/lanyard/examples/sso/internal/datadir"
	"github.com/lanyard/lanyard/logout/samlslo"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// NewSAML returns a SAML app, and its metadata for the auth server.
func NewSAML(
	c Config,
	pair datadir.KeyPair,
	identityProvider *saml.EntityDescriptor,
) (*App, *saml.EntityDescriptor, error) {
	base, err := url.Parse(c.Site.URL + "/saml")
	if err != nil {
		return nil, nil, err
	}
	sp := &saml.ServiceProvider{
		Key: pair.Key, Certificate: pair.Certificate,
		SignatureMethod: dsig.RSASHA256SignatureMethod, RejectSHA1Signatures: true,
		MetadataURL: *base.JoinPath("metadata"), AcsURL: *base.JoinPath("acs"), SloURL: *base.JoinPath("slo"),
		LogoutBindings:                   []string{saml.HTTPRedirectBinding, saml.HTTPPostBinding},
		AssertionConsumerServiceBindings: []string{saml.HTTPPostBinding},
		AuthnNameIDFormat:                saml.PersistentNameIDFormat,
		IDPMetadata:                      identityProvider,
		ReplayCache:                      samlsp.NewMemoryReplayCache(10_000),
	}
	a, err := newApp(c, nil)
	if err != nil {
		return nil, nil, err
	}
	app := samlApp{a, sp}
	a.HandleFunc("GET /login", app.login)
	a.HandleFunc("POST "+sp.AcsURL.Path, app.consume)
	a.HandleFunc("GET "+sp.MetadataURL.Path, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/samlmetadata+xml")
		_ = xml.NewEncoder(w).Encode(sp.Metadata())
	})
	return a, sp.Metadata(), app.serveLogout()
}

type samlApp struct {
	*App
	sp *saml.ServiceProvider
}

func (a samlApp) serveLogout() error {
	metadata, err := xml.Marshal(a.sp.IDPMetadata)
	if err != nil {
		return err
	}
	upstream, err := samlslo.ParseUpstream(metadata, "")
	if err != nil {
		return err
	}
	service, err := samlslo.New(a.sessions, a.signOut, samlslo.Config{
		EntityID: a.sp.MetadataURL.String(), Endpoint: a.sp.SloURL.String(),
		Signer: a.sp.Key, Certificate: a.sp.Certificate, Upstreams: samlslo.List(upstream),
		InsecureHTTP: true, // -issuer may name any http address
	})
	if err == nil {
		a.Handle(a.sp.SloURL.Path, service)
	}
	return err
}

// requestID ties a request to the browser, so that nothing need be kept for it.
func requestID(browserKey, relayState string) string {
	return fmt.Sprintf("id-%x", sha256.Sum256([]byte(browserKey+" "+relayState)))
}

// login takes the parameters of the other apps: prompt=login is ForceAuthn, and
// prompt=none is IsPassive.
func (a samlApp) login(w http.ResponseWriter, r *http.Request) {
	address, err := a.requestURL(w, r)
	if err != nil {
		a.fail(w, http.StatusInternalServerError, err)
		return
	}
	if p := r.FormValue("p"); p != "" {
		address.RawQuery += "&p=" + url.QueryEscape(p)
	}
	http.Redirect(w, r, address.String(), http.StatusSeeOther) //nolint:gosec // The target is the configured provider.
}

func (a samlApp) requestURL(w http.ResponseWriter, r *http.Request) (*url.URL, error) {
	key, err := a.keyFor(w, r)
	if err != nil {
		return nil, err
	}
	location := a.sp.GetSSOBindingLocation(saml.HTTPRedirectBinding)
	req, err := a.sp.MakeAuthenticationRequest(location, saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if err != nil {
		return nil, err
	}
	relayState := rand.Text()
	req.ID = requestID(key, relayState)
	req.ForceAuthn = new(r.FormValue("prompt") == "login")
	req.IsPassive = new(r.FormValue("prompt") == "none")
	return req.Redirect(relayState, a.sp)
}

func (a samlApp) consume(w http.ResponseWriter, r *http.Request) {
	key, err := a.browserKey.Get(r)
	if err != nil {
		a.fail(w, http.StatusBadRequest, errNotAsked)
		return
	}
	assertion, err := a.sp.ParseResponse(r, []string{requestID(key, r.PostFormValue("RelayState"))})
	if err != nil || !isComplete(assertion) {
		a.fail(w, http.StatusBadRequest, explain(err))
		return
	}
	name := assertion.Subject.NameID
	statement := assertion.AuthnStatements[0]
	a.start(w, r, session.SignIn{
		Subject: name.Value,
		Claims: claim.Set{
			"NameID":       claim.String(name.Value),
			"AuthnInstant": claim.Time(statement.AuthnInstant),
			"SessionIndex": claim.String(statement.SessionIndex),
		},
		Upstream: &session.Upstream{
			Protocol: session.SAML, Issuer: assertion.Issuer.Value, SID: statement.SessionIndex,
			NameID: session.NameID{
				Value:           name.Value,
				Format:          name.Format,
				NameQualifier:   name.NameQualifier,
				SPNameQualifier: name.SPNameQualifier,
			},
		},
	})
}

// isComplete reports whether an assertion says who signed in, and when.
func isComplete(assertion *saml.Assertion) bool {
	return assertion.Subject != nil && assertion.Subject.NameID != nil && len(assertion.AuthnStatements) > 0
}

var errInvalidResponse = errors.New("the response is not valid; it may be old, or meant for another browser")

// explain names the status of a refusal, which crewjam/saml keeps private.
func explain(err error) error {
	invalid, ok := errors.AsType[*saml.InvalidResponseError](err)
	if !ok {
		return errInvalidResponse
	}
	if _, refused := errors.AsType[saml.ErrBadStatus](invalid.PrivateErr); !refused {
		return errInvalidResponse
	}
	var response saml.Response
	if err := xml.Unmarshal([]byte(invalid.Response), &response); err != nil {
		return errInvalidResponse
	}
	detail := response.Status.StatusCode.StatusCode
	if detail == nil {
		return errInvalidResponse
	}
	status := strings.TrimPrefix(detail.Value, "urn:oasis:names:tc:SAML:2.0:status:")
	return fmt.Errorf("the identity provider answered %.60q", status)
}
