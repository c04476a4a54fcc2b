package main

import (
	"context"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

func newApp(ctx context.Context, c config) (http.Handler, error) {
	// The default store forgets at a restart, so the key may go too. With a lasting
	// store, load the keys from where you keep secrets.
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	if err != nil {
		return nil, err
	}
	sessions, err := session.NewManager(session.Config{
		Keys: keys,
		// Lax is enough: neither channel needs the cookie to find the session.
		Cookie:  cookie.Options{Name: "__Host-app", SameSite: http.SameSiteLaxMode},
		OnEvent: event.Log(slog.Default()),
	})
	if err != nil {
		return nil, err
	}
	flow, err := provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "app", Lifetime: 8 * time.Hour},
		Steps: []provider.Step{{
			ID:       signInStep,
			Role:     provider.Identifies,
			Provider: provider.ExternalLogin("oidc", "sub"),
		}},
	})
	if err != nil {
		return nil, err
	}
	guard, err := sessions.Guard(flow.Policy())
	if err != nil {
		return nil, err
	}
	signOut, err := logout.New(sessions, logout.Config{
		Endpoint:  c.url + "/logout",
		Upstreams: []logout.Upstream{{Issuer: c.issuer, ClientID: c.clientID, Algorithms: []string{c.algorithm}}},
	})
	if err != nil {
		return nil, err
	}
	backChannel, err := signOut.BackChannelReceiver()
	if err != nil {
		return nil, err
	}

	client := &http.Client{Timeout: 10 * time.Second}
	discovered, err := oidc.NewProvider(oidc.ClientContext(ctx, client), c.issuer)
	if err != nil {
		return nil, fmt.Errorf("-issuer: %w", err)
	}
	verifier := discovered.Verifier(&oidc.Config{ClientID: c.clientID, SupportedSigningAlgs: []string{c.algorithm}})
	in := &signIn{flow: flow, client: client, verifier: verifier, oauth: oauth2.Config{
		ClientID: c.clientID, ClientSecret: c.clientSecret,
		Endpoint: discovered.Endpoint(), RedirectURL: c.url + "/callback", Scopes: []string{oidc.ScopeOpenID},
	}}

	mux := http.NewServeMux()
	mux.Handle("GET /{$}", guard.Optional(http.HandlerFunc(showPage)))
	mux.Handle("GET /private", guard.Require(http.HandlerFunc(in.begin))(http.HandlerFunc(showPage)))
	mux.HandleFunc("GET /callback", in.finish)
	mux.HandleFunc("POST /sign-out", func(w http.ResponseWriter, r *http.Request) { signOut.SignOut(w, r, "/") })
	mux.Handle("/logout", signOut)
	mux.Handle("/logout/front", signOut.FrontChannelReceiver())
	mux.Handle("/logout/back", backChannel)
	return mux, nil
}

var page = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<title>Example app</title>
{{with .}}
<p>Signed in as <b id="user">{{.Subject}}</b>.</p>
<form method="post" action="/sign-out"><button id="sign-out">Sign out</button></form>
{{else}}
<p id="signed-out">You are signed out. <a href="/private">Sign in</a></p>
{{end}}`))

func showPage(w http.ResponseWriter, r *http.Request) {
	s, _ := session.FromContext(r.Context())
	// Otherwise the Back button would show the page after sign-out.
	w.Header().Set("Cache-Control", "no-store")
	if err := page.Execute(w, s); err != nil {
		slog.WarnContext(r.Context(), "writing the page", "error", err)
	}
}
