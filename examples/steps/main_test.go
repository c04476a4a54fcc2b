package main

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
)

// A visitor is a browser at a server of its own. Its methods return the page.
type visitor struct {
	t    *testing.T
	site *httptest.Server
	// token is that of the last form.
	token string
}

func newVisitor(t *testing.T) *visitor {
	handler, err := newServer(cookie.GenerateKey())
	require.NoError(t, err)
	site := httptest.NewTLSServer(handler)
	t.Cleanup(site.Close)
	site.Client().Jar, err = cookiejar.New(nil)
	require.NoError(t, err)
	return &visitor{t: t, site: site}
}

func (v *visitor) read(response *http.Response, err error) string {
	require.NoError(v.t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	require.NoError(v.t, err)
	if match := regexp.MustCompile(`name="csrf_token" value="(.+)"`).FindSubmatch(page); match != nil {
		v.token = string(match[1])
	}
	return string(page)
}

func (v *visitor) authorize(query string) string {
	return v.read(v.site.Client().Get(v.site.URL + "/authorize?" + query))
}

func (v *visitor) submit(step, fields string) string {
	form, err := url.ParseQuery(fields)
	require.NoError(v.t, err)
	form.Set("csrf_token", v.token)
	return v.read(v.site.Client().PostForm(v.site.URL+"/step/"+step, form))
}

func TestPasswordAndCodeAreAskedOnce(t *testing.T) {
	v := newVisitor(t)
	assert.Contains(t, v.authorize("client_id=shop&prompt=none"), "login_required")
	v.authorize("client_id=shop")
	assert.Contains(t, v.submit("otp", "code=123456"), "start again")
	assert.Contains(t, v.submit("password", "user=user1&password=wrong"), "not right")
	assert.Contains(t, v.submit("password", "user=nobody"), "not right")
	assert.Contains(t, v.submit("password", "user=user1&password=demo"), "/step/otp")
	assert.Contains(t, v.submit("otp", "code=123456"), "sub=user1")
	assert.Contains(t, v.submit("otp", "code=123456"), "start again")

	assert.Contains(t, v.authorize("client_id=pharmacy"), "sub=user1")
	assert.Contains(t, v.authorize("client_id=shop&prompt=login"), "/step/password")
}

func TestAnEarlierFormCountsAnew(t *testing.T) {
	v := newVisitor(t)
	v.authorize("client_id=shop")
	v.submit("password", "user=user1&password=demo")
	assert.Contains(t, v.submit("password", "user=user2&password=demo"), "/step/otp")
	assert.Contains(t, v.submit("otp", "code=123456"), "not right")
	assert.Contains(t, v.submit("otp", "code=654321"), "sub=user2")
}
