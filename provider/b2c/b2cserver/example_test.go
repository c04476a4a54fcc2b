package b2cserver_test

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"html/template"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

var signInPage = template.Must(template.New("").Parse(`{{$page := .}}{{.Problem}}
{{range .Options}}
	{{if eq .Profile.Kind "SignIn"}}
		<form method="post" action="{{.Action}}">{{$page.Hidden}}
			<input name="username"> <input name="password" type="password">
			{{if .Profile.RememberMe}}<input name="remember_me" type="checkbox">{{end}}
			<button>Sign in</button>
		</form>
	{{else}}
		<a href="{{.Link}}">{{.Profile.DisplayName}}</a>
	{{end}}
{{end}}
<a href="{{.ForgotPassword}}">Forgot your password?</a>`))

var passwordPage = template.Must(template.New("").Parse(`{{.Problem}}
<form method="post" action="{{.Action}}">{{.Hidden}}
	<input name="username"> <input name="password" type="password">
	{{if .Profile.RememberMe}}<input name="remember_me" type="checkbox">{{end}}
	<button>Sign in</button>
</form>`))

var stepPage = template.Must(template.New("").Parse(`{{.Problem}}
<form method="post" action="{{.Action}}">{{.Hidden}} <input name="answer"> <button>Go on</button></form>
<a href="{{.Cancel}}">Cancel</a>`))

func showChoice(w http.ResponseWriter, _ *http.Request, p b2cserver.Page) error {
	return signInPage.Execute(w, p)
}

func showPassword(w http.ResponseWriter, _ *http.Request, p b2cserver.Page) error {
	return passwordPage.Execute(w, p)
}

func showForm(w http.ResponseWriter, _ *http.Request, p b2cserver.Page) error {
	return stepPage.Execute(w, p)
}

func checkPassword(r *http.Request, _ b2cserver.Page) (provider.Outcome, error) {
	id, ok := authenticate(r.PostFormValue("username"), r.PostFormValue("password"))
	if !ok {
		return provider.Outcome{}, authorize.TryAgain("Wrong name or password.")
	}
	return provider.Outcome{
		Claims:   claim.Set{"objectId": claim.String(id)},
		Remember: r.PostFormValue("remember_me") != "",
	}, nil
}

func checkCode(r *http.Request, p b2cserver.Page) (provider.Outcome, error) {
	if !codeIsRight(p.Subject, r.PostFormValue("answer")) {
		return provider.Outcome{}, authorize.TryAgain("Wrong code.")
	}
	return provider.Outcome{}, nil
}

func readUser(_ *http.Request, p b2cserver.Page) (provider.Outcome, error) {
	return provider.Outcome{Claims: claim.Set{"displayName": claim.String(nameOf(p.Subject))}}, nil
}

func notOffered(*http.Request, b2cserver.Page) (provider.Outcome, error) {
	return provider.Outcome{}, &authorize.Error{Code: "access_denied", Description: "this way in is not offered"}
}

// These stand for the host's directory, its clients and its protocol library.

func authenticate(name, password string) (id string, ok bool) { return name, password == "demo" }

func nameOf(id string) string { return id }

func codeIsRight(_, code string) bool { return code == "123456" }

func isRegistered(params url.Values) bool {
	return params.Get("client_id") == "shop" && params.Get("redirect_uri") == "https://shop.example/"
}

func clientsAt(_ context.Context, origin string) ([]string, error) {
	if origin == "https://shop.example" {
		return []string{"shop"}, nil
	}
	return nil, nil
}

func findApp(_ context.Context, id string) (logout.App, error) {
	if id != "shop" {
		return logout.App{}, logout.ErrUnknownApp
	}
	return logout.App{FrontChannelURI: "https://shop.example/signed-out"}, nil
}

func issueCode(b2cserver.Answer) string { return rand.Text() }

func answerApp(w http.ResponseWriter, r *http.Request, a b2cserver.Answer) error {
	reply := url.Values{"state": {a.Params.Get("state")}}
	if a.Err != nil {
		reply.Set("error", a.Err.Code)
		reply.Set("error_description", a.Err.Description)
	} else {
		reply.Set("code", issueCode(a))
	}
	// MSAL asks for the answer in the fragment.
	http.Redirect(w, r, a.Params.Get("redirect_uri")+"#"+reply.Encode(), http.StatusSeeOther)
	return nil
}

func Example() {
	idTokenKey, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		log.Fatal(err)
	}
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	if err != nil {
		log.Fatal(err)
	}
	sessions, err := session.NewManager(session.Config{Keys: keys, OnEvent: event.Log(slog.Default())})
	if err != nil {
		log.Fatal(err)
	}
	policies, err := b2c.Load(os.DirFS("../testdata/clinic"), b2c.Options{})
	if err != nil {
		log.Fatal(err)
	}

	signout, err := logout.New(sessions, logout.Config{
		Endpoint:       "https://auth.example/clinic.example/B2C_1A_SignIn/oauth2/v2.0/logout",
		Issuer:         "https://auth.example/v2.0/",
		Keys:           []logout.Key{{ID: "2026-01", Signer: idTokenKey}},
		Apps:           findApp,
		Policy:         policies.SessionPolicy,
		InsecureAppsAt: clientsAt,
	})
	if err != nil {
		log.Fatal(err)
	}

	later := b2cserver.Step{Show: showForm, Check: notOffered}
	server, err := b2cserver.New(sessions, b2cserver.Config{
		Policies: policies,
		Path:     "/signin/",
		Choose:   showChoice,
		Kinds: map[b2c.Kind]b2cserver.Step{
			b2c.SignIn: {Show: showPassword, Check: checkPassword, Method: "pwd"},
			b2c.MFA:    {Show: showForm, Check: checkCode, Method: "otp"},
			b2c.Call:   {Check: readUser},
			b2c.SignUp: later, b2c.NewPassword: later, b2c.Page: later, b2c.Federated: later,
		},
		Answer: answerApp,
		Logout: signout,
	})
	if err != nil {
		log.Fatal(err)
	}

	mux := http.NewServeMux()
	mux.Handle("/signin/", server)
	mux.HandleFunc("GET /clinic.example/{policy}/oauth2/v2.0/authorize", func(w http.ResponseWriter, r *http.Request) {
		if !isRegistered(r.URL.Query()) {
			http.Error(w, "Unknown client or redirect URI.", http.StatusBadRequest)
			return
		}
		server.Begin(w, r, r.URL.Query())
	})
	mux.Handle("/clinic.example/{policy}/oauth2/v2.0/logout", signout)

	w := httptest.NewRecorder()
	const address = "/clinic.example/B2C_1A_SignIn/oauth2/v2.0/authorize?client_id=shop&redirect_uri=https://shop.example/&prompt=none"
	mux.ServeHTTP(w, httptest.NewRequest(http.MethodGet, address, nil))
	fmt.Println(w.Header().Get("Location"))
	// Output: https://shop.example/#error=login_required&error_description=the+user+has+to+sign+in&state=
}
