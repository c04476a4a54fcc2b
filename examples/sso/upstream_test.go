package main

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const socialLink = `href="([^"]*step=social[^"]*)"`

// viaSocial makes a request of the outside app, and picks Social if there is a choice.
// It returns how often Social asked for the password.
func (a *agent) viaSocial(query string) (got tokens, asked int) {
	a.t.Helper()
	p := a.authorize(query)
	if p.find(socialLink) != "" {
		p = a.follow(p, socialLink)
	}
	for ; p.step() == "password" && asked < 3; asked++ {
		require.Equal(a.t, "social.localhost", p.url.Hostname())
		p = a.submit(p, asUser1)
	}
	return a.redeem(p), asked
}

func TestFederatedTokens(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		a := newAgent(t, in)
		in.control(t, "clock", "advance=48h")
		before := time.Now().Truncate(time.Second)
		first, asked := a.viaSocial("max_age=600")
		assert.Equal(t, 1, asked)
		assert.Equal(t, "social-user1", first.Subject)
		assert.Equal(t, []string{"pwd", "fed"}, first.AMR)
		assert.WithinRange(t, time.Unix(first.AuthTime, 0), before, time.Now())

		in.control(t, "clock", "advance=90m")
		require.Equal(t, "login_required", a.silent())
		second, asked := a.viaSocial("")
		assert.Zero(t, asked, "Social's own session goes on")
		assert.Equal(t, first.AuthTime, second.AuthTime)
		assert.Equal(t, "login_required", a.authorize("prompt=none&max_age=600").answer().Get("error"), "max_age counts from there")
	})
}

func TestAnOldSignInAtSocialIsRepeatedOnce(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, in instance) {
		for _, query := range []string{"prompt=login", "max_age=0", "max_age=600", "p=absolute"} {
			a := newAgent(t, in)
			a.viaSocial("")
			in.control(t, "clock", "advance=90m")
			before := time.Now().Truncate(time.Second)
			got, asked := a.viaSocial(query)
			assert.Equal(t, 1, asked, query)
			assert.WithinRange(t, time.Unix(got.AuthTime, 0), before, time.Now(), query)
			assert.Empty(t, a.authorize("prompt=none&max_age=600").answer().Get("error"), query)
		}
	})
}

func TestARevokedUserSignsInAtSocialAgain(t *testing.T) {
	t.Parallel()
	in := start(t, "-clients", writeFile(t, "clients.json", outsideClients))
	a := newAgent(t, in)
	a.viaSocial("")
	in.control(t, "revoke", "username=social-user1")
	_, asked := a.viaSocial("")
	assert.Equal(t, 1, asked)
}

// stopAt makes the agent follow no redirect to an address that starts with prefix.
func (a *agent) stopAt(prefix string) {
	a.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
		if strings.HasPrefix(r.URL.String(), prefix) {
			return http.ErrUseLastResponse
		}
		return nil
	}
}

func TestTheVisitToSocialHasSecretsOfItsOwn(t *testing.T) {
	t.Parallel()
	in := start(t, "-clients", writeFile(t, "clients.json", outsideClients))
	// answer begins a visit, changes the request on its way, and returns Social's redirect.
	answer := func(a *agent, change func(url.Values)) page {
		a.stopAt(in.url("social", "/"))
		request := a.follow(a.authorize(""), socialLink).answer()
		change(request)
		a.stopAt(in.url("auth", upstreamCallbackPath))
		p := a.get(in.url("social", "/authorize?"+request.Encode()))
		if p.step() == "password" {
			p = a.submit(p, asUser1)
		}
		a.stopAt(outsideOrigin)
		return p
	}
	finish := func(change func(url.Values)) page {
		a := newAgent(t, in)
		return a.get(answer(a, change).header.Get("Location"))
	}

	assert.NotEmpty(t, finish(func(url.Values) {}).answer().Get("code"))
	assert.Contains(t, finish(func(v url.Values) { v.Del("code_challenge") }).body, "invalid_request")
	assert.Contains(t, finish(func(v url.Values) { v.Set("code_challenge_method", "plain") }).body, "invalid_request")
	assert.Contains(t, finish(func(v url.Values) { v.Set("nonce", "another") }).body, "the ID token is not valid")

	a := newAgent(t, in)
	mixed := answer(a, func(url.Values) {}).answer()
	mixed.Set("code", answer(newAgent(t, in), func(url.Values) {}).answer().Get("code"))
	assert.Contains(t, a.get(in.url("auth", upstreamCallbackPath+"?"+mixed.Encode())).body, "the code was not accepted")
}
