package signout

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A site is one server under three names, which the browser takes for three sites:
// an auth server, its app and its upstream. The end-session endpoint stands behind
// a path prefix, which is stripped as a proxy would strip it.
type site struct {
	*browser.Browser
	t              *testing.T
	auth, app, idp string
	sessions       *session.Manager
	key            ed25519.PrivateKey
	// speculated gets the Sec-Purpose of each such request once it has been answered.
	speculated chan string

	mu              sync.Mutex
	sid             string
	upstreamRequest string // the method and the hint
}

// signedIn returns a site at which the browser has signed in through the upstream.
func signedIn(t *testing.T, b *browser.Browser, sameSite http.SameSite, upstream logout.Upstream, idToken string) *site {
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	named := func(host string) string { return strings.Replace(server.URL, "127.0.0.1", host, 1) }
	s := &site{
		Browser: b.For(t), t: t, auth: named("localhost"), app: named("shop.localhost"), idp: named("idp.localhost"),
		key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), speculated: make(chan string, 16),
	}

	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	s.sessions, err = session.NewManager(session.Config{Keys: keys, Cookie: cookie.Options{SameSite: sameSite}})
	require.NoError(t, err)
	upstream.Issuer, upstream.ClientID, upstream.LogoutURL = s.idp, "us", s.idp+"/end"
	signout, err := logout.New(s.sessions, logout.Config{
		Endpoint: s.auth + "/sso/logout", Issuer: s.auth, Keys: []logout.Key{{ID: "k", Signer: s.key}},
		Upstreams: []logout.Upstream{upstream},
		Apps: func(context.Context, string) (logout.App, error) {
			return logout.App{PostLogoutRedirectURIs: []string{s.app + "/bye"}}, nil
		},
	})
	require.NoError(t, err)
	flow, err := provider.NewFlow(s.sessions, provider.Config{
		Policy: session.Policy{ID: "web"},
		Steps:  []provider.Step{{ID: "social", Role: provider.Identifies, Provider: provider.ExternalLogin("social", "sub")}},
	})
	require.NoError(t, err)

	mux.HandleFunc("/sso/logout", func(w http.ResponseWriter, r *http.Request) {
		http.StripPrefix("/sso", signout).ServeHTTP(w, r)
		if purpose := r.Header.Get("Sec-Purpose"); purpose != "" {
			s.speculated <- purpose
		}
	})
	mux.HandleFunc("/sign-in", func(w http.ResponseWriter, r *http.Request) {
		if err := s.signIn(w, r, flow, idToken); err != nil {
			t.Error(err)
		}
		fmt.Fprint(w, "signed in")
	})
	mux.HandleFunc("/end", func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.upstreamRequest = r.Method + " " + r.FormValue("id_token_hint")
		back := r.FormValue("post_logout_redirect_uri")
		if state := r.FormValue("state"); state != "" {
			back += "?state=" + url.QueryEscape(state)
		}
		// A page, unlike a redirect, makes the return a navigation from this site.
		fmt.Fprintf(w, `<html><meta http-equiv="refresh" content="0;url=%s">`, html.EscapeString(back))
	})
	mux.HandleFunc("/{page}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html><body>a page") })

	s.ClearCookies()
	s.Open(s.auth + "/sign-in")
	require.True(t, s.live())
	return s
}

func (s *site) signIn(w http.ResponseWriter, r *http.Request, flow *provider.Flow, idToken string) error {
	tx, err := flow.Begin(w, r, provider.Request{App: "shop"})
	if err != nil {
		return err
	}
	err = tx.Done(w, "social", provider.Outcome{
		Claims:   claim.Set{"sub": claim.String("ann")},
		Upstream: &session.Upstream{Issuer: s.idp, Subject: "u1", SID: "s1", IDToken: idToken},
	})
	if err != nil {
		return err
	}
	result, err := tx.Complete(w)
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.sid = result.SID
	}
	return err
}

func (s *site) live() bool {
	sessions, err := s.sessions.List(s.t.Context(), "ann")
	require.NoError(s.t, err)
	return len(sessions) > 0
}

// signOutURL leaves its colons unescaped, as a query may.
func (s *site) signOutURL() string {
	return s.auth + "/sso/logout?client_id=shop&post_logout_redirect_uri=" + s.app + "/bye"
}

func (s *site) hintedURL() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: s.key}, nil)
	require.NoError(s.t, err)
	hint, err := jwt.Signed(signer).Claims(map[string]any{"iss": s.auth, "aud": "shop", "sub": "ann", "sid": s.sid}).Serialize()
	require.NoError(s.t, err)
	return s.signOutURL() + "&id_token_hint=" + hint
}

// show opens a page of origin that has a link to address, and then the markup.
func (s *site) show(origin, address, markup string) {
	s.Open(origin + "/page")
	markup = `<a id="sign-out" href="` + html.EscapeString(address) + `">Sign out</a>` + markup
	browser.Eval[bool](s.Browser, fmt.Sprintf(`!!document.body.appendChild(document.createRange().createContextualFragment(%q))`, markup))
}

// expectSignedOut waits for the end of the journey, and checks what the upstream got.
func (s *site) expectSignedOut(upstreamRequest string) {
	s.WaitURL(s.app + "/bye")
	require.False(s.t, s.live())
	s.mu.Lock()
	defer s.mu.Unlock()
	require.Equal(s.t, upstreamRequest, s.upstreamRequest)
}
