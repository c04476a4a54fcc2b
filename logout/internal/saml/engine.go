package saml

import (
	"net/http"

	"github.com/lanyard/lanyard/logout/internal/delivery"
	"github.com/lanyard/lanyard/logout/internal/journey"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
)

// An Engine runs the sign-outs that package samlslo hands it. [bridge.SAMLEngine]
// describes its methods in full.
type Engine struct {
	Core    *sessions.Core
	Journey *journey.Journey
	Sender  *delivery.Sender
	Pages   *page.Writer
}

// Serve passes a request that may sign somebody out to next.
func (e *Engine) Serve(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
	if !web.Allow(w, r, http.MethodGet, http.MethodPost) {
		return
	}
	r, cancel := web.WithoutCancel(r)
	defer cancel()
	next(w, r)
}

// BrowserSessions returns the sessions behind r's cookies.
func (e *Engine) BrowserSessions(r *http.Request) (sessions.Found, error) { return e.Core.InBrowser(r) }

// Resubmit has the browser repeat r, if SameSite may have kept cookies out of it.
func (e *Engine) Resubmit(w http.ResponseWriter, r *http.Request) bool {
	// A closed tab would never repeat the request, so it is served without cookies.
	return !web.BrowserLeft(r.Context()) && e.Pages.Resubmit(w, r)
}

// Answered takes the verified answer to the message with this id.
func (e *Engine) Answered(w http.ResponseWriter, r *http.Request, id string, success bool) {
	if page.IsFrameID(id) {
		if success {
			e.Journey.RecordAnswer(r.Context(), id)
		}
		answer := page.Controls{Answer: &page.Answer{ID: id, Success: success}}
		e.Pages.ShowInFrame(w, r, http.StatusOK, page.New(page.SignedOut, answer))
		return
	}
	if e.Journey.Resume(w, r, id, success) || e.Pages.Resubmit(w, r) {
		return
	}
	e.Journey.AfterLastStep(w, r)
}

// Unverified takes an answer that could not be verified. It returns false if the
// browser shows no sign of a sign-out.
func (e *Engine) Unverified(w http.ResponseWriter, r *http.Request, id string) bool {
	if page.IsFrameID(id) && web.InFrame(r) {
		// The page around the iframe can stop waiting for this answer.
		answer := page.Controls{Answer: &page.Answer{ID: id}}
		e.Pages.ShowInFrame(w, r, http.StatusBadRequest, page.New(page.Progress, answer))
		return true
	}
	if e.Journey.Resume(w, r, id, false) {
		return true
	}
	if live, err := e.Core.Endable(r); err != nil || len(live) > 0 {
		return false
	}
	// The browser has no session, so any sign-out that is waiting may as well go on.
	if e.Journey.Resume(w, r, e.Journey.WaitingID(r), false) || e.Pages.Resubmit(w, r) {
		return true
	}
	if !journey.IsWindowID(id) || e.Core.CookiesWithheld(r) {
		return false
	}
	e.Journey.AfterLastStep(w, r)
	return true
}

// Refuse answers 400, and tells the host.
func (e *Engine) Refuse(w http.ResponseWriter, r *http.Request, reason error) {
	e.Pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, reason)
}

// Fail answers 503, and offers to try again.
func (e *Engine) Fail(w http.ResponseWriter, r *http.Request, err error) {
	e.Pages.Fail(w, r, err, nil)
}
