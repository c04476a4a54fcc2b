package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// stories say what the built-in policies ask of one browser. Plain clients play
// them here, and Chromium in browser_test.go.
var stories = map[string][]scene{
	"one password opens every app": {
		{site: "shop", asks: "password"},
		{site: "pharmacy"},
		{site: "partner"},
		{site: "shop", query: "p=STRICT-LOGOUT"},
	},
	"application scope": {
		{site: "shop", asks: "password"},
		{site: "shop", query: "p=per-app", asks: "password"},
		{site: "pharmacy", query: "p=per-app", asks: "password"},
		{site: "shop", query: "p=per-app"},
		{site: "pharmacy"},
	},
	"policy scope": {
		{site: "shop", query: "p=mfa", asks: "password mfa"},
		{site: "shop", query: "p=per-policy", asks: "password mfa"},
		{site: "pharmacy", query: "p=per-policy"},
	},
	"suppressed": {
		{site: "shop", query: "p=suppressed", asks: "password"},
		{site: "shop", asks: "password"},
		{site: "shop", query: "p=suppressed", asks: "password"},
		{site: "pharmacy"},
	},
	"rolling expiry": {
		{site: "shop", asks: "password"},
		{after: "15m", site: "pharmacy"},
		{after: "15m", site: "shop"},
		{after: "21m", site: "shop", asks: "password"},
	},
	"absolute expiry": {
		{site: "shop", query: "p=absolute", asks: "password"},
		{after: "15m", site: "pharmacy", query: "p=absolute"},
		{after: "6m", site: "shop", query: "p=absolute", asks: "password"},
	},
	"step-up": {
		{site: "shop", asks: "password"},
		{site: "pharmacy", query: "p=mfa", asks: "mfa"},
		{site: "shop", query: "p=mfa"},
		{site: "shop", query: "p=always-mfa", asks: "mfa"},
		{site: "shop", query: "p=recheck", asks: "password"},
	},
	"consent": {
		{site: "shop", query: "p=consent&scope=openid", asks: "password consent"},
		{site: "shop", query: "p=consent&scope=openid"},
		{site: "pharmacy", query: "p=consent", asks: "consent"},
		{site: "partner", query: "p=consent", asks: "consent"},
		{site: "partner", query: "p=consent"},
		{site: "shop", query: "p=consent&scope=openid+email", asks: "consent"},
		{site: "shop", query: "p=consent&scope=openid"},
		{site: "shop", query: "p=consent&scope=openid&prompt=consent", asks: "consent"},
		{site: "pharmacy", query: "p=consent"},
	},
	"acr_values choose the policy, unless p does": {
		{site: "shop", query: "p=signin&acr_values=mfa", asks: "password"},
		{site: "shop", query: "acr_values=gold"},
		{site: "shop", query: "acr_values=gold+mfa", asks: "mfa"},
	},
	"keep me signed in": {
		{site: "shop", remember: true, asks: "password"},
		{after: "696h", site: "pharmacy"},
		{after: "721h", site: "shop", remember: true, asks: "password"},
		{site: "shop", query: "p=no-kmsi"},
		{after: "21m", site: "shop", asks: "password"},
	},
	"fresh sign-in": {
		{site: "shop", query: "p=mfa", asks: "password mfa"},
		{site: "shop", query: "p=mfa&prompt=login", asks: "password mfa"},
		{site: "partner", query: "prompt=login", asks: "password"},
		{site: "partner", query: "prompt=none"},
		{after: "5m", site: "shop", query: "max_age=600"},
		{site: "shop", query: "max_age=60", asks: "password"},
		{site: "shop", query: "max_age=0", asks: "password"},
	},
}

func TestPolicies(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		for name, scenes := range stories {
			t.Run(name, func(t *testing.T) { play(t, in, newAgent(t, in), scenes...) })
		}
		t.Run("the checkbox is only where it is offered", func(t *testing.T) {
			a := newAgent(t, in)
			assert.Contains(t, a.authorize("").body, `name="remember_me"`)
			assert.NotContains(t, a.authorize("p=no-kmsi").body, `name="remember_me"`)
			play(t, in, a,
				scene{site: "shop", query: "p=no-kmsi", remember: true, asks: "password"},
				scene{after: "21m", site: "shop", asks: "password"})
		})
		t.Run("looking at the dashboard extends nothing", func(t *testing.T) {
			a := newAgent(t, in)
			a.signIn("")
			in.control(t, "clock", "advance=15m")
			assert.Contains(t, a.get(in.url("auth", "/")).body, "5 min left")
			play(t, in, a, scene{after: "6m", site: "shop", asks: "password"})
		})
	})
}
