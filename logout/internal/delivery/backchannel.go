package delivery

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/session"
)

const maxReplySize = 4 << 10

var (
	errNoBackChannel  = errors.New("the app has no back channel")
	errBadBackChannel = fmt.Errorf("%w: App.BackChannelURI", errNoBackChannel)
)

// call makes one attempt to tell an app from server to server.
func (s *Sender) call(ctx context.Context, d outbox.Delivery) error {
	ctx, cancel := context.WithTimeout(ctx, s.CallTimeout)
	defer cancel()
	entry := appOf(d)
	if entry.Protocol == session.SAML {
		saml := s.SAML()
		route, err := saml.AppRoute(ctx, entry.ID)
		if err != nil {
			return err
		}
		if route != bridge.RouteDirect {
			return errNoBackChannel
		}
		return weburl.StripFromError(saml.Call(ctx, s.Client, entry))
	}

	app, _, err := s.FindApp(ctx, entry.ID)
	if err != nil {
		return err
	}
	if app.BackChannelURI == "" {
		return errNoBackChannel
	}
	if err := weburl.Check(app.BackChannelURI, s.InsecureHTTP); err != nil {
		return fmt.Errorf("%w %w", errBadBackChannel, err)
	}
	subject := d.Subject
	if app.Subject != nil {
		subject = app.Subject(subject)
	}
	signed, err := s.Issuer.SignLogout(entry.ID, subject, entry.SID, s.Now())
	if err != nil {
		return fmt.Errorf("signing the logout token: %w", err)
	}
	return weburl.StripFromError(s.post(ctx, app.BackChannelURI, signed))
}

func (s *Sender) post(ctx context.Context, address, logoutToken string) error {
	body := url.Values{"logout_token": {logoutToken}}.Encode()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := s.Client.Do(req)
	if err != nil {
		return err
	}
	// Only the status counts. Reading a short body lets the connection be reused.
	_, _ = io.CopyN(io.Discard, resp.Body, maxReplySize)
	_ = resp.Body.Close()
	return bridge.StatusError(resp.StatusCode)
}
