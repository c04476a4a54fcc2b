package bridge

import (
	"context"
	"net/http"
	"net/url"
	"slices"
)

// A Logout is the inside of a logout.Service.
type Logout[S, A, U any] struct {
	// SignIn is for package authorize.
	SignIn SignInHooks[S]
	// JoinSAML is for package samlslo. It succeeds only once.
	JoinSAML func(SAMLProtocol[A, U]) (SAMLEngine[S], error)
}

// SignInHooks are the parts of sign-out that a sign-in uses.
type SignInHooks[S any] interface {
	// VerifyHint returns the sub of an ID token that the host issued to app,
	// however old it is. Its error quotes nothing of the token.
	VerifyHint(token, app string) (sub string, err error)
	// Pairwise returns the function that gives a user's sub at app, or nil if the
	// app knows users by their subject.
	Pairwise(ctx context.Context, app string) (func(subject string) string, error)
	// FramesPage returns a function that writes the page with the sign-out iframes
	// of the ended sessions, which then goes on to next. It returns nil if none of
	// their apps depends on an iframe. The app called except gets none.
	FramesPage(r *http.Request, ended []S, except string) func(w http.ResponseWriter, next Message)
}

// A Message is a request for the browser to make: a GET of URL or, if Form is
// not nil, a POST.
type Message struct {
	URL  string
	Form url.Values
}

// Sessions are those that a sign-out has found, in a browser or in the store.
type Sessions[S any] struct {
	// Live have not ended, although they may have expired.
	Live []S
	// JustEnded may still have apps or upstreams that only a browser can tell.
	JustEnded []S
}

// All returns the live sessions, and then those that have just ended.
func (s Sessions[S]) All() []S { return slices.Concat(s.Live, s.JustEnded) }
