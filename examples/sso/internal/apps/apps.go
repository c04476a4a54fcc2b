// Package apps holds the demo's apps. Each is a site of its own and keeps its own
// Lanyard session, with the auth server as that session's upstream.
package apps

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/sso/internal/ui"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

// Config is what every app needs.
type Config struct {
	Site   ui.Site
	About  string
	Issuer string
	Keys   cookie.Keys
	// Store lets a sign-out find a session without its cookie. The front channel
	// needs that too: an iframe on another site gets no cookies.
	Store session.Store
	HTTP  *http.Client
}

// An App is a running app.
type App struct {
	Config
	*http.ServeMux
	sessions *session.Manager
	guard    *session.Guard
	signOut  *logout.Service
	// browserKey ties the answer to a sign-in to the browser that asked, in any tab.
	browserKey *cookie.Cookie[string]
}

// newApp serves the front page and sign-out, which are alike in every protocol.
func newApp(c Config, upstreams []logout.Upstream) (*App, error) {
	a := &App{Config: c, ServeMux: c.Site.NewMux()}
	var err error
	a.sessions, err = session.NewManager(session.Config{Keys: c.Keys, Tenant: c.Site.ID, Store: c.Store})
	if err != nil {
		return nil, err
	}
	a.guard, err = a.sessions.Guard(session.Policy{ID: c.Site.ID})
	if err != nil {
		return nil, err
	}
	a.browserKey, err = cookie.Define[string](a.sessions.Cookies(), cookie.Spec{Name: "browser"})
	if err != nil {
		return nil, err
	}
	a.signOut, err = logout.New(a.sessions, logout.Config{
		Endpoint: c.Site.URL + "/logout", Upstreams: upstreams, Pages: c.Site.SignOutPage, Client: c.HTTP,
		InsecureHTTP: true, // -issuer may name any http address
	})
	if err != nil {
		return nil, err
	}
	a.Handle("GET /{$}", a.guard.Optional(http.HandlerFunc(a.home)))
	a.Handle("/logout", a.signOut)
	a.HandleFunc("POST /signout", func(w http.ResponseWriter, r *http.Request) { a.signOut.SignOut(w, r, "/") })
	return a, nil
}

func (a *App) home(w http.ResponseWriter, r *http.Request) {
	page := ui.Home{Name: a.Site.Name, About: a.About, SignOut: "/signout", SignIn: []ui.Link{
		{Label: "Sign in", URL: "/login"},
		{Label: "Force a sign-in", URL: "/login?prompt=login"},
		{Label: "Try silently", URL: "/login?prompt=none"},
	}}
	if s, ok := session.FromContext(r.Context()); ok {
		page.User = s.Subject()
		page.Facts = ui.Pairs(s.Claims())
	}
	a.Site.Render(w, http.StatusOK, page)
}

// SignedIn reports whether the app still has the session that it made for a sid.
func (a *App) SignedIn(ctx context.Context, subject, sid string) (bool, error) {
	sessions, err := a.sessions.List(ctx, subject)
	return slices.ContainsFunc(sessions, func(s *session.Session) bool {
		return slices.ContainsFunc(s.Upstreams(), func(u session.Upstream) bool { return u.SID == sid })
	}), err
}

// keyFor returns the browser's key, and gives it one if it has none.
func (a *App) keyFor(w http.ResponseWriter, r *http.Request) (string, error) {
	if key, err := a.browserKey.Get(r); err == nil {
		return key, nil
	}
	key := cookie.NewCSRFToken()
	return key, a.browserKey.Set(w, r, key)
}

var errNotAsked = errors.New("this browser did not ask to sign in")

func (a *App) start(w http.ResponseWriter, r *http.Request, in session.SignIn) {
	if _, err := a.guard.Start(w, r, in); err != nil {
		a.fail(w, http.StatusServiceUnavailable, errors.New("the app cannot keep a session just now"))
		return
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (a *App) fail(w http.ResponseWriter, status int, err error) {
	a.Site.Render(w, status, ui.Notice{
		Title: "Sign-in did not finish", Text: "Reason: " + err.Error() + ".",
		Link: ui.Link{Label: "Back to " + a.Site.Name, URL: "/"},
	})
}
