package second

import (
	"net/http"
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/session"
)

// oldCookie is that of the session library which the host used before Lanyard.
// It holds the user's name.
const oldCookie = "old-session"

// OldSignIn is when every user of the old library signed in.
func OldSignIn() time.Time { return host.RecordedAt().Add(-30 * time.Minute) }

// OldBrowser returns a browser in which user is signed in with the old library.
func OldBrowser(user string) *host.Browser {
	return &host.Browser{Cookies: map[string]string{oldCookie: user}}
}

// TakeOver opens a page behind Guard.TakeOver. It returns the response's status, and
// the session that let the browser in.
func (h *Host) TakeOver(b *host.Browser) (status int, s *session.Session) {
	page := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { s, _ = session.FromContext(r.Context()) })
	handler := h.Guard.TakeOver(findOld, forgetOld)(h.Guard.Require(nil)(page))
	w := b.Send(handler, host.Link{URL: "/"}.Request())
	return w.Code, s
}

func findOld(r *http.Request) (session.SignIn, error) {
	cookies := r.CookiesNamed(oldCookie)
	if len(cookies) == 0 {
		return session.SignIn{}, nil
	}
	user := cookies[0].Value
	return session.SignIn{Subject: user, Claims: User(user).Claims, AuthTime: OldSignIn()}, nil
}

// forgetOld can only clear the cookie, so it is left to Lanyard to refuse a copy.
func forgetOld(w http.ResponseWriter, _ *http.Request) error {
	http.SetCookie(w, &http.Cookie{
		Name: oldCookie, MaxAge: -1, Secure: true, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
	return nil
}
