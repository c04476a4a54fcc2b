package b2cserver_test

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// An edit replaces text in one file of the clinic's policies.
type edit struct{ file, old, replacement string }

func clinic(t *testing.T, edits ...edit) *b2c.Set {
	files := fstest.MapFS{}
	for _, name := range []string{"Base.xml", "Extensions.xml", "SignIn.xml", "Edit.xml"} {
		data, err := fs.ReadFile(os.DirFS("../testdata/clinic"), name)
		require.NoError(t, err)
		files[name] = &fstest.MapFile{Data: data}
	}
	for _, e := range edits {
		text := string(files[e.file].Data)
		require.Contains(t, text, e.old)
		files[e.file].Data = []byte(strings.Replace(text, e.old, e.replacement, 1))
	}
	set, err := b2c.Load(files, b2c.Options{})
	require.NoError(t, err)
	return set
}

// A host serves the policies to one browser, and notes what each request led to.
type host struct {
	*webtest.World
	t       *testing.T
	server  *b2cserver.Server
	browser *webtest.Browser
	last    reply
}

// A reply has a page or an answer, unless the request failed.
type reply struct {
	status int
	page   *b2cserver.Page
	answer *b2cserver.Answer
}

func newHost(t *testing.T, edits ...edit) *host {
	h := &host{World: webtest.NewWorld(t, false), t: t, browser: webtest.NewBrowser(t)}
	var err error
	h.server, err = b2cserver.New(h.Manager, h.config(clinic(t, edits...)))
	require.NoError(t, err)
	return h
}

func (h *host) config(set *b2c.Set) b2cserver.Config {
	own := map[string]b2cserver.Step{}
	if slices.ContainsFunc(set.Policies, func(p *b2c.Policy) bool { return p.Profile("FindLinked") != nil }) {
		own["findlinked"] = b2cserver.Step{Check: findLinked}
	}
	form := b2cserver.Step{Show: h.show, Check: reportForm}
	return b2cserver.Config{
		Policies: set, Path: "/signin/", TenantObjectID: "guid", Choose: h.show,
		Kinds: map[b2c.Kind]b2cserver.Step{
			b2c.SignIn: {Show: h.show, Check: reportForm, Method: "pwd"},
			b2c.MFA:    {Show: h.show, Check: reportForm, Method: "otp"},
			b2c.SignUp: form, b2c.Page: form, b2c.NewPassword: form,
			b2c.Call:      {Check: reportNothing},
			b2c.Federated: {Show: h.show, Check: reportInsurer},
		},
		Profiles: own,
		Answer: func(_ http.ResponseWriter, _ *http.Request, a b2cserver.Answer) error {
			h.last.answer = &a
			return nil
		},
	}
}

func (h *host) show(_ http.ResponseWriter, _ *http.Request, p b2cserver.Page) error {
	h.last.page = &p
	return nil
}

// reportForm takes each field of the form for a claim.
func reportForm(r *http.Request, _ b2cserver.Page) (provider.Outcome, error) {
	claims := claim.Set{}
	for name := range r.PostForm {
		claims[name] = claim.String(r.PostFormValue(name))
	}
	return provider.Outcome{Claims: claims, Remember: r.PostForm.Has("remember")}, nil
}

func reportNothing(*http.Request, b2cserver.Page) (provider.Outcome, error) {
	return provider.Outcome{}, nil
}

func reportInsurer(*http.Request, b2cserver.Page) (provider.Outcome, error) {
	return provider.Outcome{
		Claims:   claim.Set{"insurerId": claim.String("7"), "linkedId": claim.String("insurer:7")},
		Upstream: &session.Upstream{Issuer: "https://insurer.example", Subject: "7"},
	}, nil
}

func findLinked(*http.Request, b2cserver.Page) (provider.Outcome, error) {
	return provider.Outcome{Claims: claim.Set{"objectId": claim.String("ann")}}, nil
}

func (h *host) send(r *http.Request) reply {
	h.last = reply{}
	r.Header.Set("Cookie", h.browser.Header())
	w := httptest.NewRecorder()
	if strings.HasPrefix(r.URL.Path, "/signin/") {
		h.server.ServeHTTP(w, r)
	} else {
		h.server.Begin(w, r, r.URL.Query())
	}
	h.browser.Take(w)
	if next := w.Header().Get("Location"); next != "" {
		return h.get(next)
	}
	h.last.status = w.Code
	return h.last
}

func (h *host) get(address string) reply {
	return h.send(httptest.NewRequest(http.MethodGet, address, nil))
}

func (h *host) authorize(query string) reply {
	return h.get("/clinic.example/b2c_1a_signin/oauth2/v2.0/authorize?" + query)
}

// submit sends a page's form, which on the page of a choice is that of the first option.
func (h *host) submit(at reply, form string) reply {
	h.t.Helper()
	require.NotNil(h.t, at.page)
	action := at.page.Action
	if at.page.Profile == nil {
		action = at.page.Options[0].Action
	}
	form += "&" + url.Values{cookie.CSRFField: {at.page.Token}}.Encode()
	r := httptest.NewRequest(http.MethodPost, action, strings.NewReader(form))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return h.send(r)
}

// signIn gives the password and the code.
func (h *host) signIn(at reply, form string) *b2cserver.Answer {
	h.t.Helper()
	return h.done(h.submit(h.submit(at, form), "mobile=555"))
}

func (h *host) done(at reply) *b2cserver.Answer {
	h.t.Helper()
	require.NotNil(h.t, at.answer)
	require.Nil(h.t, at.answer.Err)
	return at.answer
}

func textOf(claims claim.Set) map[string]string {
	text := map[string]string{}
	for name, value := range claims {
		text[name] = value.String()
	}
	return text
}
