package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// Two apps are on the server's site, and the partner is on another. The browser blocks
// third-party cookies.
const (
	serverHost  = "login.company.localhost"
	shopHost    = "shop.company.localhost"
	clinicHost  = "clinic.company.localhost"
	partnerHost = "partner.localhost"
)

// A pack is a set of policies, and what the tests must know of it.
type pack struct {
	folder string
	// signIn is the apps' policy, and remember one that offers "keep me signed in".
	signIn, remember string
	// These say where a code follows the first page.
	signInHasMFA, resetHasMFA bool
}

// A world is the server and its apps, on one HTTPS port.
type world struct {
	pack
	port int

	mu   sync.Mutex
	seen []string
}

func newWorld(t *testing.T, p pack) *world {
	t.Helper()
	_, interop := testenv.Node(t, "@azure/msal-browser")
	mux := http.NewServeMux()
	web := httptest.NewUnstartedServer(mux)
	t.Cleanup(web.Close)
	w := &world{pack: p, port: web.Listener.Addr().(*net.TCPAddr).Port}

	var apps []client
	for _, host := range []string{shopHost, clinicHost, partnerHost} {
		apps = append(apps, client{ID: host, RedirectURIs: []string{w.url(host, "/redirect")}, FrontChannelURI: w.url(host, "/signed-out")})
		settings := toJSON(t, map[string]string{"clientId": host, "authority": w.authority(p.signIn)})
		mux.Handle(host+"/", appPages(settings, filepath.Join(interop, "node_modules/@azure/msal-browser/lib")))
	}
	s, err := newServer(w.url(serverHost, ""), options{policies: p.folder, clients: writeClients(t, apps...)})
	require.NoError(t, err)
	mux.Handle(serverHost+"/", w.recording(s.routes()))
	web.EnableHTTP2 = true
	web.Config.ErrorLog = log.New(io.Discard, "", 0) // Chromium drops many handshakes.
	web.StartTLS()
	return w
}

func appPages(settings, msalFolder string) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/msal/", http.StripPrefix("/msal", http.FileServer(http.Dir(msalFolder))))
	mux.HandleFunc("/settings.js", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "const settings = ", settings) })
	for path, file := range map[string]string{"/": "app", "/redirect": "redirect", "/signed-out": "signed-out"} {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, "testdata/app/"+file+".html") })
	}
	return mux
}

func (w *world) url(host, path string) string {
	return fmt.Sprintf("https://%s:%d%s", host, w.port, path)
}

func (w *world) authority(policy string) string { return w.url(serverHost, tenant+"/"+policy) }

// recording notes each token request by its grant type, and each other request of MSAL's by
// where it is to be shown.
func (w *world) recording(next http.Handler) http.HandlerFunc {
	return func(rw http.ResponseWriter, r *http.Request) {
		w.mu.Lock()
		switch {
		case strings.HasSuffix(r.URL.Path, tokenPath):
			w.seen = append(w.seen, r.PostFormValue("grant_type"))
		case strings.HasSuffix(r.URL.Path, authorizePath):
			w.seen = append(w.seen, r.Header.Get("Sec-Fetch-Dest"))
		}
		w.mu.Unlock()
		next.ServeHTTP(rw, r)
	}
}

// requests returns what has been noted since the last call.
func (w *world) requests() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	seen := w.seen
	w.seen = nil
	return seen
}

// A tab is a window in a world. Its scripts are in testdata/app/app.html.
type tab struct {
	*browser.Browser
	*world
	t *testing.T
}

// An outcome is what a call to MSAL gave the app.
type outcome struct {
	Claims      map[string]any `json:"claims"`
	AccessToken string         `json:"accessToken"`
	Error       string         `json:"error"`
	Description string         `json:"description"`
	AskUser     bool           `json:"askUser"`
}

func (b tab) newTab() tab { return tab{b.NewTab(), b.world, b.t} }

// visit opens a page of an app, and waits until MSAL is ready.
func (b tab) visit(host, path string) {
	b.t.Helper()
	b.Open(b.url(host, path))
	require.Empty(b.t, b.outcome().Error)
}

// outcome waits for the app's page and the end of its last call.
func (b tab) outcome() outcome {
	b.t.Helper()
	b.Wait(`!!window.outcome`)
	return browser.Eval[outcome](b.Browser, `window.outcome`)
}

// start makes a call to MSAL, which may leave the page.
func (b tab) start(call string) {
	b.t.Helper()
	browser.Eval[bool](b.Browser, `window.outcome = undefined, !!setTimeout(() => report(`+call+`))`)
}

func (b tab) call(call string) outcome {
	b.t.Helper()
	b.start(call)
	return b.outcome()
}

func (b tab) popup(call string) tab {
	b.t.Helper()
	return tab{b.Popup(`report(` + call + `)`), b.world, b.t}
}

// renew has MSAL renew its token as it sees fit: by refresh token, and failing that by iframe.
func (b tab) renew() outcome {
	b.t.Helper()
	return b.call(`app.acquireTokenSilent(request({account: account(), forceRefresh: true}))`)
}

func (b tab) renewByIframe() outcome {
	b.t.Helper()
	return b.call(`app.acquireTokenSilent(request({account: account(), cacheLookupPolicy: msal.CacheLookupPolicy.Skip}))`)
}

func (b tab) accounts() int {
	b.t.Helper()
	return browser.Eval[int](b.Browser, `app.getAllAccounts().length`)
}

// send fills in the form of a step, with names and values by turns, and sends it.
func (b tab) send(step string, fields ...string) {
	b.t.Helper()
	form := `form[data-step="` + step + `"] `
	for i := 0; i < len(fields); i += 2 {
		b.Fill(form+`[name="`+fields[i]+`"]`, fields[i+1])
	}
	b.Submit(form + "button")
}

// authenticate goes through the pages of the sign-in policy.
func (b tab) authenticate(user string) {
	b.t.Helper()
	b.send("password", "username", user, "password", "demo")
	if b.signInHasMFA {
		b.send("mfa", "code", demoCode)
	}
}

func (b tab) signIn(host, user string) outcome {
	b.t.Helper()
	b.visit(host, "/")
	b.start(`app.loginRedirect(request())`)
	b.authenticate(user)
	return b.requireUser(user, b.outcome())
}

// singleSignOn signs in to an app, and fails if the server shows a page.
func (b tab) singleSignOn(host, user string) outcome {
	b.t.Helper()
	b.visit(host, "/")
	return b.requireUser(user, b.call(`app.loginRedirect(request())`))
}

func (b tab) requireUser(user string, got outcome) outcome {
	b.t.Helper()
	require.Empty(b.t, got.Error, got.Description)
	require.Equal(b.t, user, got.Claims["sub"])
	return got
}

func (b tab) requireAskUser(got outcome) {
	b.t.Helper()
	require.Equal(b.t, "login_required", got.Error, got.Description)
	require.True(b.t, got.AskUser)
}

// requireSignedOut asks from a window, which is sure to have the cookies.
func (b tab) requireSignedOut(host string) {
	b.t.Helper()
	b.visit(host, "/")
	b.requireAskUser(b.call(`app.loginRedirect(request({prompt: "none"}))`))
}
