package logout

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
func (s *Service) call(ctx context.Context, d outbox.Delivery) error {
	ctx, cancel := context.WithTimeout(ctx, s.cfg.CallTimeout)
	defer cancel()
	entry := appOf(d)
	if entry.Protocol == session.SAML {
		saml := s.protocol()
		route, err := saml.AppRoute(ctx, entry.ID)
		if err != nil {
			return err
		}
		if route != bridge.RouteDirect {
			return errNoBackChannel
		}
		return weburl.StripFromError(saml.Call(ctx, s.cfg.Client, entry))
	}

	app, err := s.registration(ctx, entry.ID)
	if err != nil {
		return err
	}
	if app.BackChannelURI == "" {
		return errNoBackChannel
	}
	if err := weburl.Check(app.BackChannelURI, s.cfg.InsecureHTTP); err != nil {
		return fmt.Errorf("%w %w", errBadBackChannel, err)
	}
	subject := d.Subject
	if app.Subject != nil {
		subject = app.Subject(subject)
	}
	token, err := s.issuer.SignLogout(entry.ID, subject, entry.SID, s.cfg.Now())
	if err != nil {
		return fmt.Errorf("signing the logout token: %w", err)
	}
	return weburl.StripFromError(s.post(ctx, app.BackChannelURI, token))
}

// registration looks an app up. One that has since been removed has no URIs.
func (s *Service) registration(ctx context.Context, id string) (App, error) {
	app, err := s.cfg.Apps(ctx, id)
	if errors.Is(err, ErrUnknownApp) {
		return App{}, nil
	} else if err != nil {
		return App{}, fmt.Errorf("logout: Config.Apps: %w", err)
	}
	return app, nil
}

func (s *Service) post(ctx context.Context, address, token string) error {
	body := url.Values{"logout_token": {token}}.Encode()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := s.cfg.Client.Do(req)
	if err != nil {
		return err
	}
	// Only the status counts. Reading a short body lets the connection be reused.
	_, _ = io.CopyN(io.Discard, resp.Body, maxReplySize)
	_ = resp.Body.Close()
	return bridge.StatusError(resp.StatusCode)
}

func appOf(d outbox.Delivery) session.App {
	return session.App{ID: d.App.ID, Protocol: session.Protocol(d.App.Protocol), SID: d.App.SID, NameID: session.NameID(d.App.NameID)}
}
