package main

import (
	"bufio"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"html"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These belong to the sample client "spa".
const (
	spaOrigin = "http://localhost:3000"
	spaPage   = spaOrigin + "/redirect"
	verifier  = "a-code-verifier-that-is-long-enough-for-pkce-0123456789"
)

// An agent plays both a browser without scripts and the app.
type agent struct {
	t      *testing.T
	origin string
	client *http.Client
}

// start runs the program with -tls on a free port.
func start(t *testing.T, o options) agent {
	t.Helper()
	o.tls = true
	ctx, stop := context.WithCancel(t.Context())
	output, out := io.Pipe()
	stopped := make(chan error, 1)
	go func() {
		err := run(ctx, o, out)
		_ = out.CloseWithError(err)
		stopped <- err
	}()
	t.Cleanup(func() {
		stop()
		assert.NoError(t, <-stopped)
	})
	greeting, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)

	a := agent{t: t, origin: regexp.MustCompile(`https://localhost:\d+`).FindString(greeting)}
	return a.newBrowser()
}

// newBrowser returns an agent without cookies. It follows no redirect to another origin.
func (a agent) newBrowser() agent {
	jar, err := cookiejar.New(nil)
	require.NoError(a.t, err)
	a.client = &http.Client{
		Jar:       jar,
		Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
		CheckRedirect: func(r *http.Request, _ []*http.Request) error {
			if r.URL.Scheme+"://"+r.URL.Host != a.origin {
				return http.ErrUseLastResponse
			}
			return nil
		},
	}
	return a
}

type reply struct {
	*http.Response
	body string
}

// do sends a request, with headers as names and values by turns.
func (a agent) do(method, path string, form url.Values, headers ...string) reply {
	a.t.Helper()
	r, err := http.NewRequestWithContext(a.t.Context(), method, a.origin+path, strings.NewReader(form.Encode()))
	require.NoError(a.t, err)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	response, err := a.client.Do(r)
	require.NoError(a.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(a.t, err)
	return reply{response, string(body)}
}

func (a agent) get(path string, headers ...string) reply {
	a.t.Helper()
	return a.do(http.MethodGet, path, nil, headers...)
}

// with returns a copy of values with some changed, given as names and values by turns.
func with(values url.Values, changes ...string) url.Values {
	values = maps.Clone(values)
	for i := 0; i < len(changes); i += 2 {
		values.Set(changes[i], changes[i+1])
	}
	return values
}

func (a agent) authorize(policy string, changes ...string) reply {
	a.t.Helper()
	challenge := sha256.Sum256([]byte(verifier))
	query := url.Values{
		"client_id": {"spa"}, "redirect_uri": {spaPage}, "response_type": {"code"}, "state": {"s"}, "nonce": {"n"},
		"scope":          {"openid offline_access spa"},
		"code_challenge": {base64.RawURLEncoding.EncodeToString(challenge[:])}, "code_challenge_method": {"S256"},
	}
	return a.get(tenant + "/" + policy + authorizePath + "?" + with(query, changes...).Encode())
}

// match returns the first group of a pattern in a page.
func (a agent) match(page reply, pattern string) string {
	a.t.Helper()
	found := regexp.MustCompile(pattern).FindStringSubmatch(page.body)
	require.NotNil(a.t, found, "%s in %s %s\n%s", pattern, page.Status, page.Header.Get("Location"), page.body)
	return html.UnescapeString(found[1])
}

// send sends the form of a step, with its hidden fields.
func (a agent) send(page reply, step string, fields ...string) reply {
	a.t.Helper()
	action := a.match(page, `action="([^"]*)"`)
	a.match(page, `(data-step="`+step+`")`)
	form := url.Values{}
	for _, hidden := range regexp.MustCompile(`type="hidden" name="([^"]*)" value="([^"]*)"`).FindAllStringSubmatch(page.body, -1) {
		form.Set(hidden[1], html.UnescapeString(hidden[2]))
	}
	target, err := page.Request.URL.Parse(action)
	require.NoError(a.t, err)
	return a.do(http.MethodPost, target.RequestURI(), with(form, fields...))
}

func (a agent) password(page reply, user string) reply {
	a.t.Helper()
	return a.send(page, "password", "username", user, "password", "demo")
}

// codeIfAsked passes the MFA step of the policies that have one.
func (a agent) codeIfAsked(page reply) reply {
	a.t.Helper()
	if strings.Contains(page.body, `data-step="mfa"`) {
		return a.send(page, "mfa", "code", demoCode)
	}
	return page
}

// answered returns the query with which the browser goes back to the app.
func (a agent) answered(r reply) url.Values {
	a.t.Helper()
	location, err := r.Location()
	require.NoError(a.t, err, "%s\n%s", r.Status, r.body)
	return location.Query()
}

type tokens struct {
	Error        string `json:"error"`
	IDToken      string `json:"id_token"`
	AccessToken  string `json:"access_token"`
	RefreshToken string `json:"refresh_token"`
	ClientInfo   string `json:"client_info"`
	Scope        string `json:"scope"`
}

func (a agent) token(policy string, fields ...string) (got tokens) {
	a.t.Helper()
	r := a.do(http.MethodPost, tenant+"/"+policy+tokenPath, with(url.Values{"client_id": {"spa"}}, fields...))
	require.NoError(a.t, json.Unmarshal([]byte(r.body), &got), r.body)
	return got
}

func (a agent) redeem(policy string, r reply, changes ...string) tokens {
	a.t.Helper()
	answer := a.answered(r)
	require.NotEmpty(a.t, answer.Get("code"), answer)
	fields := []string{"grant_type", "authorization_code", "code", answer.Get("code"), "redirect_uri", spaPage, "code_verifier", verifier}
	return a.token(policy, append(fields, changes...)...)
}

func (a agent) refresh(policy string, old tokens) tokens {
	a.t.Helper()
	return a.token(policy, "grant_type", "refresh_token", "refresh_token", old.RefreshToken)
}

// claims reads a token without checking it.
func (a agent) claims(token string) map[string]any {
	a.t.Helper()
	parts := strings.Split(token, ".")
	require.Len(a.t, parts, 3)
	return a.decode(parts[1])
}

func (a agent) decode(text string) (object map[string]any) {
	a.t.Helper()
	raw, err := base64.RawURLEncoding.DecodeString(text)
	require.NoError(a.t, err)
	require.NoError(a.t, json.Unmarshal(raw, &object))
	return object
}
