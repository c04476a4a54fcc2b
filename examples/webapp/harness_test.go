package main

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"golang.org/x/crypto/bcrypt"

	"github.com/lanyard/lanyard/cookie"
)

// patience only matters to a test that is about to fail.
const patience = 30 * time.Second

var loopback = &url.URL{Scheme: "http", Host: "127.0.0.1", Path: "/"}

// A site is two instances that share a SQLite file, keys and a clock, and nothing else.
type site struct {
	t        *testing.T
	one, two *instance
	skipped  atomic.Int64
}

type instance struct {
	*app
	url     string
	metrics *sdkmetric.ManualReader
	spans   *tracetest.SpanRecorder
}

func newSite(t *testing.T) *site {
	return newSiteFrom(t, func(*app) middleware { return func(next http.Handler) http.Handler { return next } })
}

func newSiteFrom(t *testing.T, takeOver func(*app) middleware) *site {
	s, file := &site{t: t}, filepath.Join(t.TempDir(), "webapp.db")
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	start := func() *instance {
		db, err := openDatabase(t.Context(), file, bcrypt.MinCost)
		require.NoError(t, err)
		t.Cleanup(func() { _ = db.Close() })
		in := &instance{metrics: sdkmetric.NewManualReader(), spans: tracetest.NewSpanRecorder()}
		in.app, err = newApp(t.Context(), config{
			keys: keys, db: db, now: s.now, interval: 50 * time.Millisecond,
			meters:  sdkmetric.NewMeterProvider(sdkmetric.WithReader(in.metrics)),
			tracers: sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(in.spans)),
		})
		require.NoError(t, err)
		server := httptest.NewServer(in.routes(takeOver(in.app)))
		t.Cleanup(func() { server.CloseClientConnections(); server.Close() })
		in.url = server.URL
		return in
	}
	s.one, s.two = start(), start()
	return s
}

func (s *site) now() time.Time       { return time.Now().Add(time.Duration(s.skipped.Load())) }
func (s *site) skip(d time.Duration) { s.skipped.Add(int64(d)) }

// A client sends its cookies to both instances, since cookies know no ports.
type client struct {
	*site
	http *http.Client
}

// An answer is the last response after redirects.
type answer struct {
	status int
	body   string
	header http.Header
}

func (s *site) newClient() *client {
	jar, err := cookiejar.New(nil)
	require.NoError(s.t, err)
	return &client{s, &http.Client{Jar: jar, Timeout: patience}}
}

func (s *site) signedIn(name string) *client { return s.newClient().signIn(name) }

func (c *client) signIn(name string) *client {
	c.t.Helper()
	require.Equal(c.t, http.StatusOK, c.post(c.one, "/signin", "name", name, "password", "demo").status)
	return c
}

func (c *client) confirm() *client {
	c.t.Helper()
	token := c.get(c.one, "/confirm").find(`name="csrf_token" value="(.*?)"`)
	require.Contains(c.t, c.post(c.two, "/confirm", "csrf_token", token, "password", "demo").body, "Password confirmed.")
	return c
}

func (s *site) clientWith(cookies ...*http.Cookie) *client {
	c := s.newClient()
	c.http.Jar.SetCookies(loopback, cookies)
	return c
}

func (c *client) cookies() []*http.Cookie { return c.http.Jar.Cookies(loopback) }
func (c *client) copy() *client           { return c.clientWith(c.cookies()...) }

// user returns the name and role on the home page, or "" if that asks for a sign-in.
func (c *client) user(at *instance) string {
	c.t.Helper()
	page := c.get(at, "/")
	require.Contains(c.t, []int{http.StatusOK, http.StatusUnauthorized}, page.status, page.body)
	return page.find(`id="user".*?>(.*?)<`)
}

func (c *client) sessionID() string { return c.get(c.one, "/").find(`data-session="(.*?)"`) }

func (c *client) get(at *instance, path string) answer {
	c.t.Helper()
	return c.read(c.http.Get(at.url + path))
}

// post sends a form, whose fields are pairs of a name and a value.
func (c *client) post(at *instance, path string, fields ...string) answer {
	c.t.Helper()
	form := url.Values{}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return c.read(c.http.PostForm(at.url+path, form))
}

func (c *client) read(response *http.Response, err error) answer {
	c.t.Helper()
	require.NoError(c.t, err)
	defer response.Body.Close()
	var body strings.Builder
	_, err = io.Copy(&body, response.Body)
	require.NoError(c.t, err)
	return answer{response.StatusCode, body.String(), response.Header}
}

// find returns what the pattern's group first matches, or "".
func (a answer) find(pattern string) string {
	if match := regexp.MustCompile(pattern).FindStringSubmatch(a.body); match != nil {
		return match[1]
	}
	return ""
}

// signEverybodyOut presses the button, and lets the time come that it sets.
func (c *client) signEverybodyOut(at *instance) {
	c.post(at, "/admin/cutoff")
	c.skip(time.Second)
}
