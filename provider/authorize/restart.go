package authorize

import (
	"net/http"
	"net/url"
	"slices"
)

// maxRestartExtra is by how much a restart address may outgrow the request's parameters.
const maxRestartExtra = 512

// original returns r's address as it was before any http.StripPrefix, or any change of its query.
func original(r *http.Request) *url.URL {
	if u, err := url.ParseRequestURI(r.RequestURI); err == nil {
		return u
	}
	return r.URL
}

func originalPath(r *http.Request) string { return original(r).EscapedPath() }

// sentByBrowser does not read r.Form, into which protocol libraries merge pushed parameters.
func sentByBrowser(r *http.Request) url.Values {
	sent := original(r).Query()
	for name, values := range r.PostForm {
		sent[name] = slices.Concat(values, sent[name])
	}
	return sent
}

func holdsAll(sent, params url.Values) bool {
	for name, values := range params {
		if !slices.Equal(values, sent[name]) {
			return false
		}
	}
	return true
}

// restartAddress returns where the browser can make the app's request anew, or "". It stands in
// the pages, so it holds only what the browser has sent itself.
func restartAddress(path string, sent, params url.Values) string {
	query := url.Values{}
	for name, values := range sent {
		if params.Has(name) || name == "request" || name == "request_uri" {
			query[name] = values
		}
	}
	text := query.Encode()
	if !isLocal(path) || len(query) == 0 || len(text) > len(params.Encode())+maxRestartExtra {
		return ""
	}
	return path + "?" + text
}
