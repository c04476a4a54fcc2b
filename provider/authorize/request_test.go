package authorize_test

import (
	"crypto/rand"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session/claim"
)

func (p page) restart() string { return p.find(`name="restart" value="([^"]*)"`) }

func TestPushedParametersStaySealed(t *testing.T) {
	h := newHost(t, false)
	sizes := map[int]bool{}
	for _, guess := range []string{"the-secret-of-the-shop", "abcdefghijklmnopqrstuv"} {
		h.begin = func(w http.ResponseWriter, r *http.Request) {
			assert.NoError(t, r.ParseForm())
			r.Form.Set("client_secret", "the-secret-of-the-shop")
			r.Form.Set("details", strings.Repeat("private ", 60))
			h.handler.BeginOIDC(w, r, r.Form, h.flows["basic"])
		}
		b := h.newBrowser()
		form := b.authorize("request_uri=1&guess=" + guess)
		sizes[len(b.Header())] = true
		assert.Equal(t, "/authorize?client_id=shop&guess="+guess+"&request_uri=1", form.restart())
		assert.NotContains(t, form.Body.String(), "private")
		b.submit(form, "user=ann")
		assert.Contains(t, h.last().Request.State, "private")
	}
	assert.Len(t, sizes, 1, "the cookies' size says nothing of a secret")
}

func TestNoRequestFillsTheCookieHeader(t *testing.T) {
	h := newHost(t, false)
	hint := ""
	for len(hint) < 5000 {
		for range 10 {
			hint += rand.Text()
		}
		b := h.newBrowser()
		if form := b.authorize("login_hint=" + hint); form.step() == "" {
			assert.Equal(t, "invalid_request", form.outcome())
			assert.Greater(t, len(hint), 2400)
		} else {
			assert.Less(t, len(b.Header()), 6000)
			b.submit(form, "user=ann")
			assert.Equal(t, hint, h.last().Request.LoginHint)
		}
	}
}

func TestTheHostSetsStateRestartAndSubject(t *testing.T) {
	h := newHost(t, false)
	h.begin = func(w http.ResponseWriter, r *http.Request) {
		h.handler.BeginOIDCRequest(w, r, authorize.OIDCRequest{
			Params: r.URL.Query(), Flows: h.config.Flows, State: "request-7", Restart: "/again/7", Subject: "ann",
		})
	}
	b := h.newBrowser()
	assert.Equal(t, "/again/7", b.authorize("").restart())
	assert.Equal(t, "login_required", b.signIn("", "bob").outcome())
	assert.Equal(t, "ann", b.signIn("", "ann").outcome())
	assert.Equal(t, "request-7", h.last().Request.State)
	assert.Equal(t, "login_required", b.authorize("id_token_hint="+h.idToken(issuer, "shop", "bob")).outcome())
	assert.Equal(t, "ann", b.authorize("id_token_hint="+h.idToken(issuer, "shop", "ann")).outcome())
}

func TestConsentParameters(t *testing.T) {
	h := newHost(t, false)
	h.config.Steps["consent"] = authorize.Step{Show: show, Check: h.check}
	h.with("consent", provider.Step{ID: "password"}, provider.Step{ID: "consent", Role: provider.NoCredential, PerApp: true})
	h.with("terms", provider.Step{ID: "password"}, provider.Step{ID: "consent", Role: provider.NoCredential})
	b := h.newBrowser()
	b.submit(b.signIn("acr_values=consent&scope=openid+email", "ann"), "")
	sid := url.QueryEscape(h.last().SID)
	for query, want := range map[string]string{
		"acr_values=consent&scope=email&sid=" + sid: "ann",
		"acr_values=consent&sid=another":            "login_required",
		"acr_values=consent&scope=phone":            "consent_required",
		"acr_values=consent&client_id=wiki":         "consent_required",
		"acr_values=consent&scope=email&scope=x":    "invalid_request",
		"acr_values=terms":                          "interaction_required",
	} {
		assert.Equal(t, want, b.authorize("prompt=none&"+query).outcome(), query)
	}
	assert.Equal(t, "consent", b.authorize("acr_values=consent&prompt=consent").step())
	assert.Empty(t, h.advice)

	b.authorize("acr_values=terms&prompt=consent")
	require.Len(t, h.advice, 1)
	assert.ErrorContains(t, h.advice[0], "PerApp")
}

func TestAChoiceWithNoOption(t *testing.T) {
	h := newHost(t, false)
	options := []provider.Step{{ID: "otp", When: func(claim.Set) bool { return false }}}
	h.with("required", provider.Step{ID: "password"}, provider.Step{OneOf: options, Required: true})
	h.with("undeclared", provider.Step{ID: "password"}, provider.Step{OneOf: options})
	assert.Equal(t, "unmet_authentication_requirements", h.newBrowser().signIn("acr_values=required", "ann").outcome())
	assert.Equal(t, "ann", h.newBrowser().signIn("acr_values=undeclared", "ann").outcome())
	require.Len(t, h.advice, 1)
	assert.ErrorContains(t, h.advice[0], "Required")
}

func TestParallelVisitsKeepToTheBudget(t *testing.T) {
	h := newHost(t, false)
	h.with("visit", provider.Step{ID: "social", Role: provider.Identifies})
	leave := h.config.Steps["social"].Show
	h.changeStep("social", func(step *authorize.Step) {
		step.Show = func(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
			assert.NoError(t, p.Keep("secrets", strings.Repeat("s", 200)))
			return leave(w, r, p)
		}
	})
	all := h.newBrowser()
	for range 50 {
		b := h.newBrowser()
		assert.NotEmpty(t, b.authorize("acr_values=visit&state="+strings.Repeat("s", 150)).upstreamState())
		maps.Copy(all.Cookies, b.Cookies)
	}
	assert.Less(t, len(all.Header()), 6000)
	assert.Greater(t, len(all.Header()), 4000, "the tabs spread over all slots that the budget has")
}

func TestALongRequestIsRefusedAfterAnUnattendedStep(t *testing.T) {
	h := newHost(t, false)
	h.with("checked", provider.Step{ID: "lookup", Unattended: true}, provider.Step{ID: "password"})
	var hint strings.Builder
	for hint.Len() < 3900 {
		hint.WriteString(rand.Text())
	}
	assert.Equal(t, "invalid_request", h.newBrowser().authorize("acr_values=checked&user=ann&login_hint="+hint.String()).outcome())
}
