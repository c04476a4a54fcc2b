package second

import (
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
)

const (
	// ReturnPath is where the upstream sends the user back to.
	ReturnPath = "/callback"
	// Callback is where apps get their answers.
	Callback = "https://apps.example/callback"
)

var (
	stepPage   = template.Must(template.New("").Parse(`<form method="post" action="{{.Action}}">{{.Hidden}}</form>`))
	answerPage = template.Must(template.New("").Parse(`<form method="post" action="` + Callback + `">
		{{range $name, $values := .}}<input type="hidden" name="{{$name}}" value="{{index $values 0}}">{{end}}
		</form>`))
)

// Authorize sends an app's request to the authorize endpoint, and returns where the
// response leads.
func (h *Host) Authorize(b *host.Browser, flow *provider.Flow, query string) host.Link {
	endpoint := func(w http.ResponseWriter, r *http.Request) { h.SignIn.BeginOIDC(w, r, r.URL.Query(), flow) }
	return b.Follow(http.HandlerFunc(endpoint), host.Link{URL: "/authorize?" + query})
}

// newSignIn returns a handler whose steps believe the parameter "user".
func (h *Host) newSignIn() (*authorize.Handler, error) {
	return authorize.New(h.Sessions, authorize.Config{
		Path:  "/signin",
		Flows: []*provider.Flow{h.Web, h.MFA},
		Steps: map[string]authorize.Step{
			"password": {Show: showForm, Check: checkPassword, Method: "pwd"},
			"code":     {Show: showForm, Check: checkCode, Method: "otp"},
			"social":   {Show: goUpstream, Check: checkUpstream, Method: "fed", ReturnPath: ReturnPath},
		},
		Choose: choose,
		Answer: answer,
		Logout: h.Logout,
	})
}

// choose sends a user with a login hint upstream, and asks the others for a password.
func choose(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
	password, social := p.Options[0], p.Options[1]
	if p.Request.LoginHint != "" {
		http.Redirect(w, r, social.Link, http.StatusSeeOther)
		return nil
	}
	p.Action = password.Action
	return showForm(w, r, p)
}

func showForm(w http.ResponseWriter, _ *http.Request, p authorize.Page) error {
	return stepPage.Execute(w, p)
}

func goUpstream(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
	http.Redirect(w, r, host.Issuer+"/authorize?state="+url.QueryEscape(p.UpstreamState), http.StatusSeeOther)
	return nil
}

func checkPassword(r *http.Request, _ authorize.Page) (provider.Outcome, error) {
	return User(r.Form.Get("user")), nil
}

func checkCode(*http.Request, authorize.Page) (provider.Outcome, error) {
	return provider.Outcome{}, nil
}

func checkUpstream(r *http.Request, _ authorize.Page) (provider.Outcome, error) {
	user := r.Form.Get("user")
	return Federated(user, host.Issuer, "sid-of-"+user), nil
}

// answer tells the app all that the sign-in has carried, so that tests can see it.
func answer(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	if a.Err != nil {
		return a.Err
	}
	params := url.Values{
		"sub": {a.Subject}, "sid": {a.SID}, "acr": {a.ACR}, "amr": {strings.Join(a.AMR, " ")},
		"began": {a.Began.UTC().Format(time.RFC3339)}, "request": {a.Request.State},
		"login_hint": {a.Request.LoginHint}, "restart": {a.Request.Restart},
	}
	if strings.Contains(a.Request.State, "response_mode=form_post") {
		return answerPage.Execute(w, params)
	}
	http.Redirect(w, r, Callback+"?"+params.Encode(), http.StatusSeeOther)
	return nil
}
