package interop

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/session"
)

// plainHost serves /signin?user=NAME, /signout and, behind Require, /private. That page
// first lets setHeaders change its headers, and says how often it has been made.
func plainHost(t *testing.T, c session.Config, setHeaders func(http.Header)) http.Handler {
	t.Helper()
	sessions, err := session.NewManager(c)
	require.NoError(t, err)
	guard, err := sessions.Guard(session.Policy{ID: "web"})
	require.NoError(t, err)

	mux := http.NewServeMux()
	mux.HandleFunc("/signin", func(w http.ResponseWriter, r *http.Request) {
		_, err := guard.Start(w, r, session.SignIn{Subject: r.FormValue("user")})
		assert.NoError(t, err)
		fmt.Fprint(w, `<!doctype html><a href=/private>On</a>`)
	})
	mux.HandleFunc("/signout", func(w http.ResponseWriter, r *http.Request) {
		assert.NoError(t, sessions.End(w, r))
		fmt.Fprint(w, `<!doctype html><p id=bye>Signed out`)
	})
	deny := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusUnauthorized)
		fmt.Fprint(w, `<!doctype html><p id=user>nobody`)
	})
	var made atomic.Int64
	mux.Handle("/private", guard.Require(deny)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s, _ := session.FromContext(r.Context())
		setHeaders(w.Header())
		fmt.Fprintf(w, `<!doctype html><p id=user>%s</p>page %d<form method=post action=/signout><button>Sign out</button></form>`, s.Subject(), made.Add(1))
	})))
	return mux
}

func newConfig(t *testing.T) session.Config {
	return session.Config{Keys: parseKeys(t, cookie.GenerateKey())}
}

// editHeaders lets edit change the headers that next has sent.
func editHeaders(next http.Handler, edit func(http.Header, *http.Request)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		made := httptest.NewRecorder()
		next.ServeHTTP(made, r)
		maps.Copy(w.Header(), made.Header())
		edit(w.Header(), r)
		w.WriteHeader(made.Code)
		w.Write(made.Body.Bytes())
	})
}

// withoutCacheHeaders is for controls. The private page gets only the Vary and
// Cache-Control that setHeaders gives, as if Lanyard had added none.
func withoutCacheHeaders(next http.Handler, setHeaders func(http.Header)) http.Handler {
	return editHeaders(next, func(h http.Header, r *http.Request) {
		if r.URL.Path == "/private" {
			h.Del("Vary")
			h.Del("Cache-Control")
			setHeaders(h)
		}
	})
}

func serve(t *testing.T, handler http.Handler) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

func TestChromiumBackAfterSignOutShowsNoPrivatePage(t *testing.T) {
	nothing := func(http.Header) {}
	for _, keepsPages := range []bool{true, false} {
		// Back takes a page from the back/forward cache if it can, and else from the HTTP cache.
		shared := browser.New(t, chromedp.Flag("disable-back-forward-cache", !keepsPages))
		back := func(t *testing.T, host http.Handler) (user string, wasKept bool) {
			b := shared.For(t)
			b.Open(serve(t, host).URL + "/signin?user=user1")
			b.Click("a")
			require.Equal(t, "user1", b.Text(userName))
			b.Click("button")
			b.WaitFor("#bye")
			browser.Eval[bool](b, `!!setTimeout(() => history.back())`)
			// Only a page that was kept whole still has the mark that Click left in it.
			return b.Text(userName), browser.Eval[bool](b, `!!window.leftByTest`)
		}
		t.Run(fmt.Sprint("back-forward cache ", keepsPages), func(t *testing.T) {
			user, _ := back(t, plainHost(t, newConfig(t), nothing))
			assert.Equal(t, "nobody", user)

			user, wasKept := back(t, withoutCacheHeaders(plainHost(t, newConfig(t), nothing), nothing))
			assert.Equal(t, "user1", user, "control")
			assert.Equal(t, keepsPages, wasKept, "control")
		})
	}
}

// A cachedSite is a host behind Apache's mod_cache.
type cachedSite struct {
	t  *testing.T
	at site
	// client has one connection, so that Apache has stored a page before the next request.
	client *http.Client
}

func behindApache(t *testing.T, host http.Handler) cachedSite {
	t.Helper()
	at, root := newSite(t, "localhost"), apacheRoot(t)
	require.NoError(t, os.Mkdir(filepath.Join(root, "cache"), 0o700))
	require.NoError(t, os.Chmod(filepath.Join(root, "cache"), 0o777))
	runApache(t, at, "peers/apache-cache.conf", root, "BACKEND="+serve(t, host).URL)
	return cachedSite{t, at, &http.Client{Transport: &http.Transport{MaxConnsPerHost: 1}}}
}

func (s cachedSite) do(method, path, cookies string) (*http.Response, string) {
	s.t.Helper()
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.at.direct(path), nil)
	require.NoError(s.t, err)
	if cookies != "" {
		r.Header.Set("Cookie", cookies)
	}
	response, err := s.client.Do(r)
	require.NoError(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return response, string(body)
}

// signIn returns the Cookie header of a new session.
func (s cachedSite) signIn(user string) string {
	s.t.Helper()
	response, _ := s.do(http.MethodPost, "/signin?user="+user, "")
	pair, _, _ := strings.Cut(response.Header.Get("Set-Cookie"), ";")
	require.NotEmpty(s.t, pair)
	return pair
}

// private returns the private page, and whether Apache says that it came from the cache.
func (s cachedSite) private(cookies string) (page string, hit bool) {
	s.t.Helper()
	response, page := s.do(http.MethodGet, "/private", cookies)
	return page, strings.HasPrefix(response.Header.Get("X-Cache"), "HIT")
}

func TestApacheCacheGivesNobodyElseThePrivatePage(t *testing.T) {
	// These are what compression and http.ServeContent set. With a Last-Modified, mod_cache
	// guesses a lifetime for a page that states none.
	ownHeaders := func(h http.Header) {
		h.Set("Vary", "Accept-Encoding")
		h.Set("Last-Modified", time.Now().Add(-24*time.Hour).UTC().Format(http.TimeFormat))
	}
	optIn := func(control string) func(http.Header) {
		return func(h http.Header) {
			ownHeaders(h)
			h.Set("Cache-Control", control)
		}
	}
	for name, tc := range map[string]struct {
		host          http.Handler
		cached, leaks bool
	}{
		"own Vary":            {host: plainHost(t, newConfig(t), ownHeaders)},
		"opts in":             {host: plainHost(t, newConfig(t), optIn("max-age=600")), cached: true},
		"opts in for browser": {host: plainHost(t, newConfig(t), optIn("private, max-age=600"))},
		"control":             {host: withoutCacheHeaders(plainHost(t, newConfig(t), ownHeaders), ownHeaders), cached: true, leaks: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := behindApache(t, tc.host)
			user1, user2 := s.signIn("user1"), s.signIn("user2")
			first, _ := s.private(user1)
			require.Contains(t, first, "user1</p>page 1")

			again, hit := s.private(user1)
			assert.Equal(t, tc.cached, hit)
			assert.Equal(t, tc.cached, again == first, again)

			for cookies, want := range map[string]string{"": "nobody", user2: "user2"} {
				if tc.leaks {
					want = "user1"
				}
				page, _ := s.private(cookies)
				assert.Contains(t, page, "<p id=user>"+want)
			}
		})
	}
}
