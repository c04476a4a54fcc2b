package samlslo

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// Limits on what comes in. A message with a certificate chain has about 6 KiB.
const (
	maxFormSize    = 128 << 10
	maxMessageSize = 64 << 10
	maxRelayState  = 2 << 10 // The bindings allow 80 bytes, but apps put whole URLs there.
)

const (
	requestParam  = "SAMLRequest"
	responseParam = "SAMLResponse"
	relayParam    = "RelayState"
)

// A message is a logout message as it arrived. Nothing in it is verified: it
// only says whose keys to try.
type message struct {
	isRequest    bool
	issuer       string
	inResponseTo string
	relayState   string
	claimsSigned bool

	// carrier is the HTTP request that crewjam gets. It holds this message and no
	// other, so that what is verified is what passed the checks here.
	carrier *http.Request
}

// readMessage takes the one message from r. Its error is a refusal. With an error
// it still returns what it has learnt, unless r holds no message at all.
func readMessage(w http.ResponseWriter, r *http.Request) (*message, error) {
	form, err := readForm(w, r)
	if err != nil {
		return nil, err
	}
	m := &message{isRequest: form.Has(requestParam), relayState: form.Get(relayParam)}
	if len(m.relayState) > maxRelayState {
		return m, errLongRelayState
	}
	param := responseParam
	element := "LogoutResponse"
	if m.isRequest {
		param = requestParam
		element = "LogoutRequest"
	}
	data, err := decodeBase64(form.Get(param))
	if err != nil {
		return m, errNotBase64
	}

	if r.Method == http.MethodGet {
		m.claimsSigned = form.Get("Signature") != ""
		m.carrier = &http.Request{Method: http.MethodGet, URL: &url.URL{RawQuery: r.URL.RawQuery}}
		inflated := flate.NewReader(bytes.NewReader(data))
		data, err = io.ReadAll(io.LimitReader(inflated, maxMessageSize+1))
		if err != nil {
			return m, errNotDeflated
		}
	} else {
		body := url.Values{param: {base64.StdEncoding.EncodeToString(data)}}
		m.carrier = &http.Request{Method: http.MethodPost, URL: &url.URL{}, Form: body, PostForm: body}
	}
	if len(data) > maxMessageSize {
		return m, errLongMessage
	}
	return m, m.readHeader(data, element)
}

// readForm returns the parameters of r's binding: the query of a GET, or the
// body of a POST.
func readForm(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	if len(r.URL.RawQuery) > maxFormSize {
		return nil, errLongForm
	}
	if r.Body != nil {
		r.Body = http.MaxBytesReader(w, r.Body, maxFormSize)
	}
	err := r.ParseForm()
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, errLongForm
	}
	if err != nil {
		return nil, errNotForm
	}
	form := r.PostForm
	if r.Method == http.MethodGet {
		form = r.URL.Query()
	}
	messages := len(r.Form[requestParam]) + len(r.Form[responseParam])
	if messages != 1 || form.Get(requestParam)+form.Get(responseParam) == "" {
		return nil, errNotOneMessage
	}
	if len(form[relayParam]) > 1 {
		return nil, errTwoRelayStates
	}
	return form, nil
}

func (m *message) readHeader(data []byte, element string) error {
	if err := messageDecoder(data).check(); err != nil {
		return refusal("the message " + err.Error())
	}
	var header struct {
		XMLName   xml.Name
		Attrs     []xml.Attr `xml:",any,attr"`
		Issuers   []string   `xml:"urn:oasis:names:tc:SAML:2.0:assertion Issuer"`
		Signature *struct{}  `xml:"http://www.w3.org/2000/09/xmldsig# Signature"`
	}
	err := messageDecoder(data).Decode(&header)
	want := xml.Name{Space: protocolNS, Local: element}
	if err != nil || header.XMLName != want || attribute(header.Attrs, "Version") != samlVersion {
		return refusal("the message is not a SAML 2.0 " + element)
	}
	m.inResponseTo = attribute(header.Attrs, "InResponseTo")
	if len(header.Issuers) != 1 || strings.TrimSpace(header.Issuers[0]) == "" || len(header.Issuers[0]) > maxEntityID {
		return errNoIssuer
	}
	m.issuer = header.Issuers[0]
	m.claimsSigned = m.claimsSigned || header.Signature != nil
	return nil
}
