package authorize

import (
	"crypto/rand"
	"html/template"
	"maps"
	"net/http"
	"net/url"
)

// resubmittedParam marks a return that a page of ours has repeated.
const resubmittedParam = "lanyard_resubmitted"

// resubmit has the browser repeat an upstream's return from our own origin, so that it comes
// with the cookies that SameSite kept back. A redirect would still count as cross-site.
func (s *signIn) resubmit() error {
	if s.r.Form.Has(resubmittedParam) {
		return s.unknown()
	}
	form := struct {
		Method, Action, Nonce string
		Fields                url.Values
	}{Method: "get", Action: originalPath(s.r), Nonce: rand.Text(), Fields: s.r.URL.Query()}
	if s.r.Method == http.MethodPost {
		form.Method = "post"
		if len(form.Fields) > 0 {
			form.Action += "?" + form.Fields.Encode()
		}
		form.Fields = url.Values{}
		maps.Copy(form.Fields, s.r.PostForm)
	}
	form.Fields.Set(resubmittedParam, "1")

	page := newPageResponse(s.w)
	// This replaces the host's policy, which may forbid the script.
	page.header.Set("Content-Security-Policy",
		"default-src 'none'; base-uri 'none'; frame-ancestors 'none'; script-src 'nonce-"+form.Nonce+"'")
	_ = resubmitPage.Execute(page, form) // The buffer cannot fail.
	page.send(s.w)
	return nil
}

var resubmitPage = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Signing in</title>
<form method="{{.Method}}" action="{{.Action}}">
{{- range $name, $values := .Fields}}{{range $values -}}
<input type="hidden" name="{{$name}}" value="{{.}}">{{end}}{{end -}}
<noscript><button>Continue</button></noscript></form>
<script nonce="{{.Nonce}}">` +
	`HTMLFormElement.prototype.submit.call(document.currentScript.previousElementSibling);</script>
</html>
`))
