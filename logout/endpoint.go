package logout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

const maxParamSize = 8 << 10

// ServeHTTP is the end-session endpoint of OpenID Connect RP-Initiated Logout,
// and the place that upstreams send the user back to. It takes GET and POST
// from any site, so keep http.CrossOriginProtection away from it: it signs
// nobody out without a hint from their own session or their confirmation.
func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !web.Allow(w, r, http.MethodGet, http.MethodPost) {
		return
	}
	if err := parseEndSession(w, r); err != nil {
		s.pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, err)
		return
	}
	r, cancel := web.WithoutCancel(r)
	defer cancel()
	if isReturn(r) && s.resume(w, r, r.Form.Get("state"), true) {
		return
	}
	b, err := s.core.InBrowser(r)
	if err != nil {
		s.pages.Fail(w, r, err, nil)
		return
	}
	stateless := s.mayBeStatelessReturn(r)
	returning := isReturn(r) || (stateless && len(b.JustEnded) == 0)
	switch {
	case stateless && s.resume(w, r, statelessIDFor(b.Live), true):
	case len(b.Live) == 0 && s.pages.Resubmit(w, r):
	case len(b.Live) == 0 && returning && !s.core.CookiesWithheld(r):
		// The sign-out is over, or its cookie was lost on the way.
		s.pages.Proceed(w, r, page.Controls{})
	default:
		s.endSession(w, r, b)
	}
}

func parseEndSession(w http.ResponseWriter, r *http.Request) error {
	short := []string{"client_id", "state"}
	if err := web.ParseForm(w, r, append(short, "id_token_hint")...); err != nil {
		return err
	}
	for _, name := range short {
		if len(r.Form.Get(name)) > maxParamSize {
			return fmt.Errorf("%s is longer than 8 KiB", name)
		}
	}
	return nil
}

// endSession decides on a request. A confirmation repeats the request and goes
// through every check again, so all that it replaces is the hint's sid.
func (s *Service) endSession(w http.ResponseWriter, r *http.Request, b sessions.Found) {
	ctx := r.Context()
	var policy session.Policy
	if s.cfg.Policy != nil {
		var err error
		if policy, err = s.cfg.Policy(r); err != nil {
			s.pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, errors.New("the request names no known policy"))
			return
		}
	}
	req, err := s.check(ctx, r.Form, b.All())
	if err != nil && len(b.Live) > 0 {
		s.pages.Fail(w, r, err, nil)
		return
	}
	// With nothing left to end, a failure costs only the redirect.
	s.core.Failure(ctx, err)
	if policy.RequireIDTokenHint && req.hint == nil {
		if req.fault != page.BadHint {
			req.detail = errors.New("id_token_hint is missing")
		}
		s.pages.Refuse(w, r, http.StatusBadRequest, page.HintRequired, req.detail)
		return
	}

	inReach := s.reachOf(req)
	toEnd, submitted := sessions.Matching(b.Live, inReach), r.PostForm.Has(cookie.CSRFField)
	hinted := slices.ContainsFunc(b.All(), req.hints)
	switch {
	case submitted && (s.confirmed(r, b.All()) || s.confirmed(r, b.Live)):
		s.signOut(w, r, b, inReach, req.next)
		if !hinted {
			s.reportForeignHint(ctx, req)
		}
	case req.fault != "":
		s.core.Refusal(ctx, event.Forged, req.detail)
		s.ask(w, r, http.StatusBadRequest, req.fault, req.detail, b.All())
	case hinted, req.hint == nil && req.comesFromApp(r, b.All()):
		s.signOut(w, r, b, inReach, req.next)
	case len(toEnd) > 0 && submitted:
		s.core.Refusal(ctx, event.Stale, nil)
		s.ask(w, r, http.StatusForbidden, page.Stale, nil, b.All())
	case len(toEnd) > 0, s.core.CookiesWithheld(r):
		s.ask(w, r, http.StatusOK, page.Confirm, nil, b.All())
	default:
		s.answerSignedOut(w, r, req, b)
	}
}

// answerSignedOut answers a browser that shows no session to end. While the hint's
// session lives, the user is asked first.
func (s *Service) answerSignedOut(w http.ResponseWriter, r *http.Request, req request, b sessions.Found) {
	switch elsewhere, err := s.hintLives(r.Context(), req); {
	case err != nil:
		s.pages.Fail(w, r, err, nil)
	case elsewhere:
		s.ask(w, r, http.StatusOK, page.Confirm, nil, b.All())
	default:
		s.confirmCookie.Delete(w, r)
		s.begin(w, r, &remainingSteps{next: req.next}, nil, nil)
	}
}

// reportForeignHint tells the host if the hint's session lives on in another browser.
func (s *Service) reportForeignHint(ctx context.Context, req request) {
	if live, _ := s.hintLives(ctx, req); live { // The Manager reports a failure.
		s.core.Refusal(ctx, event.OtherUser, errors.New("logout: id_token_hint names a session of another browser, which lives on"))
	}
}

func (s *Service) hintLives(ctx context.Context, req request) (bool, error) {
	if req.hint == nil || req.hint.SID == "" || !s.core.HasStore() {
		return false, nil
	}
	return s.core.Public.Live(ctx, req.hint.SID)
}

// reachOf returns the test for the sessions that req ends, or nil if it ends all.
func (s *Service) reachOf(req request) sessions.Match {
	switch {
	case !s.cfg.AskingAppOnly:
		return nil
	case req.app != "":
		return func(one *session.Session) bool { return req.hints(one) || s.reach(req.app)(one) }
	case len(req.owners) > 0:
		return req.hasOwner
	}
	return nil
}

// reach returns the test for the sessions that a sign-out by app ends.
func (s *Service) reach(app string) sessions.Match {
	return func(one *session.Session) bool {
		return !s.cfg.AskingAppOnly || app == "" || slices.ContainsFunc(one.Apps(), func(a session.App) bool { return a.ID == app })
	}
}

// SignOut serves the host's own sign-out button, without a hint or a
// confirmation. It ends all sessions of the browser, tells their apps, signs out
// upstream and goes to next, or to the signed-out page if next is "".
//
// It refuses all but a same-origin POST. Next is trusted: do not take it from
// the request.
func (s *Service) SignOut(w http.ResponseWriter, r *http.Request, next string) {
	if !web.Allow(w, r, http.MethodPost) {
		return
	}
	if new(http.CrossOriginProtection).Check(r) != nil {
		s.pages.Refuse(w, r, http.StatusForbidden, page.BadRequest, errors.New("the request came from another origin"))
		return
	}
	if err := web.ParseForm(w, r); err != nil {
		s.pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, err)
		return
	}
	r, cancel := web.WithoutCancel(r)
	defer cancel()
	b, err := s.core.InBrowser(r)
	if err != nil {
		s.pages.Fail(w, r, err, nil)
		return
	}
	s.signOut(w, r, b, nil, next)
}

// Continue redirects to next after a sign-in that ended other sessions: those
// of another user, or the browser's oldest. Their apps have been called on the
// back channel already. Only if one has nothing but a front channel does the
// page with the iframes come first. Next is trusted.
func (s *Service) Continue(w http.ResponseWriter, r *http.Request, ended []*session.Session, next string) {
	frames, needed := s.sender.Frames(r.Context(), sessions.Apps(ended))
	if !needed {
		frames = nil
	}
	s.pages.Proceed(w, r, page.Controls{Frames: frames, Next: bridge.Message{URL: cmp.Or(next, "/")}})
}
