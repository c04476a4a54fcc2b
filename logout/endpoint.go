package logout

import (
	"net/http"

	"github.com/lanyard/lanyard/session"
)

// ServeHTTP is the end-session endpoint of OpenID Connect RP-Initiated Logout.
// Apps send the user here to sign out, and upstreams send the user back here.
//
// It takes GET and POST from any site, so keep http.CrossOriginProtection away
// from it. It signs nobody out without a hint from their own session or their
// confirmation.
func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.journey.ServeHTTP(w, r) }

// SignOut serves the host's own sign-out button, without a hint or a
// confirmation. It ends all sessions of the browser, tells their apps, signs out
// upstream and goes to next, or to the signed-out page if next is "".
//
// It refuses all but a same-origin POST. Next is trusted: do not take it from
// the request.
func (s *Service) SignOut(w http.ResponseWriter, r *http.Request, next string) {
	s.journey.ServeButton(w, r, next)
}

// Continue redirects to next after a sign-in that ended other sessions: those
// of another user, or the browser's oldest. Next is trusted.
//
// Their apps have been called on the back channel already. Only if one has
// nothing but a front channel does the page with the iframes come first.
func (s *Service) Continue(w http.ResponseWriter, r *http.Request, ended []*session.Session, next string) {
	s.journey.Continue(w, r, ended, next)
}
