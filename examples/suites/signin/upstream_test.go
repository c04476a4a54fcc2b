package signin

import (
	"crypto/rand"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

const returnPath = "/return"

var upstreamPage = template.Must(template.New("").Parse(`<!doctype html>
<form method="post" action="{{.Action}}">
<input type="hidden" name="state" value="{{.State}}"><input type="hidden" name="nonce" value="{{.Nonce}}">
<button id="form_post">Sign in</button> <button id="redirect" formaction="/idp/redirect">Sign in</button>
</form>`))

// serveUpstream plays an identity provider, which sends the state and the nonce back.
func (s *site) serveUpstream() {
	s.HandleFunc("GET /idp", func(w http.ResponseWriter, r *http.Request) {
		page := map[string]string{"Action": s.auth + returnPath, "State": r.FormValue("state"), "Nonce": r.FormValue("nonce")}
		assert.NoError(s.t, upstreamPage.Execute(w, page))
	})
	s.HandleFunc("POST /idp/redirect", func(w http.ResponseWriter, r *http.Request) {
		assert.NoError(s.t, r.ParseForm())
		http.Redirect(w, r, s.auth+returnPath+"?"+r.PostForm.Encode(), http.StatusSeeOther)
	})
}

func (s *site) leave(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
	nonce := rand.Text()
	if err := p.Keep("nonce", nonce); err != nil {
		return err
	}
	http.Redirect(w, r, s.idp+"/idp?"+url.Values{"state": {p.UpstreamState}, "nonce": {nonce}}.Encode(), http.StatusSeeOther)
	return nil
}

func (s *site) checkReturn(r *http.Request, p authorize.Page) (provider.Outcome, error) {
	if nonce := p.Kept("nonce"); nonce == "" || nonce != r.FormValue("nonce") {
		return provider.Outcome{}, &authorize.Error{Code: "access_denied"}
	}
	return provider.Outcome{Claims: claim.Set{"sub": claim.String("ann")}, Upstream: &session.Upstream{Issuer: s.idp, Subject: "u1"}}, nil
}

// federate serves a flow through the upstream. The channel describes each request at the return path.
func (s *site) federate() chan string {
	s.serveUpstream()
	signIn := s.serveFlow(
		[]provider.Step{{ID: "social", Role: provider.Identifies, Provider: provider.ExternalLogin("social", "sub")}},
		map[string]authorize.Step{"social": {Show: s.leave, Check: s.checkReturn, ReturnPath: returnPath}})
	returns := make(chan string, 100)
	s.HandleFunc(returnPath, func(w http.ResponseWriter, r *http.Request) {
		returns <- fmt.Sprintf("%s %s cookies=%t", r.Method, r.Header.Get("Sec-Fetch-Site"), len(r.Cookies()) > 0)
		signIn.ServeHTTP(w, r)
	})
	return returns
}

func drain(returns chan string) (all []string) {
	for len(returns) > 0 {
		all = append(all, <-returns)
	}
	return all
}

func TestReturnFromAnotherSite(t *testing.T) {
	b := browser.New(t)
	settings := map[string]http.SameSite{"None": http.SameSiteNoneMode, "Lax": http.SameSiteLaxMode, "Strict": http.SameSiteStrictMode}
	for _, c := range []struct {
		sameSite, by string
		returns      []string
	}{
		{"None", "redirect", []string{"GET cross-site cookies=true"}},
		{"None", "form_post", []string{"POST cross-site cookies=true"}},
		{"Lax", "redirect", []string{"GET cross-site cookies=true"}},
		{"Lax", "form_post", []string{"POST cross-site cookies=false", "POST same-origin cookies=true"}},
		{"Strict", "redirect", []string{"GET cross-site cookies=false", "GET same-origin cookies=true"}},
		{"Strict", "form_post", []string{"POST cross-site cookies=false", "POST same-origin cookies=true"}},
	} {
		t.Run(c.by+" under "+c.sameSite, func(t *testing.T) {
			s := newSite(t, b, session.Config{Cookie: cookie.Options{SameSite: settings[c.sameSite]}})
			returns := s.federate()
			s.begin()
			s.Click("#" + c.by)

			told := s.atApp()
			assert.Equal(t, "ann", told.Get("sub"))
			assert.Equal(t, c.returns, drain(returns))
			assert.Len(t, s.storedSessions(), 1)
			assert.Equal(t, told, s.silently(), "the browser holds that session")
		})
	}

	t.Run("a browser without the cookie repeats it only once", func(t *testing.T) {
		s := newSite(t, b, session.Config{Cookie: cookie.Options{SameSite: http.SameSiteLaxMode}})
		returns := s.federate()
		s.begin()
		s.ClearCookies()
		s.Click("#form_post")

		s.WaitFor("h1")
		assert.Equal(t, []string{"POST cross-site cookies=false", "POST same-origin cookies=false"}, drain(returns))
		assert.Empty(t, s.storedSessions())
	})
}
