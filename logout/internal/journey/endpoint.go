package journey

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

const maxParamSize = 8 << 10

// ServeHTTP is the end-session endpoint. A request either begins a sign-out, or is the
// browser coming back to one.
func (j *Journey) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !web.Allow(w, r, http.MethodGet, http.MethodPost) {
		return
	}
	if err := parseEndSession(w, r); err != nil {
		j.Pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, err)
		return
	}
	r, cancel := web.WithoutCancel(r)
	defer cancel()
	if isReturn(r) && j.Resume(w, r, r.Form.Get("state"), true) {
		return
	}
	b, err := j.Core.InBrowser(r)
	if err != nil {
		j.Pages.Fail(w, r, err, nil)
		return
	}
	stateless := j.mayBeStatelessReturn(r)
	returning := isReturn(r) || (stateless && len(b.JustEnded) == 0)
	if stateless && j.Resume(w, r, statelessIDFor(b.Live), true) {
		return
	}
	if len(b.Live) == 0 && j.Pages.Resubmit(w, r) {
		return
	}
	if len(b.Live) == 0 && returning && !j.Core.CookiesWithheld(r) {
		// The sign-out is over, or its cookie was lost on the way.
		j.Pages.Proceed(w, r, page.Controls{})
		return
	}
	j.answerRequest(w, r, b)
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

// answerRequest signs out, asks the user or refuses. A confirmation repeats the request
// and goes through every check again, so all that it replaces is the hint's sid.
func (j *Journey) answerRequest(w http.ResponseWriter, r *http.Request, b sessions.Found) {
	ctx := r.Context()
	var policy session.Policy
	if j.Policy != nil {
		var err error
		policy, err = j.Policy(r)
		if err != nil {
			detail := errors.New("the request names no known policy")
			j.Pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, detail)
			return
		}
	}
	req, err := j.check(ctx, r.Form, b.All())
	if err != nil && len(b.Live) > 0 {
		j.Pages.Fail(w, r, err, nil)
		return
	}
	// With nothing left to end, a failure costs only the redirect.
	j.Core.Failure(ctx, err)
	if policy.RequireIDTokenHint && req.hint == nil {
		if req.fault != page.BadHint {
			req.detail = errors.New("id_token_hint is missing")
		}
		j.Pages.Refuse(w, r, http.StatusBadRequest, page.HintRequired, req.detail)
		return
	}

	inReach := j.reachOf(req)
	toEnd := sessions.Matching(b.Live, inReach)
	submitted := r.PostForm.Has(cookie.CSRFField)
	hinted := slices.ContainsFunc(b.All(), req.hints)
	switch {
	case submitted && (j.confirmed(r, b.All()) || j.confirmed(r, b.Live)):
		j.signOut(w, r, b, inReach, req.next)
		if !hinted {
			j.reportForeignHint(ctx, req)
		}
	case req.fault != "":
		j.Core.Refusal(ctx, event.Forged, req.detail)
		j.ask(w, r, http.StatusBadRequest, req.fault, req.detail, b.All())
	case hinted, req.hint == nil && req.comesFromApp(r, b.All()):
		j.signOut(w, r, b, inReach, req.next)
	case len(toEnd) > 0 && submitted:
		j.Core.Refusal(ctx, event.Stale, nil)
		j.ask(w, r, http.StatusForbidden, page.Stale, nil, b.All())
	case len(toEnd) > 0, j.Core.CookiesWithheld(r):
		j.ask(w, r, http.StatusOK, page.Confirm, nil, b.All())
	default:
		j.answerNothingToEnd(w, r, req, b)
	}
}

// answerNothingToEnd answers a browser that shows no session to end. While the hint's
// session lives, the user is asked first.
func (j *Journey) answerNothingToEnd(w http.ResponseWriter, r *http.Request, req request, b sessions.Found) {
	elsewhere, err := j.hintLives(r.Context(), req)
	switch {
	case err != nil:
		j.Pages.Fail(w, r, err, nil)
	case elsewhere:
		j.ask(w, r, http.StatusOK, page.Confirm, nil, b.All())
	default:
		j.Cookies.confirm.Delete(w, r)
		j.Begin(w, r, &Steps{next: req.next}, nil, nil)
	}
}

// reportForeignHint tells the host if the hint's session lives on in another browser.
func (j *Journey) reportForeignHint(ctx context.Context, req request) {
	if live, _ := j.hintLives(ctx, req); live { // The Manager reports a failure.
		err := errors.New("logout: id_token_hint names a session of another browser, which lives on")
		j.Core.Refusal(ctx, event.OtherUser, err)
	}
}

func (j *Journey) hintLives(ctx context.Context, req request) (bool, error) {
	if req.hint == nil || req.hint.SID == "" || !j.Core.HasStore() {
		return false, nil
	}
	return j.Core.Public.Live(ctx, req.hint.SID)
}

// ServeButton is a sign-out by the host's own button, which needs no confirmation.
func (j *Journey) ServeButton(w http.ResponseWriter, r *http.Request, next string) {
	if !web.Allow(w, r, http.MethodPost) {
		return
	}
	if new(http.CrossOriginProtection).Check(r) != nil {
		j.Pages.Refuse(w, r, http.StatusForbidden, page.BadRequest, errors.New("the request came from another origin"))
		return
	}
	if err := web.ParseForm(w, r); err != nil {
		j.Pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, err)
		return
	}
	r, cancel := web.WithoutCancel(r)
	defer cancel()
	b, err := j.Core.InBrowser(r)
	if err != nil {
		j.Pages.Fail(w, r, err, nil)
		return
	}
	j.signOut(w, r, b, nil, next)
}
