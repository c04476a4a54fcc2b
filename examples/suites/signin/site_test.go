package signin

import (
	"fmt"
	"html"
	"html/template"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
)

// A site is one server under three names, which the browser takes for three sites:
// an auth server, its app and its upstream.
type site struct {
	*browser.Browser
	*http.ServeMux
	t              *testing.T
	auth, app, idp string
	sessions       *session.Manager
	// ahead moves the sessions' clock, which otherwise stands still.
	ahead atomic.Int64

	mu   sync.Mutex
	sids []string // of all answers, also of those that the browser dropped
}

func newSite(t *testing.T, b *browser.Browser, c session.Config) *site {
	s := &site{Browser: b.For(t), ServeMux: http.NewServeMux(), t: t}
	server := httptest.NewServer(s)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	named := func(host string) string { return strings.Replace(server.URL, "127.0.0.1", host, 1) }
	s.auth = named("auth.localhost")
	s.app = named("app.localhost")
	s.idp = named("idp.localhost")

	var err error
	c.Keys, err = cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	began := time.Now()
	c.Now = func() time.Time { return began.Add(time.Duration(s.ahead.Load())) }
	s.sessions, err = session.NewManager(c)
	require.NoError(t, err)

	s.HandleFunc("/start", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><a href="%s/authorize?client_id=shop">Sign in</a>`, s.auth)
	})
	s.HandleFunc("/callback", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `<!doctype html><p id="app">%s</p>`, html.EscapeString(r.URL.RawQuery))
	})
	s.ClearCookies()
	return s
}

// serveFlow mounts the authorize endpoint, and returns the handler for the caller to mount.
func (s *site) serveFlow(steps []provider.Step, pages map[string]authorize.Step) http.Handler {
	flow, err := provider.NewFlow(s.sessions, provider.Config{Policy: session.Policy{ID: "signin"}, Steps: steps})
	require.NoError(s.t, err)
	signIn, err := authorize.New(s.sessions, authorize.Config{Path: "/signin", Flows: []*provider.Flow{flow}, Steps: pages, Answer: s.answer})
	require.NoError(s.t, err)
	s.HandleFunc("/authorize", func(w http.ResponseWriter, r *http.Request) { signIn.BeginOIDC(w, r, r.URL.Query(), flow) })
	return signIn
}

func (s *site) answer(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	if a.Err != nil {
		http.Redirect(w, r, s.app+"/callback?error="+a.Err.Code, http.StatusSeeOther)
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sids = append(s.sids, a.SID)
	http.Redirect(w, r, s.app+"/callback?"+url.Values{"sub": {a.Subject}, "sid": {a.SID}}.Encode(), http.StatusSeeOther)
	return nil
}

func (s *site) answeredSIDs() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sids
}

// begin clicks the app's link to the auth server.
func (s *site) begin() {
	s.t.Helper()
	s.Open(s.app + "/start")
	s.Click("a")
}

// atApp waits for the app's page, and returns what the app was told.
func (s *site) atApp() url.Values {
	s.t.Helper()
	told, err := url.ParseQuery(s.Text("#app"))
	require.NoError(s.t, err)
	return told
}

// silently returns the answer to prompt=none, from an address that the user has typed.
func (s *site) silently() url.Values {
	s.t.Helper()
	s.Open(s.auth + "/authorize?client_id=shop&prompt=none")
	return s.atApp()
}

func (s *site) storedSessions() []*session.Session {
	s.t.Helper()
	all, err := s.sessions.List(s.t.Context(), "ann")
	require.NoError(s.t, err)
	return all
}

var form = template.Must(template.New("").Parse(
	`<!doctype html><form id="{{.Step}}" method="post" action="{{.Action}}">{{.Hidden}}<button>Continue</button></form>`))

func showForm(w http.ResponseWriter, _ *http.Request, p authorize.Page) error {
	return form.Execute(w, p)
}
