package logout

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
)

func (s *Service) joinSAML(p bridge.SAMLProtocol[session.App, session.Upstream]) (bridge.SAMLEngine[*session.Session], error) {
	joined := &plugin{SAMLProtocol: p, s: s}
	if !s.saml.CompareAndSwap(nil, joined) {
		return nil, errors.New("logout: the Service has SAML already")
	}
	return joined, nil
}

func (s *Service) protocol() bridge.SAMLProtocol[session.App, session.Upstream] {
	if joined := s.saml.Load(); joined != nil {
		return joined.SAMLProtocol
	}
	return noSAML{}
}

// A plugin holds the SAML Protocol of a Service, and is the SAMLEngine for it.
type plugin struct {
	bridge.SAMLProtocol[session.App, session.Upstream]
	s *Service
}

func (p *plugin) Serve(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
	if web.Allow(w, r, http.MethodGet, http.MethodPost) {
		r, cancel := web.WithoutCancel(r)
		defer cancel()
		next(w, r)
	}
}

func (p *plugin) BrowserSessions(r *http.Request) (sessions.Found, error) {
	return p.s.core.InBrowser(r)
}

func (p *plugin) Resubmit(w http.ResponseWriter, r *http.Request) bool {
	// A closed tab would never repeat the request, so it is served without cookies.
	return !web.BrowserLeft(r.Context()) && p.s.pages.Resubmit(w, r)
}

func (p *plugin) Answered(w http.ResponseWriter, r *http.Request, id string, success bool) {
	s := p.s
	if page.IsFrameID(id) {
		if success {
			s.recordAnswer(r.Context(), id)
		}
		answer := page.Controls{Answer: &page.Answer{ID: id, Success: success}}
		s.pages.ShowInFrame(w, r, http.StatusOK, page.New(page.SignedOut, answer))
		return
	}
	if s.resume(w, r, id, success) || s.pages.Resubmit(w, r) {
		return
	}
	p.afterLastStep(w, r)
}

// afterLastStep sends a browser whose sign-out is over to the end-session endpoint.
// That shows the signed-out page, or asks to confirm if the user has signed in again.
func (p *plugin) afterLastStep(w http.ResponseWriter, r *http.Request) {
	p.s.pages.Proceed(w, r, page.Controls{Next: bridge.Message{URL: weburl.WithQuery(p.s.cfg.Endpoint, "state", windowID)}})
}

func (p *plugin) Unverified(w http.ResponseWriter, r *http.Request, id string) bool {
	s := p.s
	if page.IsFrameID(id) && web.InFrame(r) {
		// The page around the iframe can stop waiting for this answer.
		answer := page.Controls{Answer: &page.Answer{ID: id}}
		s.pages.ShowInFrame(w, r, http.StatusBadRequest, page.New(page.Progress, answer))
		return true
	}
	if s.resume(w, r, id, false) {
		return true
	}
	if live, err := s.core.Endable(r); err != nil || len(live) > 0 {
		return false
	}
	// The browser has no session, so any sign-out that is waiting may as well go on.
	if s.resume(w, r, p.waitingID(r), false) || s.pages.Resubmit(w, r) {
		return true
	}
	if !strings.HasPrefix(id, windowID) || s.core.CookiesWithheld(r) {
		return false
	}
	p.afterLastStep(w, r)
	return true
}

// waitingID returns the id that the browser's sign-out is waiting for, or "".
func (p *plugin) waitingID(r *http.Request) (id string) {
	_ = p.s.stepsCookie.Read(r, func(v cookie.Value) bool { // Without the cookie, id stays "".
		if steps := decodeSteps(v.Data, p.s.cfg.Now()); steps != nil {
			id = steps.id
		}
		return id != ""
	})
	return id
}

func (p *plugin) Refuse(w http.ResponseWriter, r *http.Request, reason error) {
	p.s.pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, reason)
}

func (p *plugin) Fail(w http.ResponseWriter, r *http.Request, err error) {
	p.s.pages.Fail(w, r, err, nil)
}

// noSAML is the Protocol of a host without SAML: it has no route to anyone.
type noSAML struct{}

func (noSAML) AppRoute(context.Context, string) (bridge.Route, error) { return bridge.RouteNone, nil }
func (noSAML) UpstreamRoute(context.Context, string) (bridge.Route, error) {
	return bridge.RouteNone, nil
}
func (noSAML) Call(context.Context, *http.Client, session.App) error { return errors.ErrUnsupported }

func (noSAML) AppMessage(context.Context, session.App, string) (bridge.Message, error) {
	return bridge.Message{}, errors.ErrUnsupported
}

func (noSAML) UpstreamMessage(context.Context, session.Upstream, string) (bridge.Message, error) {
	return bridge.Message{}, errors.ErrUnsupported
}

func (noSAML) Reply(context.Context, string, bool) (bridge.Message, error) {
	return bridge.Message{}, errors.ErrUnsupported
}
