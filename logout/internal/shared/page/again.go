package page

import (
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
)

// resubmittedField marks a request that a page of ours has repeated.
const resubmittedField = "lanyard_resubmitted"

// Again returns the request that repeats r.
func (pw *Writer) Again(r *http.Request) bridge.Message {
	// A reference with only a query keeps the path, whatever a proxy made of it.
	m := bridge.Message{URL: "?" + r.URL.RawQuery}
	endpoint, _ := weburl.Parse(pw.Endpoint)
	if endpoint.Path == r.URL.Path && !strings.HasPrefix(endpoint.Path, "//") {
		m.URL = strings.TrimSuffix(endpoint.EscapedPath()+m.URL, "?")
	}
	if r.Method == http.MethodPost {
		m.Form = url.Values{}
		maps.Copy(m.Form, r.PostForm)
	}
	return m
}

// Resubmit has the browser repeat a cross-site request from a page of ours, so
// that it comes with the cookies that SameSite kept back. It does so only once,
// and reports whether it has answered.
func (pw *Writer) Resubmit(w http.ResponseWriter, r *http.Request) bool {
	isGet := r.Method == http.MethodGet
	site := r.Header.Get("Sec-Fetch-Site")
	// Older browsers, and all over plain HTTP, do not say where a GET came from.
	mayBeCrossSite := site == "cross-site" || (site == "" && (isGet || r.Header.Get("Origin") != ""))
	strict := pw.Core.Public.Cookies().SameSite() == http.SameSiteStrictMode
	if !mayBeCrossSite || (isGet && !strict) || r.Form.Has(resubmittedField) {
		return false
	}
	next := pw.Again(r)
	if next.Form != nil {
		next.Form.Set(resubmittedField, "1")
	} else {
		next.URL = weburl.WithQuery(next.URL, resubmittedField, "1")
	}
	// A redirect would still count as cross-site, so it has to be a page.
	pw.Proceed(w, r, Controls{Next: next, Auto: true})
	return true
}
