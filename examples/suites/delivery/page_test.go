package delivery

import (
	"context"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// A site is an auth server at localhost with apps at NAME.localhost. It has Lax
// cookies and no store, which leaves the most to the pages' scripts. It is its
// own unsigned stand-in for SAML.
type site struct {
	bridge.SAMLProtocol[session.App, session.Upstream]
	port   string
	framed sync.Map // the sid that each app's front channel got
}

func (s *site) at(host, path string) string { return "http://" + host + ":" + s.port + path }

func startSite(t *testing.T, wait time.Duration) *site {
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	s := &site{port: server.URL[strings.LastIndex(server.URL, ":")+1:]}

	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	sessions, err := session.NewManager(session.Config{Keys: keys, CookieOnly: true, Cookie: cookie.Options{SameSite: http.SameSiteLaxMode}})
	require.NoError(t, err)
	signout, err := logout.New(sessions, logout.Config{
		Endpoint: s.at("localhost", "/logout"), Issuer: s.at("localhost", ""), Keys: signingKeys(), FrontChannelWait: wait,
		Apps: func(_ context.Context, id string) (logout.App, error) {
			return logout.App{FrontChannelURI: s.at(id+".localhost", "/front/"+id), PostLogoutRedirectURIs: []string{s.at(id+".localhost", "/bye")}}, nil
		},
	})
	require.NoError(t, err)
	engine, err := bridge.Of(signout).JoinSAML(s)
	require.NoError(t, err)
	oidc, err := signInHandler(sessions, nil)
	require.NoError(t, err)
	saml, err := signInHandler(sessions, provider.SAML(provider.SAMLConfig{}))
	require.NoError(t, err)

	mux.Handle("/logout", signout)
	mux.Handle("/signin", oidc)
	mux.Handle("/signin/saml", saml)
	mux.HandleFunc("/bye", func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprint(w, "<p id=bye>", r.FormValue("partial") == "true")
	})
	mux.HandleFunc("/front/{app}", func(w http.ResponseWriter, r *http.Request) {
		if r.PathValue("app") == "hang" {
			<-r.Context().Done()
		}
		s.framed.Store(r.PathValue("app"), r.FormValue("sid"))
		_, _ = fmt.Fprint(w, `<!doctype html><script>top.location = "/hijacked"</script>`)
	})
	mux.HandleFunc("/post", func(w http.ResponseWriter, r *http.Request) {
		autoPost(w, s.at("localhost", r.FormValue("to")), r.Form)
	})
	mux.HandleFunc("/slo/start", func(w http.ResponseWriter, r *http.Request) {
		inBrowser, err := engine.BrowserSessions(r)
		assert.NoError(t, err)
		every := func(*session.Session) bool { return true }
		engine.SignOut(w, r, bridge.SAMLRequest[*session.Session]{App: "asker", Asker: "asker", Names: every, Involves: every, InBrowser: inBrowser, MarkUsed: func() {}})
	})
	mux.HandleFunc("/slo/answer", func(w http.ResponseWriter, r *http.Request) { engine.Answered(w, r, r.FormValue("id"), true) })
	mux.HandleFunc("/slo/lie", func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprintf(w, `<!doctype html><script>parent.postMessage({id: "%s", success: true}, "*")</script>`, html.EscapeString(r.FormValue("id")))
	})
	return s
}

func autoPost(w http.ResponseWriter, action string, form url.Values) {
	_, _ = fmt.Fprintf(w, `<!doctype html><form method=post action="%s">`, html.EscapeString(action))
	for name := range form {
		_, _ = fmt.Fprintf(w, `<input name="%s" value="%s">`, html.EscapeString(name), html.EscapeString(form.Get(name)))
	}
	_, _ = fmt.Fprint(w, `</form><script>HTMLFormElement.prototype.submit.call(document.forms[0])</script>`)
}

func (*site) AppRoute(context.Context, string) (bridge.Route, error) { return bridge.RouteFrame, nil }

func (s *site) AppMessage(_ context.Context, app session.App, id string) (bridge.Message, error) {
	form := url.Values{"to": {"/slo/answer"}, "id": {id}}
	switch app.ID {
	case "get":
		return bridge.Message{URL: s.at("get.localhost", "/post?"+form.Encode())}, nil
	case "post":
		return bridge.Message{URL: s.at("post.localhost", "/post"), Form: form}, nil
	case "liar":
		return bridge.Message{URL: s.at("liar.localhost", "/slo/lie"), Form: form}, nil
	}
	return bridge.Message{}, errors.New("no such app")
}

func (s *site) Reply(_ context.Context, asker string, partial bool) (bridge.Message, error) {
	return bridge.Message{URL: s.at(asker+".localhost", "/bye"), Form: url.Values{"partial": {fmt.Sprint(partial)}}}, nil
}

func (s *site) signIn(b *browser.Browser, path string, apps ...string) (sid string) {
	for _, app := range apps {
		b.Open(s.at("localhost", path+"?app="+app))
		sid = strings.TrimSpace(b.Text("body"))
	}
	return sid
}

func (s *site) assertSignedOut(t *testing.T, b *browser.Browser, app, sid string) {
	b.WaitURL(s.at("shop.localhost", "/bye?state=s"))
	got, _ := s.framed.Load(app)
	assert.Equal(t, sid, got)
	assert.Empty(t, b.Cookies("localhost"))
}

func TestPagesInChromium(t *testing.T) {
	chromium := browser.New(t)
	// With a wait of a minute, a page that moves on has not timed out.
	run := func(name string, wait time.Duration, test func(*testing.T, *browser.Browser, *site, url.Values)) {
		t.Run(name, func(t *testing.T) {
			b, s := chromium.For(t), startSite(t, wait)
			b.ClearCookies()
			test(t, b, s, url.Values{"client_id": {"shop"}, "post_logout_redirect_uri": {s.at("shop.localhost", "/bye")}, "state": {"s"}})
		})
	}

	run("confirmation, then frames", time.Minute, func(t *testing.T, b *browser.Browser, s *site, request url.Values) {
		sid := s.signIn(b, "/signin", "shop", "other")
		b.Open(s.at("localhost", "/logout?"+request.Encode()))
		b.Click(`[data-step="confirm-logout"] button`)
		s.assertSignedOut(t, b, "other", sid)
	})
	run("cross-site POST, and a frame that hangs", 2*time.Second, func(t *testing.T, b *browser.Browser, s *site, request url.Values) {
		sid := s.signIn(b, "/signin", "hang", "shop")
		signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: signingKeys()[0].Signer}, nil)
		require.NoError(t, err)
		hint, err := jwt.Signed(signer).Claims(map[string]any{"iss": s.at("localhost", ""), "sub": "ann", "aud": "shop", "sid": sid}).Serialize()
		require.NoError(t, err)
		request.Set("id_token_hint", hint)
		b.Open(s.at("shop.localhost", "/post?to=/logout&submit=shadows&"+request.Encode()))
		s.assertSignedOut(t, b, "shop", sid)
	})
	run("frames that answer", time.Minute, func(t *testing.T, b *browser.Browser, s *site, _ url.Values) {
		s.signIn(b, "/signin/saml", "get", "post", "asker")
		b.Open(s.at("localhost", "/slo/start"))
		assert.Equal(t, "false", b.Text("#bye"))
	})
	run("a frame that only says so", time.Second, func(t *testing.T, b *browser.Browser, s *site, _ url.Values) {
		s.signIn(b, "/signin/saml", "liar", "asker")
		b.Open(s.at("localhost", "/slo/start"))
		assert.Equal(t, "true", b.Text("#bye"))
	})
}
