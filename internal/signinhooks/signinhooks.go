// Package signinhooks is what package authorize needs of a logout.Service. It
// keeps those parts out of the public API.
package signinhooks

import (
	"context"
	"net/http"

	"github.com/lanyard/lanyard/internal/slo"
	"github.com/lanyard/lanyard/session"
)

// Hooks are the parts of sign-out that a sign-in uses.
type Hooks interface {
	// VerifyHint returns the sub of an ID token that the host issued to app,
	// however old it is. Its error quotes nothing of the token.
	VerifyHint(token, app string) (sub string, err error)
	// Pairwise returns the function that gives a user's sub at app, or nil if the
	// app knows users by their subject.
	Pairwise(ctx context.Context, app string) (func(subject string) string, error)
	// FramesPage returns a function that writes the page with the sign-out iframes
	// of the ended sessions, which then goes on to next. It returns nil if none of
	// their apps depends on an iframe. The app called except gets none.
	FramesPage(r *http.Request, ended []*session.Session, except string) func(w http.ResponseWriter, next slo.Message)
}

// Of returns the Hooks of a *logout.Service. Package logout sets it once, when
// the program starts.
var Of func(service http.Handler) Hooks
