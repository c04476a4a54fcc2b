package main

import (
	"html/template"
	"net/http"
	"strings"
	"sync"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session/claim"
)

// form is the page of both steps. Hidden holds the CSRF token, and Problem the text
// of the last TryAgain.
var form = template.Must(template.New("").Parse(`<!doctype html>
<title>Sign in</title>
<form method="post" action="{{.Action}}" data-step="{{.Step}}">
  {{.Hidden}}
  <p>{{.Problem}}</p>
  {{if eq .Step "password"}}
    <label>User <input name="username" value="{{.Request.LoginHint}}"></label>
    <label>Password <input name="password" type="password"></label>
  {{else}}
    <label>Code <input name="code" autocomplete="one-time-code"></label>
  {{end}}
  <button>Continue</button>
</form>`))

func showForm(w http.ResponseWriter, _ *http.Request, p authorize.Page) error {
	return form.Execute(w, p)
}

// A checker checks what users enter. A real one also limits the attempts, and takes
// as long for an unknown user as for a wrong password.
type checker struct {
	users map[string]user
	// usedCodes holds, for each user and code, the sign-in that used it.
	usedCodes sync.Map
}

// password finds out who the user is, and tells Lanyard in the claim sub.
func (c *checker) password(r *http.Request, _ authorize.Page) (provider.Outcome, error) {
	name := r.PostFormValue("username")
	if !c.users[name].hasPassword(r.PostFormValue("password")) {
		return provider.Outcome{}, authorize.TryAgain("The user or the password is wrong.")
	}
	return provider.Outcome{Claims: claim.Set{"sub": claim.String(name)}}, nil
}

// code checks a one-time code of the user whom the password or the session has named.
func (c *checker) code(r *http.Request, p authorize.Page) (provider.Outcome, error) {
	code := strings.TrimSpace(r.PostFormValue("code"))
	if !c.users[p.Subject].hasCode(code) {
		return provider.Outcome{}, authorize.TryAgain("The code is wrong.")
	}

	// A code serves one sign-in, which p.Token stands for. That sign-in may send it
	// again, for example after a failure of the store.
	usedBy, _ := c.usedCodes.LoadOrStore(p.Subject+" "+code, p.Token)
	if usedBy != p.Token {
		return provider.Outcome{}, authorize.TryAgain("That code has been used. Wait for the next one.")
	}
	return provider.Outcome{}, nil
}
