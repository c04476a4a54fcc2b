package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestEachStarterPack(t *testing.T) {
	for _, variant := range []string{"", "Display Controls Starterpack/"} {
		for _, name := range []string{"LocalAccounts", "SocialAccounts", "SocialAndLocalAccounts", "SocialAndLocalAccountsWithMfa"} {
			t.Run(variant+name, func(t *testing.T) {
				a := start(t, options{policies: starterPack(t, variant+name)})
				if strings.Contains(name, "Social") {
					socialAccount(a.newBrowser())
				}
				if strings.Contains(name, "Local") {
					localAccount(a.newBrowser())
				}
			})
		}
	}
}

func socialAccount(a agent) {
	page := a.authorize(signInPolicy, "domain_hint", "facebook.com")
	assert.Contains(a.t, page.body, "Stand-in for Facebook")
	first := a.subjectIs("user1", signInPolicy, a.password(page, "user1"))
	again := a.subjectIs("user1", signInPolicy, a.authorize(signInPolicy, "prompt", "none"))
	assert.Equal(a.t, "facebook.com", first["idp"])
	assert.Equal(a.t, first["idp"], again["idp"])
	a.subjectIs("user1", "B2C_1A_ProfileEdit", a.send(a.codeIfAsked(a.authorize("B2C_1A_ProfileEdit")), "profile", "givenName", "Una"))

	back := a.get(authority+logoutPath+"?post_logout_redirect_uri="+spaPage, "Sec-Fetch-Dest", "document", "Referer", spaPage)
	assert.Equal(a.t, spaPage, back.Header.Get("Location"), back.body)
	assert.Equal(a.t, "login_required", a.answered(a.authorize(signInPolicy, "prompt", "none")).Get("error"))
}

func localAccount(a agent) {
	a.subjectIs("user2", signInPolicy, a.password(a.authorize(signInPolicy), "user2"))
	a.subjectIs("user2", "B2C_1A_ProfileEdit", a.send(a.authorize("B2C_1A_ProfileEdit"), "profile", "givenName", "Dua"))
	assert.Equal(a.t, "Dua", a.subjectIs("user2", signInPolicy, a.authorize(signInPolicy))["given_name"])

	a = a.newBrowser()
	page := a.send(a.authorize("B2C_1A_PasswordReset"), "find-account", "username", "user2", "code", demoCode)
	a.subjectIs("user2", "B2C_1A_PasswordReset", a.send(a.codeIfAsked(page), "new-password", "password", "another"))

	page = a.send(a.authorize(signInPolicy, "prompt", "create"), "sign-up", "username", "new", "password", "secret", "displayName", "New")
	assert.Equal(a.t, "New", a.claims(a.redeem(signInPolicy, a.codeIfAsked(page)).IDToken)["name"])
}

// subjectIs finishes a sign-in, and returns the claims of its ID token.
func (a agent) subjectIs(user, policy string, page reply) map[string]any {
	a.t.Helper()
	claims := a.claims(a.redeem(policy, a.codeIfAsked(page)).IDToken)
	assert.Equal(a.t, user, claims["sub"])
	return claims
}
