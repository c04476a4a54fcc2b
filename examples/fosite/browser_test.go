package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	chromium "github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

func TestChromiumLoadsTheIframesOfAReplacedUserBeforeTheAnswer(t *testing.T) {
	arrived := make(chan string, 10)
	shop := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("code") != "" || r.FormValue("sid") != "" {
			arrived <- r.Method + " " + r.URL.Path
		}
		fmt.Fprint(w, `<!doctype html><p id="shop">Shop</p>`)
	}))
	t.Cleanup(shop.Close)
	apps := map[string]app{}
	for _, id := range []string{"shop", "wiki"} {
		registered := newApp(id, shop.URL)
		registered.signOut = logout.App{FrontChannelURI: shop.URL + "/front/" + id}
		apps[id] = registered
	}

	site := httptest.NewUnstartedServer(nil)
	issuer := "http://" + strings.Replace(site.Listener.Addr().String(), "127.0.0.1", "localhost", 1)
	sessions := must(session.NewManager(session.Config{Keys: must(cookie.ParseKeys(cookie.GenerateKey()))}))
	site.Config.Handler = must(newServer(issuer, signingKey(), sessions, demoUsers(), apps))
	site.Start()
	t.Cleanup(site.Close)

	b := chromium.New(t)
	signIn := func(user, client, mode string) (requests []string) {
		b.Open(issuer + "/authorize?response_type=code&state=12345678&prompt=login" +
			"&client_id=" + client + "&response_mode=" + mode)
		b.Fill("[name=username]", user)
		b.Fill("[name=password]", "demo")
		b.Click("button")
		b.WaitFor("#shop")
		for len(arrived) > 0 {
			requests = append(requests, <-arrived)
		}
		return requests
	}
	require.Equal(t, []string{"GET /callback"}, signIn("user1", "shop", "query"))
	assert.Equal(t, []string{"GET /front/shop", "POST /callback"}, signIn("user2", "wiki", "form_post"))
	assert.Equal(t, []string{"GET /front/wiki", "GET /callback"}, signIn("user1", "shop", "query"))
	assert.Equal(t, []string{"GET /callback"}, signIn("user2", "shop", "query"), "the app that signs in gets none")
}
