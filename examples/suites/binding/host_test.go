package binding

import (
	"context"
	"errors"
	"fmt"
	"html"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/realstore"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

const bindingPath = "/device"

// A site is an auth server that runs twice on one database, behind one address.
// The two take turns, so one issues a challenge and the other gets the proof. Its
// port also serves an app on another site.
type site struct {
	*httptest.Server
	host, auth, app string

	servers [2]http.Handler
	// turns counts the requests for bindingPath apart from all others.
	turns     [2]atomic.Int64
	ahead     atomic.Int64
	storeDown atomic.Bool

	mu     sync.Mutex
	events []event.Event
}

// newSite gives each test a host name of its own, so that they can share a browser.
func newSite(t *testing.T, db *realstore.Database, name string, options cookie.Options) *site {
	t.Helper()
	s := &site{host: name + ".localhost"}
	keys := webtest.Keys(t, cookie.GenerateKey())
	for i := range s.servers {
		store := db.Open(t)
		s.servers[i] = s.newServer(t, session.Config{
			Keys: keys, Cookie: options, DeviceBindingPath: bindingPath,
			Store: &webtest.Store{Store: store, Before: s.failIfDown}, StoreTimeout: 30 * time.Second,
			Now: func() time.Time { return time.Now().Add(time.Duration(s.ahead.Load())) }, OnEvent: s.note,
		})
	}
	s.Server = httptest.NewTLSServer(s)
	t.Cleanup(s.Close)
	port := s.Listener.Addr().(*net.TCPAddr).Port
	s.auth, s.app = fmt.Sprintf("https://%s:%d", s.host, port), fmt.Sprint("https://app.localhost:", port)
	return s
}

func (s *site) failIfDown(context.Context, string, string) error {
	if s.storeDown.Load() {
		return webtest.ErrDown
	}
	return nil
}

func (s *site) note(_ context.Context, e event.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.events = append(s.events, e)
}

func (s *site) count(kind event.Kind, reason event.Reason) (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.events {
		if e.Kind == kind && e.Reason == reason {
			n++
		}
	}
	return n
}

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path == "/favicon.ico":
		http.NotFound(w, r)
	case strings.HasPrefix(r.Host, "app."):
		show(w, r.FormValue("result"), `<a id="link" href="%[1]s/authorize">Sign in</a>
			<a id="federated" href="%[1]s/returned">Come back as from an identity provider</a>
			<form method="post" action="%[1]s/authorize"><button id="post">Sign in</button></form>`, s.auth)
	case r.URL.Path == bindingPath:
		s.servers[s.turns[0].Add(1)%2].ServeHTTP(w, r)
	default:
		s.servers[s.turns[1].Add(1)%2].ServeHTTP(w, r)
	}
}

// show writes a page that asks for no icon, which would be a request of its own.
func show(w http.ResponseWriter, heading, format, value string) {
	w.Header().Set("Content-Type", "text/html")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = fmt.Fprintf(w, `<!doctype html><link rel="icon" href="data:,"><h1>%s</h1>`+fmt.Sprintf(format, value), html.EscapeString(heading))
}

func (s *site) newServer(t *testing.T, config session.Config) http.Handler {
	t.Helper()
	sessions, err := session.NewManager(config)
	require.NoError(t, err)
	flows, guards := map[string]*provider.Flow{}, map[string]*session.Guard{}
	for name, policy := range map[string]session.Policy{
		"":        {ID: "signin", KMSI: kmsi.Days(30)},
		"own":     {ID: "own", Scope: session.PerPolicy},
		"demands": {ID: "demands", RequireDeviceBinding: true},
	} {
		flows[name], err = provider.NewFlow(sessions, provider.Config{Policy: policy, Steps: []provider.Step{{ID: "password", Role: provider.Identifies, Provider: provider.Default("local", "sub")}}})
		require.NoError(t, err)
		guards[name], err = sessions.Guard(policy)
		require.NoError(t, err)
	}

	mux := http.NewServeMux()
	mux.Handle(bindingPath, sessions.DeviceBindingHandler())
	handle := func(pattern string, h func(http.ResponseWriter, *http.Request) error) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := h(w, r); errors.Is(err, session.ErrUnbound) {
				show(w, "unbound", "%s", "")
			} else if errors.Is(err, session.ErrNoSession) {
				show(w, "signed out", "%s", "")
			} else if errors.Is(err, session.ErrStore) {
				show(w, "store failed", "%s", "")
			} else if err != nil {
				show(w, err.Error(), "%s", "")
			}
		})
	}
	handle("/authorize", func(w http.ResponseWriter, r *http.Request) error {
		tx, err := flows[r.FormValue("p")].Begin(w, r, provider.Request{App: "app"})
		if err != nil {
			return err
		}
		return s.proceed(w, r, tx)
	})
	handle("POST /password", func(w http.ResponseWriter, r *http.Request) error {
		tx, err := flows[r.FormValue("p")].Resume(w, r)
		if err != nil {
			return err
		}
		return s.signIn(w, r, tx)
	})
	handle("GET /returned", func(w http.ResponseWriter, r *http.Request) error {
		tx, err := flows[""].Begin(w, r, provider.Request{App: "app"})
		if err != nil {
			return err
		}
		return s.signIn(w, r, tx)
	})
	handle("GET /account", func(w http.ResponseWriter, r *http.Request) error {
		held, err := guards[r.FormValue("p")].Load(r)
		if err == nil {
			show(w, fmt.Sprintf("%s bound=%t", held.Subject(), held.DeviceBound()), "%s", `<form method="post" action="/signout"><button>Sign out</button></form>`)
		}
		return err
	})
	handle("POST /signout", func(w http.ResponseWriter, r *http.Request) error {
		err := sessions.End(w, r)
		if err == nil {
			http.Redirect(w, r, "/account", http.StatusSeeOther)
		}
		return err
	})
	return mux
}

func (s *site) signIn(w http.ResponseWriter, r *http.Request, tx *provider.Transaction) error {
	outcome := provider.Outcome{Claims: claim.Set{"sub": claim.String("user1")}, Remember: r.FormValue("remember") != ""}
	if err := tx.Done(w, "password", outcome); err != nil {
		return err
	}
	return s.proceed(w, r, tx)
}

// proceed asks for the password, or returns to the app.
func (s *site) proceed(w http.ResponseWriter, r *http.Request, tx *provider.Transaction) error {
	if _, due := tx.Next(); due {
		action := "/password?p=" + r.FormValue("p") + "&" + cookie.CSRFField + "=" + tx.Token()
		show(w, "password", `<form method="post" action="%s"><input type="checkbox" name="remember"><button>Sign in</button></form>`, html.EscapeString(action))
		return nil
	}
	result, err := tx.Complete(w)
	if err == nil {
		http.Redirect(w, r, s.app+"/?result="+result.Subject, http.StatusSeeOther)
	}
	return err
}
