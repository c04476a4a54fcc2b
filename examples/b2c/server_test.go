package main

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	authority = tenant + "/" + signInPolicy
	mfaPolicy = "B2C_1A_signup_signin_mfa"
)

func TestSamplePoliciesLoadWithoutWarning(t *testing.T) {
	set, err := loadPolicies("")
	require.NoError(t, err)
	assert.Len(t, set.Policies, 4)
	assert.Empty(t, set.Warnings)
	for _, policy := range set.Policies {
		assert.Empty(t, policy.Warnings)
	}
}

func TestAddresses(t *testing.T) {
	a := start(t, options{})
	for _, path := range []string{
		authority + discoveryPath,
		strings.ToUpper(authority + discoveryPath),
		"/tfp" + authority + discoveryPath,
		tenant + discoveryPath + "?p=" + signInPolicy,
	} {
		r := a.get(path)
		assert.Contains(t, r.body, `"`+a.origin+strings.ToLower(authority)+tokenPath+`"`, path)
		assert.Equal(t, "*", r.Header.Get("Access-Control-Allow-Origin"))
	}
	for _, path := range []string{
		"/other.example/" + signInPolicy + discoveryPath,
		tenant + "/B2C_1A_Base" + authorizePath,
		tenant + "/B2C_1A_unknown" + logoutPath,
		tenant + keysPath,
		authority + "/more" + keysPath,
		authority,
	} {
		assert.Equal(t, http.StatusNotFound, a.get(path).StatusCode, path)
	}
	assert.Equal(t, http.StatusMethodNotAllowed, a.get(authority+tokenPath).StatusCode)
	assert.Contains(t, a.get("/").body, a.origin+strings.ToLower(authority))
}

func TestOnlyPublicClientsOriginsReadTheTokenEndpoint(t *testing.T) {
	a := start(t, options{})
	for origin, want := range map[string]string{spaOrigin: spaOrigin, "http://localhost:3001": "", "http://localhost:300": "", "null": ""} {
		for _, method := range []string{http.MethodOptions, http.MethodPost} {
			r := a.do(method, authority+tokenPath, nil, "Origin", origin)
			assert.Equal(t, want, r.Header.Get("Access-Control-Allow-Origin"), "%s from %s", method, origin)
		}
	}
}

func TestTokens(t *testing.T) {
	a := start(t, options{})
	page := a.password(a.authorize(mfaPolicy, "scope", "openid offline_access spa admin"), "user1")
	page = a.send(page, "mfa", "code", "000000")
	got := a.redeem(mfaPolicy, a.send(page, "mfa", "code", demoCode))
	assert.Equal(t, "openid offline_access spa", got.Scope)
	assert.Equal(t, "user1-b2c_1a_signup_signin_mfa", a.decode(got.ClientInfo)["uid"])

	var discovery oidc.ProviderConfig
	require.NoError(t, json.Unmarshal([]byte(a.get(authority+discoveryPath).body), &discovery))
	ctx := oidc.ClientContext(t.Context(), a.client)
	verifier := discovery.NewProvider(ctx).Verifier(&oidc.Config{ClientID: "spa"})
	for _, token := range []string{got.IDToken, got.AccessToken} {
		_, err := verifier.Verify(ctx, token)
		require.NoError(t, err)
		assert.Subset(t, a.claims(token), map[string]any{"sub": "user1", "name": "User One", "tfp": mfaPolicy})
		assert.NotEmpty(t, a.claims(token)["sid"])
	}
	assert.Subset(t, a.claims(got.IDToken), map[string]any{"nonce": "n", "acr": mfaPolicy, "amr": []any{"pwd", "otp"}})
}

func TestBadRequests(t *testing.T) {
	a := start(t, options{})
	for _, change := range [][]string{{"client_id", "unknown"}, {"redirect_uri", spaOrigin + "/other"}} {
		r := a.authorize(signInPolicy, change...)
		assert.GreaterOrEqual(t, r.StatusCode, http.StatusBadRequest, change)
		assert.Empty(t, r.Header.Get("Location"), change)
	}
	for _, c := range [][]string{
		{"code_challenge", "", "invalid_request"},
		{"code_challenge_method", "plain", "invalid_request"},
		{"max_age", "soon", "invalid_request"},
		{"response_type", "token", "unsupported_response_type"},
		{"prompt", "none", "login_required"},
	} {
		assert.Equal(t, c[2], a.answered(a.authorize(signInPolicy, c[0], c[1])).Get("error"), c)
	}

	page := a.password(a.authorize(signInPolicy), "nobody")
	assert.Contains(t, page.body, "is wrong")
	answer := a.password(page, " USER1@example.com ")
	assert.Empty(t, a.redeem(signInPolicy, answer).Error)
	assert.Equal(t, "invalid_grant", a.redeem(signInPolicy, answer).Error, "a code serves once")
	assert.Equal(t, "invalid_grant", a.redeem(signInPolicy, a.authorize(signInPolicy), "code_verifier", verifier+"x").Error)
	assert.Equal(t, "invalid_grant", a.redeem(mfaPolicy, a.authorize(signInPolicy)).Error)
	assert.Equal(t, "invalid_grant", a.refresh(mfaPolicy, a.redeem(signInPolicy, a.authorize(signInPolicy))).Error)
	assert.NotEmpty(t, a.token(signInPolicy, "grant_type", "password", "username", "user1", "password", "demo").Error)
}

func TestARefusedRedemptionDoesNotLiftPKCE(t *testing.T) {
	a := start(t, options{})
	answer := a.password(a.authorize(signInPolicy), "user1")
	assert.NotEmpty(t, a.redeem(signInPolicy, answer, "code_verifier", verifier+"x").Error)
	assert.NotEmpty(t, a.redeem(signInPolicy, answer, "code_verifier", "").Error)
}

func TestResponseModes(t *testing.T) {
	a := start(t, options{})
	page := a.password(a.authorize(signInPolicy, "response_mode", "form_post"), "user1")
	assert.Equal(t, spaPage, a.match(page, `action="([^"]*)"`))
	assert.Contains(t, page.body, `name="code"`)
	assert.Contains(t, a.authorize(signInPolicy, "response_mode", "fragment").Header.Get("Location"), spaPage+"#code=")
	assert.Contains(t, a.authorize(signInPolicy, "response_mode", "query").Header.Get("Location"), spaPage+"?code=")
}

func TestSignUpEditAndRefresh(t *testing.T) {
	a := start(t, options{})
	page := a.send(a.authorize(signInPolicy, "prompt", "create"), "sign-up", "username", "User1", "password", "secret")
	assert.Contains(t, page.body, "is taken")
	page = a.send(page, "sign-up", "username", "zoë", "password", strings.Repeat("x", 73))
	assert.Contains(t, page.body, "4 to 72")
	first := a.redeem(signInPolicy, a.send(page, "sign-up", "username", "zoë", "password", "secret", "displayName", "Zoë"))

	page = a.authorize("B2C_1A_ProfileEdit")
	assert.Contains(t, page.body, `value="Zoë"`)
	edited := a.redeem("B2C_1A_ProfileEdit", a.send(page, "profile", "displayName", "Zoë B.", "objectId", "user1"))
	assert.Subset(t, a.claims(edited.IDToken), map[string]any{"sub": a.claims(first.IDToken)["sub"], "name": "Zoë B."})

	// A refresh copies the claims of its sign-in.
	refreshed := a.refresh(signInPolicy, a.refresh(signInPolicy, first))
	assert.Equal(t, "Zoë", a.claims(refreshed.IDToken)["name"])
	assert.Equal(t, first.ClientInfo, refreshed.ClientInfo)
}

func TestSignOutOfAnAppWithASecret(t *testing.T) {
	logoutTokens := make(chan string, 1)
	app := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { logoutTokens <- r.PostFormValue("logout_token") }))
	defer app.Close()
	a := start(t, options{clients: writeClients(t, client{ID: "spa", Secret: "secret", RedirectURIs: []string{spaPage}, BackChannelURI: app.URL})})

	answer := a.password(a.authorize(signInPolicy, "code_challenge", "", "code_challenge_method", ""), "user1")
	assert.Equal(t, "invalid_client", a.redeem(signInPolicy, answer, "code_verifier", "").Error)
	got := a.redeem(signInPolicy, answer, "code_verifier", "", "client_secret", "secret")

	// An address of no app is never followed, and a link on another site needs a confirmation.
	signOut := authority + logoutPath + "?post_logout_redirect_uri="
	assert.Equal(t, http.StatusBadRequest, a.get(signOut+url.QueryEscape("http://other.localhost/")).StatusCode)
	page := a.get(signOut+url.QueryEscape(spaOrigin+"/deep?a=b"), "Sec-Fetch-Dest", "document", "Referer", "http://other.localhost/")
	assert.Empty(t, logoutTokens)
	assert.Equal(t, spaOrigin+"/deep?a=b", a.send(page, "confirm-logout").Header.Get("Location"))

	assert.Equal(t, a.claims(got.IDToken)["sid"], a.claims(<-logoutTokens)["sid"])
	assert.Equal(t, "invalid_grant", a.token(signInPolicy, "grant_type", "refresh_token", "refresh_token", got.RefreshToken, "client_secret", "secret").Error)
}

func TestAPolicyWithoutASessionGivesNoRefreshToken(t *testing.T) {
	folder := t.TempDir()
	for _, name := range []string{"Base.xml", "SignUpOrSignIn.xml"} {
		text, err := os.ReadFile(filepath.Join("sample/policies", name))
		require.NoError(t, err)
		changed := strings.Replace(string(text), `"Tenant" KeepAliveInDays="30"`, `"Suppressed"`, 1)
		require.NoError(t, os.WriteFile(filepath.Join(folder, name), []byte(changed), 0o600))
	}
	a := start(t, options{policies: folder})
	got := a.redeem(signInPolicy, a.password(a.authorize(signInPolicy), "user1"))
	assert.NotEmpty(t, a.claims(got.IDToken)["sid"])
	assert.Empty(t, got.RefreshToken)
}

func TestBadSettings(t *testing.T) {
	for want, o := range map[string]options{
		"is not a folder":          {policies: "main.go"},
		"no relying-party policy":  {policies: t.TempDir()},
		"TrustFrameworkExtensions": {policies: "testdata"},
		"missing.json":             {clients: "missing.json"},
		"want a JSON array":        {clients: writeFile(t, "{}")},
		"client_id is missing":     {clients: writeFile(t, "[{}]")},
		"redirect_uris is missing": {clients: writeClients(t, client{ID: "a"})},
		"not an absolute URL":      {clients: writeClients(t, client{ID: "a", RedirectURIs: []string{"/callback"}})},
		"another client":           {clients: writeClients(t, client{ID: "a", RedirectURIs: []string{spaPage}}, client{ID: "a"})},
		"-port":                    {port: -1},
	} {
		assert.ErrorContains(t, run(t.Context(), o, io.Discard), want)
	}
}
