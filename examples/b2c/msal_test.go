package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/internal/browser"
)

func TestMSALOnTheSamplePolicies(t *testing.T) {
	t.Parallel()
	testMSAL(t, pack{signIn: signInPolicy, remember: signInPolicy})
}

func TestMSALOnTheStarterPack(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	require.NoError(t, os.CopyFS(folder, os.DirFS(starterPack(t, "SocialAndLocalAccountsWithMfa"))))
	remember, err := os.ReadFile("testdata/Remember.xml")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "Remember.xml"), remember, 0o600))
	testMSAL(t, pack{folder: folder, signIn: signInPolicy, remember: "B2C_1A_remember", signInHasMFA: true, resetHasMFA: true})
}

func testMSAL(t *testing.T, p pack) {
	w := newWorld(t, p)
	chromium := browser.New(t, chromedp.IgnoreCertErrors)
	for _, story := range []struct {
		name string
		run  func(*testing.T, tab)
	}{
		{"redirect, single sign-on and renewal", redirectAndRenewal},
		{"popup", popupSignInAndOut},
		{"the user changes", userChanges},
		{"five tabs", fiveTabs},
		{"sign-out from a deep link", signOutFromDeepLink},
		{"an app on another site", appOnAnotherSite},
		{"cancel and forgot password", forgotPassword},
	} {
		t.Run(story.name, func(t *testing.T) {
			b := chromium.For(t)
			b.ClearCookies()
			// MSAL keeps its tokens in the tab's own storage, so a new tab has none.
			story.run(t, tab{b.NewTab(), w, t})
		})
	}
	t.Run("keep me signed in", func(t *testing.T) {
		keepMeSignedIn(tab{browser.New(t, chromedp.IgnoreCertErrors), w, t})
	})
}

func redirectAndRenewal(t *testing.T, b tab) {
	first := b.signIn(shopHost, "user1")
	assert.NotEmpty(t, first.Claims["sid"])
	assert.NotEmpty(t, first.AccessToken)
	assert.Equal(t, "User One", first.Claims["name"])

	second := b.singleSignOn(clinicHost, "user1")
	for _, name := range []string{"name", "email", "idp", "tid", "auth_time", "acr", "amr"} {
		assert.Equal(t, first.Claims[name], second.Claims[name], name)
	}

	b.requests()
	refreshed := b.requireUser("user1", b.renew())
	assert.Equal(t, []string{"refresh_token"}, b.requests())
	assert.NotEqual(t, second.AccessToken, refreshed.AccessToken)
	assert.Equal(t, second.Claims["sid"], refreshed.Claims["sid"])
	assert.Equal(t, second.Claims["name"], refreshed.Claims["name"])

	b.requireUser("user1", b.renewByIframe())
	assert.Equal(t, []string{"iframe", "authorization_code"}, b.requests())
	assert.Equal(t, 1, b.accounts())

	other := b.newTab()
	other.visit(shopHost, "/")
	other.requireUser("user1", other.call(`app.ssoSilent(request())`))
}

func popupSignInAndOut(t *testing.T, b tab) {
	b.visit(shopHost, "/")
	b.popup(`app.loginPopup(request())`).authenticate("user1")
	b.requireUser("user1", b.outcome())

	// MSAL closes the popup only if it returns to a page with the redirect bridge.
	assert.Empty(t, b.call(`app.logoutPopup({postLogoutRedirectUri: "/redirect"})`).Error)
	assert.Zero(t, b.accounts())
	b.requireSignedOut(shopHost)

	// By default the popup returns to the page that the user is on, and stays open.
	b.signIn(shopHost, "user1")
	b.visit(shopHost, "/orders/7")
	b.popup(`app.logoutPopup()`).WaitURL(b.url(shopHost, "/orders/7?state="))
	b.newTab().requireSignedOut(shopHost)
}

func userChanges(t *testing.T, b tab) {
	b.signIn(shopHost, "user1")
	other := b.newTab()
	other.singleSignOn(clinicHost, "user1")

	// A sign-out iframe for the shop would clear the state of this very sign-in.
	b.start(`app.loginRedirect(request({prompt: "login"}))`)
	b.authenticate("user2")
	b.requireUser("user2", b.outcome())

	// The other tab still holds the first user, and must not get the second user's token.
	b.requests()
	other.requireAskUser(other.renew())
	assert.Equal(t, []string{"refresh_token", "iframe"}, b.requests())
	other.singleSignOn(clinicHost, "user2")
}

func fiveTabs(_ *testing.T, b tab) {
	tabs := []tab{b, b.newTab(), b.newTab(), b.newTab(), b.newTab()}
	for _, one := range tabs {
		one.visit(shopHost, "/")
		one.start(`app.loginRedirect(request())`)
		one.WaitFor(`form[data-step="password"]`)
	}
	for _, one := range tabs {
		one.send("password", "username", "user1", "password", "demo")
		one.Wait(`!!window.outcome || !!document.querySelector('[data-step="mfa"]')`)
		if one.Has(`[data-step="mfa"]`) {
			one.send("mfa", "code", demoCode)
		}
		one.requireUser("user1", one.outcome())
	}
	for _, one := range tabs {
		one.requireUser("user1", one.renew())
	}
}

func signOutFromDeepLink(t *testing.T, b tab) {
	b.signIn(clinicHost, "user1")
	other := b.newTab()
	other.singleSignOn(clinicHost, "user1")
	b.singleSignOn(shopHost, "user1")

	b.visit(shopHost, "/orders/7?view=full")
	assert.Empty(t, b.call(`app.logoutRedirect()`).Error)
	// MSAL leaves the query out of the address to return to.
	assert.Contains(t, b.URL(), b.url(shopHost, "/orders/7?state="))
	assert.Zero(t, b.accounts())

	// The second app's iframe has cleared what it kept in this tab.
	b.visit(clinicHost, "/")
	assert.Zero(t, b.accounts())
	// In another tab it finds out when it renews.
	assert.Equal(t, 1, other.accounts())
	other.requireAskUser(other.renew())
	b.requireSignedOut(shopHost)
}

// appOnAnotherSite shows what the blocking of third-party cookies stops, and the ways round.
func appOnAnotherSite(t *testing.T, b tab) {
	b.signIn(shopHost, "user1")

	// An iframe gets no cookies. A window and a refresh token work.
	b.visit(partnerHost, "/")
	b.requireAskUser(b.call(`app.ssoSilent(request())`))
	b.requireUser("user1", b.call(`app.loginPopup(request())`))
	b.requireAskUser(b.renewByIframe())
	b.requireUser("user1", b.renew())
	b.requireUser("user1", b.call(`app.acquireTokenRedirect(request({account: account(), prompt: "none"}))`))

	// The app's sign-out iframe does not get at its storage, but its refresh token dies.
	b.visit(shopHost, "/")
	assert.Empty(t, b.call(`app.logoutRedirect()`).Error)
	b.visit(partnerHost, "/")
	assert.Equal(t, 1, b.accounts())
	b.requests()
	b.requireAskUser(b.renew())
	assert.Equal(t, []string{"refresh_token", "iframe"}, b.requests())

	// Its own sign-out needs no confirmation either.
	b.signIn(partnerHost, "user1")
	assert.Empty(t, b.call(`app.logoutRedirect()`).Error)
	b.requireSignedOut(partnerHost)
}

func forgotPassword(t *testing.T, b tab) {
	b.visit(shopHost, "/")
	for link, code := range map[string]string{"#cancel": "AADB2C90091", "#forgot-password": "AADB2C90118"} {
		b.start(`app.loginRedirect(request())`)
		b.Submit(link)
		assert.Contains(t, b.outcome().Description, code)
	}

	b.start(`app.loginRedirect(request({authority: "` + b.authority("B2C_1A_PasswordReset") + `"}))`)
	b.send("find-account", "username", "user2", "code", demoCode)
	if b.resetHasMFA {
		b.send("mfa", "code", demoCode)
	}
	b.send("new-password", "password", "a new one")
	reset := b.requireUser("user2", b.outcome())
	assert.Equal(t, "B2C_1A_PasswordReset", reset.Claims["tfp"])

	b.start(`app.loginRedirect(request({prompt: "login"}))`)
	b.send("password", "username", "user2", "password", "demo")
	assert.Contains(t, b.Text(`[role="alert"]`), "wrong")
	b.send("password", "username", "user2", "password", "a new one")
	if b.signInHasMFA {
		b.send("mfa", "code", demoCode)
	}
	b.requireUser("user2", b.outcome())
}

// keepMeSignedIn restarts the browser, so it needs one of its own.
func keepMeSignedIn(b tab) {
	b.signIn(shopHost, "user1")
	b.Restart()
	b.requireSignedOut(shopHost)

	signIn := `app.loginRedirect(request({authority: "` + b.authority(b.remember) + `"}))`
	b.start(signIn)
	b.Tick(`[name="remember_me"]`)
	b.authenticate("user1")
	b.requireUser("user1", b.outcome())
	b.Restart()
	b.visit(shopHost, "/")
	b.requireUser("user1", b.call(signIn))
}
