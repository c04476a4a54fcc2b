package logout

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// maxIssuersToSearch bounds the store calls for a request without iss.
const maxIssuersToSearch = 32

var (
	errSIDAmbiguous = errors.New("the request has no iss, and several providers have used this sid")
	errNoCookies    = errors.New("the browser sent no cookies, and there is no store to look the sid up in")
)

// FrontChannelReceiver returns the handler for the frontchannel_logout_uri that
// the host registers with its upstreams. It takes GET and POST. The request must
// carry a sid: the iframe may get no cookies, and without a sid any site could sign
// users out. It may leave iss out if only one upstream has used that sid. In
// cookie-only mode it works only if the cookies do arrive.
//
// The session's own apps are told on both channels. Upstreams are not, so the
// sign-out cannot loop.
func (s *Service) FrontChannelReceiver() http.Handler { return http.HandlerFunc(s.receiveFront) }

func (s *Service) receiveFront(w http.ResponseWriter, r *http.Request) {
	if !web.Allow(w, r, http.MethodGet, http.MethodPost) {
		return
	}
	err := web.ParseForm(w, r, "iss", "sid")
	issuer, sid := r.Form.Get("iss"), r.Form.Get("sid")
	switch {
	case err != nil:
	case sid == "":
		err = errors.New("the request needs a sid")
	case issuer != "" && !s.upstreams.Has(issuer):
		err = errors.New("iss is not a known provider")
	}
	if err != nil {
		s.pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, err)
		return
	}
	r, cancel := web.WithoutCancel(r)
	defer cancel()

	found, err := s.findBySID(r, issuer, sid)
	switch {
	case errors.Is(err, errSIDAmbiguous), errors.Is(err, errNoCookies):
		s.core.Refusal(r.Context(), event.Unreadable, err)
		s.pages.ShowRefusal(w, r, http.StatusBadRequest, page.BadRequest, err)
	case err != nil:
		s.pages.Fail(w, r, err, nil)
	default:
		s.endForUpstream(w, r, found)
	}
}

// sidSessions are the sessions that one issuer gave one sid.
type sidSessions struct {
	issuer, sid       string
	inBrowser, stored []*session.Session
	justEnded         []*session.Session
}

func (f sidSessions) empty() bool { return len(f.inBrowser)+len(f.stored)+len(f.justEnded) == 0 }

// findBySID returns the sessions that a request names, or an error if it cannot
// tell which those are.
func (s *Service) findBySID(r *http.Request, issuer, sid string) (sidSessions, error) {
	inBrowser, err := s.core.Endable(r)
	if err != nil {
		return sidSessions{}, err
	}
	issuers := []string{issuer}
	if issuer == "" {
		if issuers, err = s.possibleIssuers(r.Context(), sid, inBrowser); err != nil {
			return sidSessions{}, err
		}
	}
	match := sidSessions{issuer: issuer, sid: sid}
	for _, issuer := range issuers {
		found, err := s.findAtIssuer(r.Context(), issuer, sid, inBrowser)
		switch {
		case err != nil:
			return found, err
		case found.empty():
		case match.empty():
			match = found
		default:
			return found, errSIDAmbiguous
		}
	}
	switch {
	case !match.empty():
	case !s.core.HasStore() && len(inBrowser) == 0 && s.frameCookiesWithheld(r):
		return match, errNoCookies
	default:
		s.reportNoMatch(r.Context(), sid, inBrowser)
	}
	return match, nil
}

// frameCookiesWithheld is cookiesWithheld for a request that is taken to come from
// another site's iframe, unless the browser says otherwise.
func (s *Service) frameCookiesWithheld(r *http.Request) bool {
	sameSite := slices.Contains([]string{"same-origin", "same-site"}, r.Header.Get("Sec-Fetch-Site"))
	return !sameSite && (r.Header.Get("Sec-Fetch-Dest") == "" || s.core.CookiesWithheld(r))
}

// possibleIssuers returns the issuers under which to look for a sid. The browser's
// own sessions decide first.
func (s *Service) possibleIssuers(ctx context.Context, sid string, inBrowser []*session.Session) ([]string, error) {
	issuers := s.issuersOf(sid, inBrowser)
	if len(issuers) > 0 || !s.core.HasStore() {
		return issuers, nil
	}
	live, err := s.core.ByUpstream(ctx, "", sid, "")
	if err != nil {
		return nil, err
	}
	ended, err := s.core.EndedByUpstream(ctx, "", sid)
	issuers = s.issuersOf(sid, slices.Concat(live, ended))
	if len(issuers) == 0 {
		// A session that the first release wrote can be found only under its issuer.
		issuers = s.upstreams.Issuers(maxIssuersToSearch)
	}
	return issuers, err
}

// issuersOf returns the listed issuers that gave one of the sessions this sid.
func (s *Service) issuersOf(sid string, list []*session.Session) (issuers []string) {
	for _, up := range sessions.Upstreams(list) {
		if up.SID == sid && s.upstreams.ForSignIn(up) != nil && !slices.Contains(issuers, up.Issuer) {
			issuers = append(issuers, up.Issuer)
		}
	}
	return issuers
}

func (s *Service) findAtIssuer(ctx context.Context, issuer, sid string, inBrowser []*session.Session) (found sidSessions, err error) {
	found = sidSessions{issuer: issuer, sid: sid, inBrowser: sessions.WithLinked(inBrowser, cameFrom(issuer, sid))}
	if !s.core.HasStore() {
		return found, nil
	}
	// In this order, a session that ends between the two reads is not missed.
	if found.stored, err = s.core.ByUpstream(ctx, issuer, sid, ""); err != nil {
		return found, err
	}
	found.justEnded, err = s.core.EndedByUpstream(ctx, issuer, sid)
	return found, err
}

// reportNoMatch tells the host of a sign-out that names no session.
func (s *Service) reportNoMatch(ctx context.Context, sid string, inBrowser []*session.Session) {
	if slices.ContainsFunc(sessions.Upstreams(inBrowser), func(up session.Upstream) bool { return up.SID == sid }) {
		s.core.Refusal(ctx, event.OtherUser, errors.New("logout: the browser has a session with this sid, but from another issuer, and it lives on"))
	} else {
		s.core.Refusal(ctx, event.Absent, errNoSuchSession)
	}
}

func (s *Service) endForUpstream(w http.ResponseWriter, r *http.Request, found sidSessions) {
	ctx := r.Context()
	match, elsewhere := cameFrom(found.issuer, found.sid), sessions.Without(found.stored, found.inBrowser)
	ended, err := s.core.End(w, r, match, elsewhere, event.Upstream)
	frames, _ := s.sender.Tell(ctx, s.core.Deliveries(ended...))
	if err != nil && len(sessions.Without(slices.Concat(found.inBrowser, elsewhere), ended)) > 0 {
		s.pages.Fail(w, r, err, frames)
		return
	}
	if len(frames) > 0 {
		s.sender.MarkFramed(ctx, ended)
	}
	live := slices.Concat(sessions.Matching(found.inBrowser, match), elsewhere)
	others := sessions.Without(slices.Concat(live, sessions.Without(found.justEnded, live)), ended)
	frames = append(frames, s.sender.LateFrames(ctx, others)...)
	s.sender.UnmarkIfBrowserLeft(ctx, slices.Concat(ended, others))
	s.pages.ShowInFrame(w, r, http.StatusOK, page.New(page.SignedOut, page.Controls{Frames: frames}))
}

// cameFrom returns the test for sessions that issuer gave exactly this sid.
func cameFrom(issuer, sid string) sessions.Match {
	return func(one *session.Session) bool {
		return slices.ContainsFunc(one.Upstreams(), func(up session.Upstream) bool { return up.Issuer == issuer && up.SID == sid })
	}
}
