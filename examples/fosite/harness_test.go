package main

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
)

var signingKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A world is the server with two apps, on loopback.
type world struct {
	t          *testing.T
	issuer     string
	server     *server
	client     *http.Client
	shop, wiki *relyingParty
	// ahead moves the sessions' clock. fosite keeps the real one, and refuses a
	// sign-in from its future, so tests begin a week in the past.
	ahead atomic.Int64
	// failing lists the store's methods that fail.
	failing atomic.Value
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{t: t}
	w.ahead.Store(int64(-7 * webtest.Day))
	w.failing.Store("")
	now := func() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) }
	store := &webtest.Store{Store: session.NewMemoryStore(now), Before: func(_ context.Context, method, _ string) error {
		if strings.Contains(w.failing.Load().(string), method) {
			return errors.New("the store is down")
		}
		return nil
	}}
	sessions, err := session.NewManager(session.Config{Keys: webtest.Keys(t, cookie.GenerateKey()), Store: store, Now: now})
	require.NoError(t, err)

	w.shop, w.wiki = newRelyingParty(w, "shop"), newRelyingParty(w, "wiki")
	site := httptest.NewUnstartedServer(nil)
	w.issuer = "https://" + site.Listener.Addr().String()
	s := must(newServer(w.issuer, signingKey(), sessions, demoUsers(), map[string]app{
		"shop": newApp("shop", w.shop.origin), "wiki": newApp("wiki", w.wiki.origin),
	}))
	w.server = s
	site.Config.Handler = s
	site.StartTLS()
	t.Cleanup(site.Close)
	t.Cleanup(func() { assert.NoError(t, s.signOut.Drain(context.Background())) }) // t.Context is done by then
	w.client = site.Client()
	w.shop.discover()
	w.wiki.discover()
	return w
}

func (w *world) advance(d time.Duration) { w.ahead.Add(int64(d)) }

// A relyingParty is an app on coreos/go-oidc.
type relyingParty struct {
	*world
	origin   string
	config   oauth2.Config
	provider *oidc.Provider
	// logoutTokens holds what has arrived on the back channel.
	logoutTokens chan string
}

func newRelyingParty(w *world, id string) *relyingParty {
	rp := &relyingParty{world: w, logoutTokens: make(chan string, 10)}
	site := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		rp.logoutTokens <- r.PostFormValue("logout_token")
	}))
	w.t.Cleanup(site.Close)
	rp.origin = site.URL
	rp.config = oauth2.Config{ClientID: id, ClientSecret: "demo", RedirectURL: site.URL + "/callback", Scopes: []string{oidc.ScopeOpenID}}
	return rp
}

func (rp *relyingParty) context() context.Context {
	return oidc.ClientContext(rp.t.Context(), rp.client)
}

func (rp *relyingParty) discover() {
	var err error
	rp.provider, err = oidc.NewProvider(rp.context(), rp.issuer)
	require.NoError(rp.t, err)
	rp.config.Endpoint = rp.provider.Endpoint()
	rp.config.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
}

func (rp *relyingParty) verifier() *oidc.IDTokenVerifier {
	return rp.provider.Verifier(&oidc.Config{ClientID: rp.config.ClientID})
}

type tokens struct {
	Refresh, ID string
	Subject     string   `json:"sub"`
	SID         string   `json:"sid"`
	Nonce       string   `json:"nonce"`
	AuthTime    int64    `json:"auth_time"`
	ACR         string   `json:"acr"`
	AMR         []string `json:"amr"`
}

func (rp *relyingParty) verify(token *oauth2.Token) tokens {
	rp.t.Helper()
	got := tokens{Refresh: token.RefreshToken}
	got.ID, _ = token.Extra("id_token").(string)
	verified, err := rp.verifier().Verify(rp.context(), got.ID)
	require.NoError(rp.t, err)
	require.NoError(rp.t, verified.Claims(&got))
	return got
}

// redeem takes the redirect that ends a sign-in.
func (rp *relyingParty) redeem(p page) tokens {
	rp.t.Helper()
	require.NotEmpty(rp.t, p.answer.Get("code"), "%+v", p)
	token, err := rp.config.Exchange(rp.context(), p.answer.Get("code"))
	require.NoError(rp.t, err)
	got := rp.verify(token)
	require.Equal(rp.t, "nonce-"+p.answer.Get("state"), got.Nonce, "the answer belongs to its request")
	return got
}

// refresh replaces old by the next tokens.
func (rp *relyingParty) refresh(old *tokens) error {
	token, err := rp.config.TokenSource(rp.context(), &oauth2.Token{RefreshToken: old.Refresh}).Token()
	if err == nil {
		*old = rp.verify(token)
	}
	return err
}

// signedOut waits for a logout token, and returns its sid.
func (rp *relyingParty) signedOut() string {
	rp.t.Helper()
	select {
	case raw := <-rp.logoutTokens:
		token, err := rp.verifier().VerifyLogout(rp.context(), raw)
		require.NoError(rp.t, err)
		return token.SessionID
	case <-time.After(30 * time.Second):
		rp.t.Fatal("no logout token has arrived")
		return ""
	}
}

// A browser keeps cookies, and stops at each redirect.
type browser struct {
	*world
	http http.Client
}

func (w *world) newBrowser() *browser {
	return &browser{w, http.Client{
		Transport: w.client.Transport, Jar: must(cookiejar.New(nil)),
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

type page struct {
	status int
	body   string
	// answer holds the parameters of a redirect.
	answer url.Values
}

func (p page) find(pattern string) string {
	if match := regexp.MustCompile(pattern).FindStringSubmatch(p.body); match != nil {
		return html.UnescapeString(match[1])
	}
	return ""
}

func (p page) step() string { return p.find(`data-step="([^"]*)"`) }

func (b *browser) read(response *http.Response, err error) page {
	b.t.Helper()
	require.NoError(b.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(b.t, err)
	return page{response.StatusCode, string(body), must(url.Parse(response.Header.Get("Location"))).Query()}
}

func (b *browser) get(path string) page { return b.read(b.http.Get(b.issuer + path)) }

// authorize makes an app's request, with the parameters in extra.
func (b *browser) authorize(rp *relyingParty, extra string) page {
	state := rand.Text()
	return b.read(b.http.Get(rp.config.AuthCodeURL(state, oidc.Nonce("nonce-"+state)) + "&" + extra))
}

func (b *browser) submit(p page, fields string) page {
	b.t.Helper()
	require.NotEmpty(b.t, p.step(), "%+v", p)
	form := must(url.ParseQuery(fields))
	for _, field := range regexp.MustCompile(`type="hidden" name="([^"]*)" value="([^"]*)"`).FindAllStringSubmatch(p.body, -1) {
		form.Set(field[1], html.UnescapeString(field[2]))
	}
	return b.read(b.http.PostForm(b.issuer+p.find(`action="([^"]*)"`), form))
}

const (
	asUser1 = "username=user1&password=demo"
	asUser2 = "username=user2&password=demo"
)

func (b *browser) signIn(rp *relyingParty, extra string) tokens {
	b.t.Helper()
	return rp.redeem(b.submit(b.authorize(rp, extra), asUser1))
}

func codeOf(name string) string {
	return "code=" + must(totp.GenerateCode(demoUsers()[name].totpSecret, time.Now()))
}
