package main

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnePasswordOpensBothApps(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	form := b.authorize(w.shop, "login_hint="+url.QueryEscape(`"><b>`))
	assert.Equal(t, `"><b>`, form.find(`name="username" value="([^"]*)"`))
	for _, wrong := range []string{"username=user1&password=Demo", "username=nobody&password=demo", ""} {
		form = b.submit(form, wrong)
		assert.Contains(t, form.body, "is wrong")
	}
	shop := w.shop.redeem(b.submit(form, asUser1))
	assert.Equal(t, []any{"user1", "basic", []string{"pwd"}}, []any{shop.Subject, shop.ACR, shop.AMR})

	w.advance(time.Hour)
	wiki := w.wiki.redeem(b.authorize(w.wiki, ""))
	assert.Equal(t, shop.AuthTime, wiki.AuthTime)
	assert.NotEmpty(t, wiki.SID)
	assert.NotEqual(t, shop.SID, wiki.SID)
}

func TestStepUp(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	b.signIn(w.shop, "")
	assert.Equal(t, "login_required", b.authorize(w.wiki, "acr_values=mfa&prompt=none").answer.Get("error"))
	form := b.authorize(w.wiki, "acr_values=gold+mfa+basic")
	require.Equal(t, "totp", form.step())
	assert.Contains(t, b.submit(form, codeOf("user2")).body, "is wrong")
	code := codeOf("user1")
	got := w.wiki.redeem(b.submit(form, code))
	assert.Equal(t, []any{"mfa", []string{"pwd", "otp"}}, []any{got.ACR, got.AMR})
	assert.Equal(t, "mfa", w.shop.redeem(b.authorize(w.shop, "acr_values=mfa&prompt=none")).ACR)

	other := w.newBrowser()
	assert.Contains(t, other.submit(other.submit(other.authorize(w.shop, "acr_values=mfa"), asUser1), code).body, "has been used")
}

func TestPromptNone(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	refused := b.authorize(w.shop, "prompt=none").answer
	assert.Equal(t, "login_required", refused.Get("error"))
	assert.NotEmpty(t, refused.Get("state"))
	assert.Empty(t, b.http.Jar.Cookies(must(url.Parse(w.issuer))))

	b.signIn(w.shop, "")
	assert.Equal(t, "user1", w.wiki.redeem(b.authorize(w.wiki, "prompt=none")).Subject)
	assert.Equal(t, "invalid_request", b.authorize(w.wiki, "prompt=none+login").answer.Get("error"))
	assert.Contains(t, b.authorize(w.wiki, "prompt=none&max_age=soon").answer.Get("error_description"), "max_age")
}

func TestPromptConsentIsRefused(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	b.signIn(w.shop, "")
	assert.Equal(t, "consent_required", b.authorize(w.shop, "prompt=consent").answer.Get("error"))
}

func TestPromptLogin(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	first := b.signIn(w.shop, "")
	w.advance(time.Minute)
	form := b.authorize(w.shop, "prompt=login&acr_values=mfa")
	form = b.submit(form, asUser1)
	w.advance(time.Minute) // the sign-in began before the password, and ends well after it
	second := w.shop.redeem(b.submit(form, codeOf("user1")))
	assert.GreaterOrEqual(t, second.AuthTime, first.AuthTime+60)
	assert.Equal(t, first.SID, second.SID)
}

func TestMaxAge(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	first := b.signIn(w.shop, "")
	w.advance(10 * time.Minute)
	assert.Equal(t, first.AuthTime, w.shop.redeem(b.authorize(w.shop, "max_age=900")).AuthTime)

	// The time that the user takes for a step-up does not count.
	form := b.authorize(w.shop, "max_age=900&acr_values=mfa")
	w.advance(10 * time.Minute)
	assert.Equal(t, first.AuthTime, w.shop.redeem(b.submit(form, codeOf("user1"))).AuthTime)

	assert.Equal(t, "login_required", b.authorize(w.shop, "max_age=900&prompt=none").answer.Get("error"))
	assert.GreaterOrEqual(t, b.signIn(w.shop, "max_age=900").AuthTime, first.AuthTime+1200)
	assert.Equal(t, "user1", b.signIn(w.shop, "max_age=0").Subject)
}

func TestHintForAnotherUser(t *testing.T) {
	w := newWorld(t)
	hint := "id_token_hint=" + w.newBrowser().signIn(w.shop, "").ID
	b := w.newBrowser()
	second := w.shop.redeem(b.submit(b.authorize(w.shop, ""), asUser2))

	assert.Equal(t, "login_required", b.authorize(w.shop, hint+"&prompt=none").answer.Get("error"))
	assert.Equal(t, "login_required", b.submit(b.authorize(w.shop, hint), asUser2).answer.Get("error"))
	assert.Equal(t, "user2", w.shop.redeem(b.authorize(w.shop, "prompt=none&id_token_hint="+second.ID)).Subject)

	assert.Equal(t, "user1", b.signIn(w.shop, hint).Subject)
	assert.Equal(t, second.SID, w.shop.signedOut(), "the user who was replaced is signed out")
	require.ErrorContains(t, w.shop.refresh(&second), "invalid_grant")
}

func TestTwoTabs(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	shopTab, wikiTab := b.authorize(w.shop, ""), b.authorize(w.wiki, "")
	wiki := w.wiki.redeem(b.submit(wikiTab, asUser1))
	shop := w.shop.redeem(b.submit(shopTab, asUser1))

	b.get("/logout?id_token_hint=" + shop.ID)
	assert.Equal(t, []string{shop.SID, wiki.SID}, []string{w.shop.signedOut(), w.wiki.signedOut()})
}

func TestStaleFormOffersAFreshStart(t *testing.T) {
	w := newWorld(t)
	for name, spoil := range map[string]func(*browser, page) *browser{
		"expired":         func(b *browser, _ page) *browser { w.advance(61 * time.Minute); return b },
		"sent already":    func(b *browser, form page) *browser { b.submit(form, asUser1); return b },
		"another browser": func(*browser, page) *browser { return w.newBrowser() },
	} {
		b := w.newBrowser()
		form := b.authorize(w.shop, "prompt=login")
		b = spoil(b, form)
		stale := b.submit(form, asUser1)
		require.Equal(t, http.StatusBadRequest, stale.status, name)
		assert.Equal(t, "user1", w.shop.redeem(b.submit(b.get(stale.find(`href="([^"]*)"`)), asUser1)).Subject, name)
	}
}

func TestStoreOutage(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	got := b.signIn(w.shop, "")
	form, code := b.authorize(w.wiki, "acr_values=mfa"), codeOf("user1")

	w.failing.Store("Get Create Swap Find")
	assert.Equal(t, http.StatusServiceUnavailable, b.authorize(w.shop, "prompt=none").status)
	assert.Equal(t, http.StatusServiceUnavailable, b.submit(form, code).status)
	require.ErrorContains(t, w.shop.refresh(&got), "temporarily_unavailable")
	// Now the code is accepted, and the session cannot be written.
	w.failing.Store("Swap")
	assert.Equal(t, http.StatusServiceUnavailable, b.submit(form, code).status)

	w.failing.Store("")
	assert.Equal(t, "mfa", w.wiki.redeem(b.submit(form, code)).ACR)
	require.NoError(t, w.shop.refresh(&got))
}

func TestSignOutReachesBothAppsAndTheirTokens(t *testing.T) {
	w := newWorld(t)
	var metadata struct {
		EndSession  string `json:"end_session_endpoint"`
		BackChannel bool   `json:"backchannel_logout_session_supported"`
	}
	require.NoError(t, w.shop.provider.Claims(&metadata))
	assert.True(t, metadata.BackChannel)

	b := w.newBrowser()
	shop, wiki := b.signIn(w.shop, ""), w.wiki.redeem(b.authorize(w.wiki, ""))
	unredeemed, sid := b.authorize(w.shop, "").answer.Get("code"), wiki.SID
	require.NoError(t, w.wiki.refresh(&wiki))
	assert.Equal(t, sid, wiki.SID)

	query := url.Values{"id_token_hint": {shop.ID}, "post_logout_redirect_uri": {w.shop.origin + "/logout"}, "state": {"bye"}}
	assert.Equal(t, "bye", b.read(b.http.Get(metadata.EndSession+"?"+query.Encode())).answer.Get("state"))
	assert.Equal(t, []string{shop.SID, wiki.SID}, []string{w.shop.signedOut(), w.wiki.signedOut()})
	assert.Equal(t, "login_required", b.authorize(w.shop, "prompt=none").answer.Get("error"))

	b.signIn(w.wiki, "")
	require.ErrorContains(t, w.wiki.refresh(&wiki), "invalid_grant")
	_, err := w.shop.config.Exchange(w.shop.context(), unredeemed)
	require.ErrorContains(t, err, "invalid_grant")
}

func TestARefreshCountsAsUse(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	got := b.signIn(w.shop, "")
	for range 3 {
		w.advance(20 * time.Hour)
		require.NoError(t, w.shop.refresh(&got))
	}
	assert.Equal(t, got.SID, w.shop.redeem(b.authorize(w.shop, "prompt=none")).SID)
}

func TestATokenThatDiedAtExpiryStaysDead(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	old := b.signIn(w.shop, "")
	w.advance(time.Hour)
	b.signIn(w.shop, "prompt=login")
	require.NoError(t, w.shop.refresh(&old), "signing in again before the expiry kills no token")

	// The session expires while the next form is open.
	w.advance(23*time.Hour + 50*time.Minute)
	form := b.authorize(w.shop, "prompt=login")
	w.advance(20 * time.Minute)
	require.ErrorContains(t, w.shop.refresh(&old), "invalid_grant")

	fresh := w.shop.redeem(b.submit(form, asUser1))
	require.Equal(t, old.SID, fresh.SID)
	require.ErrorContains(t, w.shop.refresh(&old), "invalid_grant")
	require.NoError(t, w.shop.refresh(&fresh))
}

// Its auth_time is that of the password, which is earlier than the expiry.
func TestTheCodeOfASignInThatSpansTheExpiryIsGood(t *testing.T) {
	w := newWorld(t)
	b := w.newBrowser()
	old := b.signIn(w.shop, "")
	w.advance(23*time.Hour + 50*time.Minute)
	form := b.submit(b.authorize(w.shop, "prompt=login&acr_values=mfa"), asUser1)
	w.advance(20 * time.Minute)

	fresh := w.shop.redeem(b.submit(form, codeOf("user1")))
	require.NoError(t, w.shop.refresh(&fresh))
	require.ErrorContains(t, w.shop.refresh(&old), "invalid_grant")
}

func TestUnknownClientOrAddressGetsNoRedirect(t *testing.T) {
	w := newWorld(t)
	for _, query := range []string{"client_id=nobody", "client_id=shop&redirect_uri=" + w.shop.origin + "/other"} {
		p := w.newBrowser().get("/authorize?response_type=code&scope=openid&state=12345678&" + query)
		assert.GreaterOrEqual(t, p.status, http.StatusBadRequest, query)
		assert.Empty(t, p.answer, query)
	}
}
