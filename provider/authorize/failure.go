package authorize

import (
	"errors"
	"fmt"
	"html/template"
	"net/http"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// A Failure is why a sign-in cannot go on, for [Config.ErrorPage]. The app has not
// been answered.
type Failure struct {
	// Status is 503 if the store failed, after which reloading the page tries again.
	// It is 400 or above, but under 500, if the page is out of date or the request is
	// at fault. It is 500 for anything else, which also goes to the Manager's OnEvent.
	Status int
	// Text says what happened, for the user. It is English, or the text of a
	// [TryAgain] from a step that has no page to show it on.
	Text string
	// Restart is where the user can start again, or "" if they must go back to the app.
	Restart string
	// Err is the cause. It is not meant for the user.
	Err error
}

func (s *signIn) failureFor(err error) Failure {
	f := Failure{Status: http.StatusBadRequest, Restart: s.Restart, Err: err}
	// Without the transaction, only the form knows the way. Anybody can forge that,
	// so it must lead to this server, which checks it like any other request.
	if posted := s.r.PostForm.Get(restartField); s.Flow == nil && isLocal(posted) {
		f.Restart = posted
	}
	problem, hasProblem := errors.AsType[TryAgain](err)
	_, deadEnd := errors.AsType[*provider.DeadEndError](err)
	switch {
	case errors.Is(err, session.ErrStore):
		f.Status = http.StatusServiceUnavailable
		f.Text = "Signing in does not work just now. Reload this page in a moment."
	case deadEnd:
		f.Text = "This page is out of date, was used already, or was not made for this browser."
	case hasProblem:
		f.Text = string(problem)
	default:
		f.Status = http.StatusInternalServerError
		f.Text = "Something went wrong on our side."
		s.report(err)
	}
	return f
}

func (s *signIn) report(err error) { s.emit(event.Event{Kind: event.Failure, Err: err}) }

func (s *signIn) emit(e event.Event) {
	e.App = s.App
	if s.Flow != nil {
		e.Policy = s.Flow.Policy().ID
	}
	s.core.Emit(s.r.Context(), e)
}

func (s *signIn) showFailure(f Failure) { s.failurePage(f).send(s.w) }

func (s *signIn) failurePage(f Failure) *response {
	if f.Text == "" {
		f.Text = "The request is not valid."
	}
	page := newPageResponse(s.w)
	if s.config.ErrorPage == nil {
		_ = errorPage.Execute(page, f) // the buffer cannot fail
	} else if err := s.config.ErrorPage(page, s.r, f); err != nil {
		s.report(fmt.Errorf("authorize: Config.ErrorPage: %w", err))
		page = newPageResponse(s.w)
		_ = errorPage.Execute(page, f)
	}
	page.status = f.Status
	if f.Status == http.StatusServiceUnavailable {
		page.header.Set("Retry-After", "5")
	}
	return page
}

var errorPage = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Sign-in did not finish</title>
<h1>Sign-in did not finish</h1>
<p>{{.Text}}</p>
<p>{{with .Restart}}<a href="{{.}}">Start again</a>{{else}}You can go back to the app and start again.{{end}}</p>
</html>
`))
