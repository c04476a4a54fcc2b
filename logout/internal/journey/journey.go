package journey

import (
	"context"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/delivery"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/token"
	"github.com/lanyard/lanyard/logout/internal/shared/upstream"
	"github.com/lanyard/lanyard/session"
)

// A Journey serves the browsers of one Manager. It is safe for concurrent use.
type Journey struct {
	Core      *sessions.Core
	Issuer    *token.Issuer
	Upstreams *upstream.List
	Sender    *delivery.Sender
	Pages     *page.Writer
	FindApp   delivery.FindApp
	// SAML returns what makes the messages for SAML upstreams and askers.
	SAML    func() bridge.SAMLProtocol[session.App, session.Upstream]
	Cookies Cookies

	// logout.Config describes these.
	Endpoint            string
	Policy              func(r *http.Request) (session.Policy, error)
	AskingAppOnly       bool
	Now                 func() time.Time
	CallTimeout         time.Duration
	InsecureAnyRedirect bool
	InsecureAppsAt      func(ctx context.Context, origin string) ([]string, error)
}

// Cookies are those that a Journey sets.
type Cookies struct {
	confirm *cookie.Raw
	steps   *cookie.Raw
}

// NewCookies returns the Cookies for the browsers of m.
func NewCookies(m *session.Manager) (Cookies, error) {
	confirm, err := m.Cookies().Raw("logout-confirm")
	if err != nil {
		return Cookies{}, err
	}
	steps, err := m.Cookies().Raw("logout-trip")
	if err != nil {
		return Cookies{}, err
	}
	return Cookies{confirm: confirm, steps: steps}, nil
}
