package main

import (
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const appURL = "https://app.example.com"

// A visitor is a browser, with cookies of its own, at the app.
type visitor struct {
	t        *testing.T
	provider *testProvider
	app      http.Handler
	jar      *cookiejar.Jar
}

func newVisitor(t *testing.T) visitor {
	t.Helper()
	p := newTestProvider(t)
	app, err := newApp(t.Context(), config{url: appURL, issuer: p.URL, clientID: "app", clientSecret: "secret", algorithm: "RS256"})
	require.NoError(t, err)
	return visitor{t: t, provider: p, app: app}.another()
}

func (v visitor) another() visitor {
	var err error
	v.jar, err = cookiejar.New(nil)
	require.NoError(v.t, err)
	return v
}

type answer struct {
	status   int
	location *url.URL
	body     string
}

func (v visitor) get(address string) answer { return v.send(http.MethodGet, address, nil, "none") }

func (v visitor) send(method, address string, form url.Values, fetchSite string) answer {
	r := httptest.NewRequestWithContext(v.t.Context(), method, appURL+strings.TrimPrefix(address, appURL), strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.Header.Set("Sec-Fetch-Site", fetchSite)
	for _, c := range v.jar.Cookies(r.URL) {
		r.AddCookie(c)
	}
	w := httptest.NewRecorder()
	v.app.ServeHTTP(w, r)
	response := w.Result()
	defer response.Body.Close()
	v.jar.SetCookies(r.URL, response.Cookies())
	location, _ := response.Location()
	return answer{response.StatusCode, location, w.Body.String()}
}

// callback begins a sign-in, and returns where the provider sends the browser.
func (v visitor) callback(sid string) string {
	return v.provider.authorize(v.get("/private").location, sid)
}

func (v visitor) signIn(sid string) {
	v.get(v.callback(sid))
	require.True(v.t, v.signedIn())
}

func (v visitor) signedIn() bool { return v.get("/private").status == http.StatusOK }

func TestSignIn(t *testing.T) {
	v := newVisitor(t)
	assert.Contains(t, v.get("/").body, "You are signed out")
	v.signIn("laptop")
	assert.Contains(t, v.get("/").body, "&lt;user1&gt;")
}

func TestAnOldSignInAtTheProviderServes(t *testing.T) {
	v := newVisitor(t)
	v.provider.tamper = func(c *tokenClaims) { c.AuthTime = time.Now().AddDate(0, 0, -20).Unix() }
	v.signIn("laptop")
}

func TestTwoTabsBothFinish(t *testing.T) {
	v := newVisitor(t)
	for _, callback := range []string{v.callback("first"), v.callback("second")} {
		assert.Equal(t, http.StatusSeeOther, v.get(callback).status)
	}
}

func TestBadCallbackSignsNobodyIn(t *testing.T) {
	base := newVisitor(t)
	withToken := func(tamper func(*tokenClaims)) func(visitor) string {
		return func(v visitor) string {
			v.provider.tamper = tamper
			return v.callback("sid")
		}
	}
	for name, callback := range map[string]func(visitor) string{
		"no state":          func(visitor) string { return "/callback?code=sid" },
		"another browser's": func(v visitor) string { return v.another().callback("sid") },
		"provider's error":  func(v visitor) string { return v.callback("sid") + "&error=access_denied" },
		"another's code":    func(v visitor) string { mine := v.callback("sid"); v.another().callback("sid"); return mine },
		"wrong nonce":       withToken(func(c *tokenClaims) { c.Nonce = "other" }),
		"wrong audience":    withToken(func(c *tokenClaims) { c.Audience = jwt.Audience{"other"} }),
		"no subject":        withToken(func(c *tokenClaims) { c.Subject = "" }),
	} {
		t.Run(name, func(t *testing.T) {
			v := base.another()
			v.t, v.provider.tamper = t, nil
			assert.Equal(t, http.StatusBadRequest, v.get(callback(v)).status)
			assert.False(t, v.signedIn())
		})
	}
}

func TestProviderEndsOneSessionWithoutItsCookies(t *testing.T) {
	for channel, notify := range map[string]func(visitor, string) answer{
		"front": func(v visitor, sid string) answer {
			return v.get("/logout/front?" + url.Values{"iss": {v.provider.URL}, "sid": {sid}}.Encode())
		},
		"back": func(v visitor, sid string) answer {
			return v.send(http.MethodPost, "/logout/back", url.Values{"logout_token": {v.provider.logoutToken(sid)}}, "")
		},
	} {
		t.Run(channel, func(t *testing.T) {
			laptop := newVisitor(t)
			phone := laptop.another()
			laptop.signIn("laptop")
			phone.signIn("phone")

			assert.Equal(t, http.StatusOK, notify(laptop.another(), "laptop").status)
			assert.False(t, laptop.signedIn())
			assert.True(t, phone.signedIn())
		})
	}
}

func TestTokensUnderAnotherAlgorithmAreRefused(t *testing.T) {
	v := newVisitor(t)
	v.signIn("laptop")
	v.provider.algorithm = jose.PS256 // It fits the same key.

	logout := url.Values{"logout_token": {v.provider.logoutToken("laptop")}}
	assert.Equal(t, http.StatusBadRequest, v.another().send(http.MethodPost, "/logout/back", logout, "").status)
	assert.True(t, v.signedIn())

	phone := v.another()
	assert.Equal(t, http.StatusBadRequest, phone.get(phone.callback("phone")).status)
}

func TestButtonSignsOutHereAndAtTheProvider(t *testing.T) {
	v := newVisitor(t)
	v.signIn("laptop")
	assert.Equal(t, http.StatusForbidden, v.send(http.MethodPost, "/sign-out", nil, "cross-site").status)
	require.True(t, v.signedIn())

	end := v.send(http.MethodPost, "/sign-out", nil, "same-origin").location
	assert.False(t, v.signedIn())
	require.NotNil(t, end)
	assert.Equal(t, v.provider.URL+"/end", "http://"+end.Host+end.Path)
	query := end.Query()
	assert.NotEmpty(t, query.Get("id_token_hint"))
	home := v.get(query.Get("post_logout_redirect_uri") + "?state=" + query.Get("state")).location
	assert.Equal(t, &url.URL{Path: "/"}, home)
}

func TestWrongSettingsAreNamed(t *testing.T) {
	p := newTestProvider(t)
	for want, change := range map[string]func(*config){
		"-listen":       func(c *config) { c.listen = "127.0.0.1" },
		"-url":          func(c *config) { c.url = appURL + "/path" },
		"https":         func(c *config) { c.url = "http://app.example.com" },
		"-issuer":       func(c *config) { c.issuer += "/absent" },
		"ClientID":      func(c *config) { c.clientID = "" },
		"Algorithms":    func(c *config) { c.algorithm = "HS256" },
		"CLIENT_SECRET": func(c *config) { c.clientSecret = "" },
	} {
		c := config{listen: "127.0.0.1:0", issuer: p.URL, clientID: "app", clientSecret: "secret", algorithm: "RS256"}
		change(&c)
		assert.ErrorContains(t, run(t.Context(), c), want)
	}
}
