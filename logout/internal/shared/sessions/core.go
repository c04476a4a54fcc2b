package sessions

import (
	"context"
	"errors"
	"net/http"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// Found are the sessions that a sign-out has found.
type Found = bridge.Sessions[*session.Session]

// A Core is a session.Manager as a sign-out uses it.
type Core struct {
	*bridge.Manager[*session.Session]
	// Public is the same Manager as hosts see it.
	Public *session.Manager
}

// NewCore returns the Core of m.
func NewCore(m *session.Manager) *Core { return &Core{Manager: bridge.Of(m), Public: m} }

// InBrowser returns the sessions behind r's cookies. Some may have just ended: a
// sign-out failed half-way, or its answer was never shown. The next one has to load
// their iframes and visit their upstreams.
func (c *Core) InBrowser(r *http.Request) (Found, error) {
	// In this order, a session that ends between the two reads is not missed.
	live, err := c.Endable(r)
	if err != nil {
		return Found{Live: live}, err
	}
	ended, err := c.JustEnded(r)
	return Found{Live: live, JustEnded: Without(ended, live)}, err
}

// CookiesWithheld reports whether the browser may have session cookies that it
// did not send with r.
func (c *Core) CookiesWithheld(r *http.Request) bool {
	sameSite := c.Public.Cookies().SameSite()
	strict := sameSite == http.SameSiteStrictMode
	laxPost := sameSite == http.SameSiteLaxMode && r.Method == http.MethodPost
	crossSite := r.Header.Get("Sec-Fetch-Site") == "cross-site"
	return web.Embedded(r) || (crossSite && (strict || laxPost))
}

// End ends the browser's sessions that match, and then those in stored. Even with
// an error it returns the ones that did end, whose apps the caller tells.
func (c *Core) End(
	w http.ResponseWriter, r *http.Request, match Match, stored []*session.Session, reason event.Reason,
) ([]*session.Session, error) {
	fromCookies, err := c.EndHeld(w, r, match, reason)
	if err != nil || len(stored) == 0 {
		return fromCookies, err
	}
	ended, err := c.EndStored(r.Context(), stored, reason)
	return append(fromCookies, ended...), err
}

// Failure tells the host of err, if there is one. The Manager reports its own.
func (c *Core) Failure(ctx context.Context, err error) {
	if err != nil && !errors.Is(err, session.ErrStore) {
		c.Emit(ctx, event.Event{Kind: event.Failure, Err: err})
	}
}

// Refusal tells the host of a request that was not carried out.
func (c *Core) Refusal(ctx context.Context, reason event.Reason, err error) {
	c.Emit(ctx, event.Event{Kind: event.Refuse, Reason: reason, Err: err})
}
