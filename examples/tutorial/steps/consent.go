package steps

import (
	"html/template"
	"net/http"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
)

// Consent asks whether the app may have what it has asked for.
var Consent = authorize.Step{Show: showConsent, Check: checkConsent}

var consentPage = template.Must(template.New("").Parse(`<!doctype html><title>Allow access</title>
<form method="post" action="{{.Action}}">{{.Hidden}}
<p>Let {{.Request.App}} know you as {{.Subject}}? It asks for: {{.Request.Scope}}</p>
<button name="consent" value="allow">Allow</button>
<button name="consent" value="deny">Deny</button></form>`))

func showConsent(w http.ResponseWriter, _ *http.Request, p authorize.Page) error {
	return consentPage.Execute(w, p)
}

func checkConsent(r *http.Request, _ authorize.Page) (provider.Outcome, error) {
	if r.PostFormValue("consent") != "allow" {
		return provider.Outcome{}, &authorize.Error{Code: "access_denied", Description: "the user said no"}
	}
	return provider.Outcome{}, nil
}
