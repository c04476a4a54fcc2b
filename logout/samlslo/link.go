package samlslo

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"net/url"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/session"
)

const (
	requestLifetime = 5 * time.Minute
	// maxRedirectSize is the longest URL that servers and proxies are sure to take.
	maxRedirectSize = 2 << 10
)

// codec returns what signs and verifies the messages of this link. Logout messages
// are the same in both directions, and only crewjam's ServiceProvider has a method
// for each. So it serves both roles, with the peer as its "IDP". It addresses
// responses to replyTo.
func (l link) codec(replyTo ...saml.Endpoint) *saml.ServiceProvider {
	var certs []saml.X509Certificate
	for _, cert := range l.Certificates {
		data := base64.StdEncoding.EncodeToString(withPositiveSerial(cert.Raw))
		certs = append(certs, saml.X509Certificate{Data: data})
	}
	var key saml.KeyDescriptor
	key.KeyInfo.X509Data.X509Certificates = certs
	var peer saml.IDPSSODescriptor
	peer.KeyDescriptors = []saml.KeyDescriptor{key}
	peer.SingleLogoutServices = replyTo

	cfg := &l.host.cfg
	return &saml.ServiceProvider{
		EntityID:        l.HostID,
		SloURL:          l.host.endpoint,
		Key:             cfg.Signer,
		Certificate:     cfg.Certificate,
		DecryptionKeys:  cfg.DecryptionKeys,
		SignatureMethod: dsig.RSASHA256SignatureMethod,
		Clock:           dsig.NewFakeClockAt(cfg.Now()),
		IDPMetadata:     &saml.EntityDescriptor{EntityID: l.EntityID, IDPSSODescriptors: []saml.IDPSSODescriptor{peer}},

		SignatureVerifier:    keyVerifier{},
		RejectSHA1Signatures: !l.InsecureSHA1,
		// In metadata a certificate only carries a key, and many have long expired.
		IgnoreCertificateExpiry: true,
		// verifyRequest refuses it, with a clearer reason.
		AcceptLogoutRequestBaseID: true,
	}
}

// unsignedRequest returns a request to end one session.
func (l link) unsignedRequest(id, destination string, user session.NameID, index string) *saml.LogoutRequest {
	now := l.host.cfg.Now()
	req := &saml.LogoutRequest{
		ID: id, Version: samlVersion, Destination: destination,
		IssueInstant: now, NotOnOrAfter: new(now.Add(requestLifetime)),
		Issuer: &saml.Issuer{Value: l.HostID},
		NameID: &saml.NameID{
			Value:           user.Value,
			Format:          user.Format,
			NameQualifier:   user.NameQualifier,
			SPNameQualifier: user.SPNameQualifier,
		},
	}
	saml.WithSessionIndex(index)(req)
	return req
}

func newRequestID() string { return "_" + rand.Text() }

// browserRequest returns a signed request for the browser to carry. It prefers
// Redirect, which needs no script, unless the URL would be too long.
func (l link) browserRequest(id string, user session.NameID, index string) (bridge.Message, error) {
	e, err := l.endpoint(BindingRedirect, BindingPOST)
	if e.Location == "" {
		return bridge.Message{}, err
	}
	if user.Value == "" {
		return bridge.Message{}, errors.New("samlslo: the session.Upstream was recorded without a NameID")
	}
	if e.Binding == BindingRedirect {
		m, err := redirect(l.codec().RedirectLogoutRequestURL(l.unsignedRequest(id, e.Location, user, index), ""))
		e, _ = l.endpoint(BindingPOST)
		if len(m.URL) <= maxRedirectSize || e.Location == "" {
			return m, err
		}
	}
	req := l.unsignedRequest(id, e.Location, user, index)
	if err := l.codec().SignLogoutRequest(req); err != nil {
		return bridge.Message{}, err
	}
	return post(e.Location, requestParam, req.Element(), "")
}

// browserResponse returns the signed answer to a request, or a zero Message if
// the peer has nowhere to take it.
func (l link) browserResponse(requestID, relayState string, partial bool) (bridge.Message, error) {
	e, err := l.endpoint(BindingPOST, BindingRedirect)
	if e.Location == "" {
		return bridge.Message{}, err
	}
	status := saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusSuccess}}
	if partial {
		status.StatusCode.StatusCode = &saml.StatusCode{Value: saml.StatusPartialLogout}
	}
	codec := l.codec(saml.Endpoint{Binding: e.Binding, Location: e.ResponseLocation})
	if e.Binding == BindingRedirect {
		return redirect(codec.MakeRedirectLogoutResponseWithStatus(requestID, relayState, status))
	}
	resp, err := codec.MakeLogoutResponseWithStatus(e.ResponseLocation, requestID, status)
	if err != nil {
		return bridge.Message{}, err
	}
	return post(e.ResponseLocation, responseParam, resp.Element(), relayState)
}

func redirect(address *url.URL, err error) (bridge.Message, error) {
	if err != nil {
		return bridge.Message{}, err
	}
	return bridge.Message{URL: address.String()}, nil
}

func post(address, param string, signed *etree.Element, relayState string) (bridge.Message, error) {
	data, err := serialize(signed)
	if err != nil {
		return bridge.Message{}, err
	}
	form := url.Values{param: {base64.StdEncoding.EncodeToString(data)}}
	if relayState != "" {
		form.Set(relayParam, relayState)
	}
	return bridge.Message{URL: address, Form: form}, nil
}

// serialize escapes the white space that a parser would otherwise change, which
// would break the signature.
func serialize(root *etree.Element) ([]byte, error) {
	doc := etree.NewDocumentWithRoot(root)
	doc.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	return doc.WriteToBytes()
}
