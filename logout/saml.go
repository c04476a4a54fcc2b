package logout

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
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
	if allow(w, r, http.MethodGet, http.MethodPost) {
		r, cancel := withoutCancel(r)
		defer cancel()
		next(w, r)
	}
}

func (p *plugin) BrowserSessions(r *http.Request) (bridge.Sessions[*session.Session], error) {
	b, err := p.s.browserSessions(r)
	return bridge.Sessions[*session.Session]{Live: b.live, JustEnded: b.justEnded}, err
}

func (p *plugin) Resubmit(w http.ResponseWriter, r *http.Request) bool {
	// A closed tab would never repeat the request, so it is served without cookies.
	return !browserLeft(r.Context()) && p.s.resubmit(w, r)
}

func (p *plugin) Answered(w http.ResponseWriter, r *http.Request, id string, success bool) {
	s := p.s
	if strings.HasPrefix(id, frameID) {
		if success {
			s.recordAnswer(r.Context(), id)
		}
		s.showInFrame(w, r, controls{Answer: &answer{ID: id, Success: success}})
		return
	}
	if s.resume(w, r, id, success) || s.resubmit(w, r) {
		return
	}
	p.afterLastStep(w, r)
}

// afterLastStep sends a browser whose sign-out is over to the end-session endpoint.
// That shows the signed-out page, or asks to confirm if the user has signed in again.
func (p *plugin) afterLastStep(w http.ResponseWriter, r *http.Request) {
	p.s.proceed(w, r, controls{Next: bridge.Message{URL: weburl.WithQuery(p.s.cfg.Endpoint, "state", windowID)}})
}

func (p *plugin) Unverified(w http.ResponseWriter, r *http.Request, id string) bool {
	s := p.s
	if strings.HasPrefix(id, frameID) && inFrame(r) {
		// The page around the iframe can stop waiting for this answer.
		s.write(w, r, http.StatusBadRequest, newPage(PageProgress, controls{Answer: &answer{ID: id}}), true)
		return true
	}
	if s.resume(w, r, id, false) {
		return true
	}
	if live, err := s.core.Endable(r); err != nil || len(live) > 0 {
		return false
	}
	// The browser has no session, so any sign-out that is waiting may as well go on.
	if s.resume(w, r, p.waitingID(r), false) || s.resubmit(w, r) {
		return true
	}
	if !strings.HasPrefix(id, windowID) || s.cookiesWithheld(r) {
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
	p.s.refuse(w, r, http.StatusBadRequest, PageBadRequest, reason)
}

func (p *plugin) Fail(w http.ResponseWriter, r *http.Request, err error) { p.s.fail(w, r, err, nil) }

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
