package compat

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// These checks finish the sign-ins and sign-outs that were recorded half-way.

func (u upgradedSecond) largeOutcome(t *testing.T) {
	b, want := u.browser(t, "large-outcome"), second.Large("large-outcome").Claims
	inCookies := len(b.Request().Header.Get("Cookie")) > 3000
	assert.Equal(t, !u.stored, inCookies, "the outcome waits in the store, if there is one")
	result, err := b.Submit(u.MFA, "code", provider.Outcome{})
	require.NoError(t, err)
	require.NotNil(t, result)
	assert.Equal(t, want, result.Claims)
}

func (u upgradedSecond) signInAtTheCode(t *testing.T) {
	b := u.browser(t, "at-the-code")
	answer := b.Follow(u.second.SignIn, u.browsers["at-the-code"].Next)
	u.assertAnswer(t, b, answer, "at-the-code")
	assert.Equal(t, "mfa", answer.Param("acr"))
	assert.Equal(t, "pwd otp", answer.Param("amr"))
	assert.Equal(t, "client_id=bank&state=one", answer.Param("request"))
	assert.Equal(t, "/authorize?client_id=bank&state=one", answer.Param("restart"))
	assert.Equal(t, u.Now().Add(-2*time.Minute).Format(time.RFC3339), answer.Param("began"))
}

func (u upgradedSecond) signInAtTheUpstream(t *testing.T) {
	b, away := u.browser(t, "at-the-upstream"), u.browsers["at-the-upstream"].Next
	query := url.Values{"state": {away.Param("state")}, "user": {"zoe"}}
	answer := b.Follow(u.second.SignIn, host.Link{URL: second.ReturnPath + "?" + query.Encode()})
	u.assertAnswer(t, b, answer, "zoe")
	assert.Equal(t, "fed", answer.Param("amr"))
	assert.Equal(t, "zoe", answer.Param("login_hint"))
	assert.Equal(t, "client_id=shop&login_hint=zoe&state=two", answer.Param("request"))
}

func (u upgradedSecond) heldAnswers(t *testing.T) {
	for _, name := range []string{"held-query", "held-form_post"} {
		b, held := u.browser(t, name), u.browsers[name].Next
		require.NotEmpty(t, held.Param("answer"), name)
		answer := b.Follow(u.second.SignIn, held)
		u.assertAnswer(t, b, answer, name)
		assert.Equal(t, name == "held-form_post", answer.Form != nil, name)
	}
}

// assertAnswer checks that the app is told of user, with the sid of the browser's session.
func (u upgradedSecond) assertAnswer(t *testing.T, b *host.Browser, answer host.Link, user string) {
	t.Helper()
	require.Equal(t, second.Callback, target(answer), user)
	assert.Equal(t, user, answer.Param("sub"))
	s := u.loaded(t, b)
	assert.Equal(t, user, s.Subject())
	require.Len(t, s.Apps(), 1)
	assert.Equal(t, s.Apps()[0].SID, answer.Param("sid"))
}

func (u upgradedSecond) signOutToConfirm(t *testing.T) {
	b := u.browser(t, "confirming")
	require.NoError(t, u.load(t, b))
	b.Follow(u.Logout, u.browsers["confirming"].Next)
	assert.ErrorIs(t, u.load(t, b), session.ErrNoSession)
	u.assertTold(t, u.session(t, "confirming"))
}

func (u upgradedSecond) signOutAtTheUpstream(t *testing.T) {
	b := u.browser(t, "on-a-trip")
	comeBack := func(from host.Link) host.Link {
		state := url.QueryEscape(from.Param("state"))
		return b.Follow(u.Logout, host.Link{URL: host.LogoutEndpoint + "?state=" + state})
	}
	other := comeBack(u.browsers["on-a-trip"].Next)
	require.Equal(t, host.OtherIssuer+"/logout", target(other))
	assert.Equal(t, "token-of-trip-1", other.Param("id_token_hint"))
	assert.Equal(t, "/goodbye", comeBack(other).URL)
}

// target returns a link's address without the query.
func target(link host.Link) string {
	address, _, _ := strings.Cut(link.URL, "?")
	return address
}
