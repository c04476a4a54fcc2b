package authorize_test

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"html"
	"html/template"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

const issuer = "https://auth.example"

// A host is an auth server whose requests never leave the process. Its apps have
// only a front channel, so it calls nobody.
type host struct {
	t        *testing.T
	context  func() context.Context // of each request
	sessions *session.Manager
	store    *webtest.Store
	key      ed25519.PrivateKey
	config   authorize.Config
	handler  *authorize.Handler
	flows    map[string]*provider.Flow

	// begin, if set, replaces the authorize endpoint.
	begin http.HandlerFunc

	answers []authorize.Answer
	checked []string

	mu       sync.Mutex
	now      time.Time
	failures []error
	advice   []error
}

func inBothModes(t *testing.T, test func(*testing.T, *host)) {
	t.Run("store", func(t *testing.T) { test(t, newHost(t, false)) })
	t.Run("cookie-only", func(t *testing.T) { test(t, newHost(t, true)) })
}

var stepPage = template.Must(template.New("").Parse(`<form data-step="{{.Step}}" action="{{.Action}}">{{.Hidden}}</form>
<p>{{.Problem}}</p>{{range .Options}}<a id="{{.Step}}" href="{{.Link}}" data-action="{{.Action}}"></a>{{end}}`))

func show(w http.ResponseWriter, _ *http.Request, p authorize.Page) error {
	return stepPage.Execute(w, p)
}

func newHost(t *testing.T, cookieOnly bool) *host {
	h := &host{t: t, context: t.Context, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), flows: map[string]*provider.Flow{}}
	c := session.Config{Keys: webtest.Keys(t, cookie.GenerateKey()), CookieOnly: cookieOnly, Now: h.clock, OnEvent: h.onEvent}
	if !cookieOnly {
		h.store = &webtest.Store{Store: session.NewMemoryStore(h.clock)}
		c.Store = h.store
	}
	var err error
	h.sessions, err = session.NewManager(c)
	require.NoError(t, err)
	_, h.key, err = ed25519.GenerateKey(nil)
	require.NoError(t, err)
	signOut, err := logout.New(h.sessions, logout.Config{
		Endpoint: issuer + "/logout", Issuer: issuer, Keys: []logout.Key{{ID: "1", Signer: h.key}},
		Apps: func(_ context.Context, id string) (logout.App, error) {
			app := logout.App{FrontChannelURI: "https://" + id + ".example/front"}
			if id == "pairwise" {
				app.Subject = strings.ToUpper
			}
			return app, nil
		},
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, signOut.Drain(context.Background())) }) // t.Context is done by then

	h.config = authorize.Config{
		Path: "/signin", Choose: show, Answer: h.answer, Logout: signOut,
		Steps: map[string]authorize.Step{
			"password": {Method: "pwd", Show: show, Check: h.check},
			"passkey":  {Method: "hwk", Show: show, Check: h.check},
			"otp":      {Method: "otp", Show: show, Check: h.check},
			"lookup":   {Check: h.check},
			"social": {Method: "fed", ReturnPath: "/callback", Check: h.check, Show: func(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
				http.Redirect(w, r, "https://social.example/?state="+p.UpstreamState, http.StatusSeeOther)
				return nil
			}},
		},
	}
	password, social := provider.Step{ID: "password", Provider: provider.Default("local", "sub")}, provider.Step{ID: "social"}
	h.addFlow("basic", password)
	h.addFlow("mfa", password, provider.Step{ID: "otp"})
	h.addFlow("passkey", provider.Step{ID: "passkey", Provider: password.Provider})
	h.addFlow("choice", provider.Step{OneOf: []provider.Step{password, social}})
	h.addFlow("social", social)
	h.addFlow("lookup", password, provider.Step{ID: "lookup", Unattended: true, Provider: provider.Noop()})
	h.reconfigure(func(*authorize.Config) {})
	return h
}

func (h *host) addFlow(id string, steps ...provider.Step) {
	flow, err := provider.NewFlow(h.sessions, provider.Config{Policy: session.Policy{ID: id}, Steps: steps})
	require.NoError(h.t, err)
	h.flows[id], h.config.Flows = flow, append(h.config.Flows, flow)
}

func (h *host) reconfigure(change func(*authorize.Config)) {
	change(&h.config)
	var err error
	h.handler, err = authorize.New(h.sessions, h.config)
	require.NoError(h.t, err)
}

func (h *host) clock() time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.now
}

func (h *host) advance(d time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.now = h.now.Add(d)
}

func (h *host) onEvent(_ context.Context, e event.Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if e.Kind == event.Failure {
		h.failures = append(h.failures, e.Err)
	}
	if e.Kind == event.Advice {
		h.advice = append(h.advice, e.Err)
	}
}

var errDatabase = errors.New("the user database is down")

// check does as the request says: "user" names the user, and "STEP=…" fails a step
// or gives it a large outcome.
func (h *host) check(r *http.Request, p authorize.Page) (provider.Outcome, error) {
	h.checked = append(h.checked, p.Step)
	switch r.FormValue(p.Step) {
	case "wrong":
		return provider.Outcome{}, authorize.TryAgain("<wrong>")
	case "cancel":
		return provider.Outcome{}, &authorize.Error{Code: "access_denied"}
	case "large":
		return provider.Outcome{Claims: claim.Set{"sub": claim.String(r.FormValue("user")), "groups": claim.String(strings.Repeat("g", 16<<10))}}, nil
	case "broken":
		return provider.Outcome{}, errDatabase
	}
	if user := r.FormValue("user"); user != "" {
		return provider.Outcome{Claims: claim.Set{"sub": claim.String(user)}}, nil
	}
	return provider.Outcome{}, nil
}

// answer redirects, or writes a page if the request has response_mode=form_post.
func (h *host) answer(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	h.answers = append(h.answers, a)
	params, _ := url.ParseQuery(a.Request.State)
	var outcome string
	if a.Err != nil {
		outcome = a.Err.Code
	} else {
		outcome = a.Subject
	}
	padding := strings.Repeat("x", 20000)
	switch params.Get("response_mode") {
	case "form_post":
		http.SetCookie(w, &http.Cookie{Name: "host", Value: "secret"})
		w.Header().Set("Content-Security-Policy", "script-src 'nonce-1'")
		fmt.Fprintf(w, "<form>%s é%s</form>", outcome, padding)
	case "long":
		http.Redirect(w, r, "https://app.example/"+outcome+"#"+padding, http.StatusTemporaryRedirect)
	default:
		http.Redirect(w, r, "https://app.example/"+outcome, http.StatusFound)
	}
	return nil
}

func (h *host) last() authorize.Answer {
	h.t.Helper()
	require.NotEmpty(h.t, h.answers)
	return h.answers[len(h.answers)-1]
}

// idToken returns an ID token that expired long ago.
func (h *host) idToken(iss, app, sub string) string {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: h.key}, nil)
	require.NoError(h.t, err)
	token, err := jwt.Signed(signer).Claims(jwt.Claims{Issuer: iss, Audience: jwt.Audience{app}, Subject: sub, Expiry: new(jwt.NumericDate(1))}).Serialize()
	require.NoError(h.t, err)
	return token
}

func (h *host) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/authorize" && h.begin != nil {
		h.begin(w, r)
	} else if r.URL.Path == "/authorize" {
		h.handler.BeginOIDC(w, r, r.URL.Query(), h.config.Flows...)
	} else {
		h.handler.ServeHTTP(w, r)
	}
}

type browser struct {
	*webtest.Browser
	host *host
}

func (h *host) newBrowser() browser { return browser{webtest.NewBrowser(h.t), h} }

type page struct{ *httptest.ResponseRecorder }

func (b browser) do(method, address, body string, headers ...string) page {
	b.host.t.Helper()
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(b.host.context(), method, address, strings.NewReader(body))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.Header.Set("Cookie", b.Header())
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	b.host.ServeHTTP(w, r)
	require.Equal(b.host.t, "no-store", w.Header().Get("Cache-Control"))
	b.Take(w)
	return page{w}
}

func (b browser) get(address string) page { return b.do(http.MethodGet, address, "") }

func (b browser) authorize(query string) page {
	if !strings.Contains(query, "client_id") {
		query += "&client_id=shop"
	}
	return b.get("/authorize?" + query)
}

func (b browser) submit(p page, fields string) page {
	b.host.t.Helper()
	require.NotEmpty(b.host.t, p.action(), "%d %s", p.Code, p.Body)
	return b.post(p.action(), p, fields)
}

// post sends fields, and those hidden fields of p that they do not replace.
func (b browser) post(action string, p page, fields string) page {
	form, err := url.ParseQuery(fields)
	require.NoError(b.host.t, err)
	for _, field := range regexp.MustCompile(`type="hidden" name="([^"]*)" value="([^"]*)"`).FindAllStringSubmatch(p.Body.String(), -1) {
		if !form.Has(field[1]) {
			form.Set(field[1], html.UnescapeString(field[2]))
		}
	}
	return b.do(http.MethodPost, action, form.Encode())
}

func (b browser) signIn(query, user string) page { return b.submit(b.authorize(query), "user="+user) }

func (p page) find(pattern string) string {
	if match := regexp.MustCompile(pattern).FindStringSubmatch(p.Body.String()); match != nil {
		return html.UnescapeString(match[1])
	}
	return ""
}

func (p page) step() string    { return p.find(`data-step="([^"]*)"`) }
func (p page) action() string  { return p.find(` action="([^"]*)"`) }
func (p page) problem() string { return p.find(`<p>(.*?)</p>`) }
func (p page) link() string    { return p.find(`href="([^"]*)"`) }

// outcome returns the user or the error code that a redirect gives the app.
func (p page) outcome() string {
	return strings.TrimPrefix(p.Header().Get("Location"), "https://app.example/")
}

func (p page) upstreamState() string {
	return strings.TrimPrefix(p.Header().Get("Location"), "https://social.example/?state=")
}
