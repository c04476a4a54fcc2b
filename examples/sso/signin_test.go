package main

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"
)

const wayOn = `id="way-on" href="([^"]*)"`

func TestDiscoveryNamesWhatIsServed(t *testing.T) {
	t.Parallel()
	in := start(t)
	a := newAgent(t, in)
	var document map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(a.get(in.url("auth", "/.well-known/openid-configuration")).body), &document))
	assert.JSONEq(t, `"`+in.url("auth", "")+`"`, string(document["issuer"]))
	assert.JSONEq(t, "true", string(document["backchannel_logout_session_supported"]))
	assert.JSONEq(t, "true", string(document["frontchannel_logout_session_supported"]))
	for _, name := range []string{"authorization_endpoint", "token_endpoint", "userinfo_endpoint", "end_session_endpoint", "jwks_uri"} {
		var address string
		require.NoError(t, json.Unmarshal(document[name], &address), name)
		assert.NotEqual(t, http.StatusNotFound, a.post(address, nil).status, name)
	}
}

func TestTokens(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		a := newAgent(t, in)
		in.control(t, "clock", "advance=48h")
		before := time.Now().Unix()
		redirect := a.submit(a.submit(a.authorize("p=mfa"), asUser1), "code=123456")
		assert.Equal(t, "a state & more", redirect.answer().Get("state"))
		first := a.redeem(redirect)
		assert.Equal(t, []string{"user1", "User 1", "mfa", "n-0S6_WzA2Mj"}, []string{first.Subject, first.Name, first.ACR, first.Nonce})
		assert.Equal(t, []string{"pwd", "otp"}, first.AMR)
		assert.NotEmpty(t, first.SID)

		in.control(t, "clock", "advance=10m")
		second := a.redeem(a.authorize(""))
		assert.Equal(t, first.SID, second.SID)
		assert.Equal(t, first.AuthTime, second.AuthTime)
		for _, moment := range []int64{second.AuthTime, second.IssuedAt} {
			assert.WithinRange(t, time.Unix(moment, 0), time.Unix(before-1, 0), time.Now(), "token times stay real")
		}

		_, err := a.exchange(redirect.answer().Get("code"))
		require.ErrorContains(t, err, "invalid_grant", "a code serves once")
		_, err = a.exchange(second.AccessToken)
		require.ErrorContains(t, err, "invalid_grant")

		info := a.do(http.MethodGet, in.url("auth", "/userinfo"), nil, http.Header{"Authorization": {"Bearer " + second.AccessToken}})
		assert.JSONEq(t, `{"sub": "user1", "name": "User 1"}`, info.body)

		verifier := oauth2.GenerateVerifier()
		code := a.authorize("code_challenge_method=S256&code_challenge=" + oauth2.S256ChallengeFromVerifier(verifier)).answer().Get("code")
		_, err = a.exchange(code, oauth2.VerifierOption(oauth2.GenerateVerifier()))
		require.ErrorContains(t, err, "invalid_grant")
		wrongSecret := url.Values{
			"grant_type": {"authorization_code"}, "code": {code}, "code_verifier": {verifier},
			"redirect_uri": {outsideCallback}, "client_id": {"outside"}, "client_secret": {"secret"},
		}
		assert.Equal(t, http.StatusUnauthorized, a.post(in.url("auth", "/oauth/token"), wrongSecret).status)
		_, err = a.exchange(code, oauth2.VerifierOption(verifier))
		require.NoError(t, err)
	})
}

func TestRefreshTokensEndWithTheSession(t *testing.T) {
	t.Parallel()
	in := start(t, "-clients", writeFile(t, "clients.json", outsideClients))
	a := newAgent(t, in)
	refresh := func(token string) page {
		return a.post(in.url("auth", "/oauth/token"), url.Values{
			"grant_type": {"refresh_token"}, "refresh_token": {token}, "client_id": {"outside"}, "client_secret": {"sécret"},
		})
	}
	got := a.signIn("scope=openid+offline_access")
	assert.Contains(t, refresh(got.AccessToken).body, "invalid_grant")
	in.control(t, "clock", "advance=15m")
	assert.Contains(t, refresh(got.RefreshToken).body, "id_token")
	in.control(t, "clock", "advance=6m")
	assert.Contains(t, refresh(got.RefreshToken).body, "invalid_grant", "refreshing extends no session")

	got = a.signIn("scope=openid+offline_access")
	assert.Contains(t, refresh(got.RefreshToken).body, "id_token")
	in.control(t, "revoke", "username=user1")
	assert.Contains(t, refresh(got.RefreshToken).body, "invalid_grant")
}

func TestBadAuthorizeRequestsLeaveNoCookie(t *testing.T) {
	t.Parallel()
	in := start(t, "-clients", writeFile(t, "clients.json", outsideClients))
	a := newAgent(t, in)
	for _, query := range []string{"client_id=<b>", "client_id=", "redirect_uri=" + outsideCallback + "/", "redirect_uri=", "max_age=soon"} {
		p := a.authorize(query)
		assert.Equal(t, http.StatusBadRequest, p.status, query)
		assert.Empty(t, p.header.Get("Location"), query)
	}
	for query, want := range map[string]string{
		"p=nonesuch":                         "invalid_request",
		"prompt=none+login":                  "invalid_request",
		"nonce=" + strings.Repeat("n", 5000): "invalid_request",
		"scope=profile":                      "invalid_scope",
		"response_type=token":                "unsupported_response_type",
		"response_type=":                     "invalid_request",
		"id_token_hint=junk":                 "login_required",
		"prompt=none":                        "login_required",
	} {
		answer := a.authorize(query).answer()
		assert.Equal(t, want, answer.Get("error"), "%.40s", query)
		assert.Equal(t, "a state & more", answer.Get("state"))
	}
	assert.Equal(t, http.StatusBadRequest, a.get(in.url("auth", "/saml/sso?SAMLRequest=junk")).status)
	assert.Empty(t, a.cookies())
}

func TestHintNamesTheOnlyUser(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		hint := "id_token_hint=" + newAgent(t, in).signIn("").ID
		a := newAgent(t, in)
		a.submit(a.authorize(""), asUser2)
		assert.Equal(t, "login_required", a.authorize(hint+"&prompt=none").answer().Get("error"))
		assert.Equal(t, "login_required", a.submit(a.authorize(hint), asUser2).answer().Get("error"))
		assert.Equal(t, "user1", a.signIn(hint).Subject)
	})
}

func TestSIDNamesTheOnlySession(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		a := newAgent(t, in)
		own, other := a.signIn("").SID, newAgent(t, in).signIn("").SID
		assert.Equal(t, own, a.redeem(a.authorize("prompt=none&sid="+own)).SID)
		assert.Equal(t, "login_required", a.authorize("prompt=none&sid="+other).answer().Get("error"))
		assert.Equal(t, "password", a.authorize("sid="+other).step())
	})
}

func TestConsent(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		a := newAgent(t, in)
		silently := func(scope string) string {
			return a.authorize("p=consent&prompt=none&scope=" + scope).answer().Get("error")
		}
		assert.Equal(t, "login_required", silently("openid"))
		first := a.signIn("")
		assert.Equal(t, "consent_required", silently("openid"))

		in.control(t, "clock", "advance=5m")
		form := a.authorize("acr_values=consent")
		require.Equal(t, "consent", form.step())
		assert.Contains(t, form.body, "<code>profile</code>")
		got := a.redeem(a.submit(form, ""))
		assert.Equal(t, "consent", got.ACR)
		assert.Equal(t, []string{"pwd"}, got.AMR)
		assert.Equal(t, first.AuthTime, got.AuthTime)

		assert.Empty(t, silently("openid"))
		assert.Equal(t, "consent_required", silently("openid+email"))
	})
}

func TestWrongValuesAskAgain(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		a := newAgent(t, in)
		p := a.authorize("p=mfa")
		for _, try := range [][2]string{
			{"username=user1&password=Demo", "password"},
			{"username=user3&password=demo", "password"},
			{"code=123456", "password"},
			{asUser1, "mfa"},
			{"code=654321", "mfa"},
			{asUser1, "mfa"},
		} {
			p = a.submit(p, try[0])
			require.Equal(t, try[1], p.step(), try[0])
		}
		assert.Equal(t, "login_required", a.silent(), "half a sign-in is none")
		assert.Equal(t, "user1", a.redeem(a.submit(p, "code=123456")).Subject)
	})
}

func TestDeadEndsOfferAFreshStart(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		for name, spoil := range map[string]func(a *agent, form page) page{
			"no token":        func(a *agent, form page) page { return a.submit(form, asUser1+"&csrf_token=") },
			"wrong token":     func(a *agent, form page) page { return a.submit(form, asUser1+"&csrf_token="+rand.Text()) },
			"another browser": func(a *agent, form page) page { return newAgent(a.t, in).submit(form, asUser1) },
			"expired": func(a *agent, form page) page {
				in.control(a.t, "clock", "advance=61m")
				return a.submit(form, asUser1)
			},
			"finished": func(a *agent, form page) page {
				a.submit(form, asUser1)
				return a.submit(form, asUser1)
			},
		} {
			t.Run(name, func(t *testing.T) {
				a := newAgent(t, in)
				deadEnd := spoil(a, a.authorize("prompt=login"))
				require.Equal(t, http.StatusBadRequest, deadEnd.status)
				assert.Equal(t, "user1", a.redeem(a.submit(a.follow(deadEnd, wayOn), asUser1)).Subject)
			})
		}
		a := newAgent(t, in)
		assert.Equal(t, "/", a.submit(a.authorize(""), "csrf_token=&restart=//outside.localhost/").find(wayOn))
		assert.Equal(t, http.StatusBadRequest, a.get(in.url("auth", "/signin?flow=oidc.signin&step=social")).status)
		assert.Equal(t, http.StatusBadRequest, a.get(in.url("auth", "/signin/upstream?state=%25")).status)
	})
}

// ordinary is a request with the lengths that OpenID Connect libraries use.
func ordinary() string {
	return "scope=openid+profile+email&code_challenge_method=S256&code_challenge=" + oauth2.GenerateVerifier() +
		"&nonce=" + oauth2.GenerateVerifier() + "&state=" + oauth2.GenerateVerifier()
}

func TestFiveTabsFinishInAnyOrder(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		a := newAgent(t, in)
		var tabs []page
		for range 5 {
			tabs = append(tabs, a.authorize(ordinary()))
		}
		for _, i := range []int{2, 0, 4, 3, 1} {
			answer := a.submit(tabs[i], asUser1).answer()
			assert.NotEmpty(t, answer.Get("code"), "tab %d", i)
			assert.Equal(t, tabs[i].url.Query().Get("state"), answer.Get("state"))
		}
		assert.Len(t, a.cookies(), 1, "only the session remains")
	})
}

func TestAbandonedSignInsDoNotPileUp(t *testing.T) {
	t.Parallel()
	data := dataFolder(t)
	in := start(t, "-data", data, "-clients", writeFile(t, "clients.json", outsideClients))
	files := func() (names []string) {
		require.NoError(t, fs.WalkDir(os.DirFS(data), ".", func(name string, _ fs.DirEntry, err error) error {
			names = append(names, name)
			return err
		}))
		return names
	}
	before := files()

	serial, burst := newAgent(t, in), newAgent(t, in)
	for range 100 {
		serial.authorize(ordinary())
	}
	// No request of a burst sees the cookies that another has set.
	for range 50 {
		p := newAgent(t, in).authorize(ordinary())
		burst.Jar.SetCookies(p.url, (&http.Response{Header: p.header}).Cookies())
	}
	assert.Equal(t, before, files(), "strangers leave nothing on the server")

	for name, a := range map[string]*agent{"serial": serial, "burst": burst} {
		size := len(fmt.Sprint(a.cookies())) + len(a.cookies())
		t.Logf("%s: a Cookie header of %d bytes", name, size)
		assert.NotEmpty(t, a.cookies())
		assert.Less(t, size, 6000, name)
		assert.Equal(t, "user1", a.signIn("").Subject)
	}
}
