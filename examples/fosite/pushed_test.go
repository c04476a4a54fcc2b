package main

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/ory/fosite/handler/openid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// push stands in for an endpoint for pushed requests, which the server does not have.
// It returns the request_uri.
func (w *world) push(form url.Values) string {
	ctx := w.t.Context()
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/push", strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request, err := w.server.oauth.NewPushedAuthorizeRequest(ctx, r)
	require.NoError(w.t, err)
	response, err := w.server.oauth.NewPushedAuthorizeResponse(ctx, request, openid.NewDefaultSession())
	require.NoError(w.t, err)
	return response.GetRequestURI()
}

// fosite merges all that was pushed into the request's form, the client's secret too.
func TestAPushedRequestReachesNoPage(t *testing.T) {
	w := newWorld(t)
	requestURI := w.push(url.Values{
		"client_id": {"shop"}, "client_secret": {"demo"}, "redirect_uri": {w.shop.config.RedirectURL},
		"response_type": {"code"}, "scope": {"openid"}, "state": {"pushed-state"}, "acr_values": {"mfa"},
	})
	b := w.newBrowser()
	password := b.get("/authorize?client_id=shop&request_uri=" + url.QueryEscape(requestURI))
	code := b.submit(password, asUser1)
	require.Equal(t, "totp", code.step(), "the pushed acr_values count")
	w.advance(61 * time.Minute)
	stale := b.submit(code, codeOf("user1"))
	require.Equal(t, http.StatusBadRequest, stale.status)

	for _, p := range []page{password, code, stale} {
		assert.NotContains(t, p.body, "client_secret")
		assert.NotContains(t, p.body, "pushed-state")
	}
}
