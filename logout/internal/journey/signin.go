package journey

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/session"
)

// This file has the parts of sign-out that a sign-in uses.

// Continue sends the browser to next, by way of the iframes of the ended sessions
// if some app depends on one.
func (j *Journey) Continue(w http.ResponseWriter, r *http.Request, ended []*session.Session, next string) {
	frames, needed := j.Sender.Frames(r.Context(), sessions.Apps(ended))
	if !needed {
		frames = nil
	}
	j.Pages.Proceed(w, r, page.Controls{Frames: frames, Next: bridge.Message{URL: cmp.Or(next, "/")}})
}

// FramesPage is Continue for package authorize. It returns nil if no app depends on an iframe.
func (j *Journey) FramesPage(
	r *http.Request, ended []*session.Session, except string,
) func(http.ResponseWriter, bridge.Message) {
	apps := slices.DeleteFunc(sessions.Apps(ended), func(app session.App) bool { return app.ID == except })
	frames, needed := j.Sender.Frames(r.Context(), apps)
	if !needed {
		return nil
	}
	return func(w http.ResponseWriter, next bridge.Message) {
		j.Pages.Proceed(w, r, page.Controls{Frames: frames, Next: next})
	}
}

// VerifyHint returns the sub of an ID token that the host issued to app.
func (j *Journey) VerifyHint(text, app string) (string, error) {
	hint, err := j.Issuer.VerifyHint(text, app)
	if err != nil {
		return "", err
	}
	return hint.Subject, nil
}

// Pairwise returns the function that gives a user's sub at an app, or nil.
func (j *Journey) Pairwise(ctx context.Context, id string) (func(string) string, error) {
	ctx, cancel := context.WithTimeout(ctx, j.CallTimeout)
	defer cancel()
	app, _, err := j.FindApp(ctx, id)
	return app.Subject, err
}
