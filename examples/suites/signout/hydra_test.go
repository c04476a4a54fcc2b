//go:build hydra

package signout

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

// Hydra takes long to build, so this test needs the build tag "hydra".
// docs/upstreams.md has the commands.

// A hydra is a running Ory Hydra that accepts every sign-in and sign-out.
type hydra struct {
	t             *testing.T
	issuer, admin string
	// padding goes into each ID token.
	padding string
}

func startHydra(t *testing.T) *hydra {
	program := testenv.Program(t, "see docs/upstreams.md", "hydra")
	public, admin := testenv.FreePort(t), testenv.FreePort(t)
	h := &hydra{t: t, issuer: fmt.Sprint("http://127.0.0.1:", public), admin: fmt.Sprint("http://127.0.0.1:", admin)}

	pages := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		step := strings.TrimPrefix(r.URL.Path, "/")
		if step == "done" || r.URL.RawQuery == "" {
			fmt.Fprint(w, "signed out of Hydra")
			return
		}
		answer := h.call(http.MethodPut, "/admin/oauth2/auth/requests/"+step+"/accept?"+r.URL.RawQuery, map[string]map[string]any{
			"login":   {"subject": "ann", "remember": true},
			"consent": {"grant_scope": []string{"openid"}, "session": map[string]any{"id_token": map[string]string{"padding": h.padding}}},
		}[step])
		http.Redirect(w, r, fmt.Sprint(answer["redirect_to"]), http.StatusFound)
	}))
	t.Cleanup(pages.Close)

	cmd := exec.CommandContext(context.Background(), program, "serve", "all", "--dev", "--sqa-opt-out")
	cmd.Env = []string{
		"DSN=memory", "SECRETS_SYSTEM=a-secret-that-only-tests-use", "URLS_SELF_ISSUER=" + h.issuer,
		"SERVE_PUBLIC_HOST=127.0.0.1", fmt.Sprint("SERVE_PUBLIC_PORT=", public),
		"SERVE_ADMIN_HOST=127.0.0.1", fmt.Sprint("SERVE_ADMIN_PORT=", admin),
		"URLS_LOGIN=" + pages.URL + "/login", "URLS_CONSENT=" + pages.URL + "/consent",
		"URLS_LOGOUT=" + pages.URL + "/logout", "URLS_POST_LOGOUT_REDIRECT=" + pages.URL + "/done",
	}
	testenv.Start(t, cmd, "Setting up http server")
	require.Eventually(t, func() bool {
		_, err := oidc.NewProvider(t.Context(), h.issuer)
		return err == nil
	}, time.Minute, 100*time.Millisecond)
	return h
}

func (h *hydra) call(method, path string, body map[string]any) (answer map[string]any) {
	data, err := json.Marshal(body)
	require.NoError(h.t, err)
	r, err := http.NewRequestWithContext(h.t.Context(), method, h.admin+path, bytes.NewReader(data))
	require.NoError(h.t, err)
	resp, err := http.DefaultClient.Do(r)
	require.NoError(h.t, err)
	defer resp.Body.Close()
	require.NoError(h.t, json.NewDecoder(resp.Body).Decode(&answer))
	require.Less(h.t, resp.StatusCode, http.StatusBadRequest, answer)
	return answer
}

// startApp runs an app of Hydra's that is told of sign-outs on one channel.
func (h *hydra) startApp(t *testing.T, channel string) (origin string, sessions *session.Manager) {
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	origin = strings.Replace(server.URL, "127.0.0.1", "localhost", 1)
	client := h.call(http.MethodPost, "/admin/clients", map[string]any{
		"scope": "openid", "redirect_uris": []string{origin + "/callback"}, "post_logout_redirect_uris": []string{origin + "/logout"},
		channel + "_logout_uri": origin + "/" + channel, channel + "_logout_session_required": true,
	})
	discovered, err := oidc.NewProvider(t.Context(), h.issuer)
	require.NoError(t, err)
	config := oauth2.Config{
		ClientID: fmt.Sprint(client["client_id"]), ClientSecret: fmt.Sprint(client["client_secret"]),
		Endpoint: discovered.Endpoint(), RedirectURL: origin + "/callback", Scopes: []string{"openid"},
	}

	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	sessions, err = session.NewManager(session.Config{Keys: keys})
	require.NoError(t, err)
	guard, err := sessions.Guard(session.Policy{ID: "web"})
	require.NoError(t, err)
	signout, err := logout.New(sessions, logout.Config{
		Endpoint: origin + "/logout", Upstreams: []logout.Upstream{{Issuer: h.issuer, ClientID: config.ClientID}},
	})
	require.NoError(t, err)
	back, err := signout.BackChannelReceiver()
	require.NoError(t, err)

	mux.Handle("/logout", signout)
	mux.Handle("/backchannel", back)
	mux.Handle("/frontchannel", signout.FrontChannelReceiver())
	mux.HandleFunc("/sign-out", func(w http.ResponseWriter, r *http.Request) { signout.SignOut(w, r, "/bye") })
	mux.HandleFunc("/bye", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "bye") })
	mux.HandleFunc("/sign-in", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, config.AuthCodeURL("long-enough", oauth2.SetAuthURLParam("prompt", r.FormValue("prompt"))), http.StatusFound)
	})
	mux.HandleFunc("/callback", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("error") != "" {
			return
		}
		tokens, err := config.Exchange(r.Context(), r.FormValue("code"))
		require.NoError(t, err)
		raw := fmt.Sprint(tokens.Extra("id_token"))
		token, err := discovered.Verifier(&oidc.Config{ClientID: config.ClientID}).Verify(r.Context(), raw)
		require.NoError(t, err)
		var claims struct{ SID string }
		require.NoError(t, token.Claims(&claims))
		_, err = guard.Start(w, r, session.SignIn{
			Subject: "ann", Upstream: &session.Upstream{Issuer: token.Issuer, Subject: token.Subject, SID: claims.SID, IDToken: raw},
		})
		require.NoError(t, err)
		fmt.Fprint(w, `<html><form method="post" action="/sign-out"><button>Sign out</button></form>`)
	})
	return origin, sessions
}

func TestRealHydra(t *testing.T) {
	h, chromium := startHydra(t), browser.New(t)
	signIn := func(t *testing.T, channel string) (b *browser.Browser, origin string, signedOut func() bool) {
		origin, sessions := h.startApp(t, channel)
		signedOut = func() bool {
			live, err := sessions.List(t.Context(), "ann")
			return err == nil && len(live) == 0
		}
		b = chromium.For(t)
		b.ClearCookies()
		b.Open(origin + "/sign-in")
		require.False(t, signedOut(), b.URL())
		return b, origin, signedOut
	}

	for _, size := range []int{0, 8000} {
		t.Run(fmt.Sprint("to Hydra, with ", size, " more bytes in the hint"), func(t *testing.T) {
			h.padding = strings.Repeat("x", size)
			b, origin, signedOut := signIn(t, "backchannel")
			b.Click("button")
			b.WaitURL(origin + "/bye")
			assert.True(t, signedOut())

			b.Open(origin + "/sign-in?prompt=none")
			address, err := url.Parse(b.URL())
			require.NoError(t, err)
			assert.Equal(t, "login_required", address.Query().Get("error"))
		})
	}
	for _, channel := range []string{"backchannel", "frontchannel"} {
		t.Run("from Hydra, by "+channel, func(t *testing.T) {
			b, _, signedOut := signIn(t, channel)
			b.Open(h.issuer + "/oauth2/sessions/logout")
			assert.Eventually(t, signedOut, 20*time.Second, 50*time.Millisecond)
		})
	}
}
