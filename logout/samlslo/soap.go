package samlslo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/session"
)

// call tells an app by the SOAP binding. It makes the HTTP request itself:
// crewjam's SendSOAPLogoutRequest hides the status, which decides on a retry.
func (l link) call(ctx context.Context, client *http.Client, app session.App) error {
	e, err := l.endpoint(BindingSOAP)
	if e.Location == "" {
		return errors.Join(errors.New("samlslo: the app has lost its SOAP endpoint"), err)
	}
	req := l.unsignedRequest(newRequestID(), e.Location, app.NameID, app.SID)
	if err := l.codec().SignLogoutRequest(req); err != nil {
		return fmt.Errorf("samlslo: signing the request: %w", err)
	}
	answer, err := exchange(ctx, client, e.Location, req.Element())
	if err != nil {
		return err
	}
	return l.checkAnswer(answer, req)
}

func exchange(ctx context.Context, client *http.Client, address string, signed *etree.Element) ([]byte, error) {
	envelope := etree.NewElement("soap:Envelope")
	envelope.CreateAttr("xmlns:soap", "http://schemas.xmlsoap.org/soap/envelope/")
	envelope.CreateElement("soap:Body").AddChild(signed)
	body, err := serialize(envelope)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "text/xml; charset=utf-8")
	req.Header.Set("SOAPAction", `"http://www.oasis-open.org/committees/security"`)
	req.Header.Set("Cache-Control", "no-cache, no-store")
	resp, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if err := bridge.StatusError(resp.StatusCode); err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(resp.Body, maxMessageSize+1))
}

// checkAnswer returns nil for a signed confirmation. A retry may help if the answer is
// no LogoutResponse, such as a proxy's page, or if the app blames itself.
func (l link) checkAnswer(answer []byte, req *saml.LogoutRequest) error {
	if len(answer) > maxMessageSize {
		return fmt.Errorf("samlslo: the app's answer: %w", errLongMessage)
	}
	if err := messageDecoder(answer).check(); err != nil {
		return fmt.Errorf("samlslo: the app's answer %w", err)
	}
	resp, err := allowingSlowClock(l.codec(), func(codec *saml.ServiceProvider) (*saml.LogoutResponse, error) {
		return codec.ParseXMLSOAPLogoutResponse(answer, req)
	})
	bad, hasStatus := errors.AsType[saml.ErrBadStatus](err)
	switch {
	case err == nil && isPartial(resp):
		return fmt.Errorf("%w in part", bridge.ErrRefused)
	case err == nil:
		return nil
	case hasStatus && bad.Status == saml.StatusResponder:
		return errors.New("samlslo: the app answered with the status Responder")
	case hasStatus:
		return bridge.ErrRefused
	case errors.Is(err, saml.ErrMalformedMessage):
		return errors.New("samlslo: the app's answer is no LogoutResponse in a SOAP envelope")
	}
	return fmt.Errorf("%w, or its answer is forged: %w", bridge.ErrRefused, explain(err))
}
