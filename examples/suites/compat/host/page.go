package host

import (
	"context"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
)

// A Link is a request that a browser is about to make: a POST if it has a form.
type Link struct {
	URL  string
	Form url.Values `json:",omitempty"`
}

// Request returns the link's request, without cookies.
func (l Link) Request() *http.Request {
	if l.Form == nil {
		return httptest.NewRequestWithContext(context.Background(), http.MethodGet, l.URL, nil)
	}
	body := strings.NewReader(l.Form.Encode())
	r := httptest.NewRequestWithContext(context.Background(), http.MethodPost, l.URL, body)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return r
}

// Param returns a parameter of the link's form or query.
func (l Link) Param(name string) string { return l.Request().FormValue(name) }

// Follow sends link to handler, and returns where the response leads: its redirect,
// or its page's form or link. The URL is empty if it leads nowhere.
func (b *Browser) Follow(handler http.Handler, link Link) Link {
	w := b.Send(handler, link.Request())
	if location := w.Header().Get("Location"); location != "" {
		return Link{URL: location}
	}
	return linkIn(w.Body.String())
}

var (
	pageTarget  = regexp.MustCompile(`<(?:form|a) [^>]*(?:action|href)="([^"]*)"`)
	hiddenInput = regexp.MustCompile(`<input type="hidden" name="([^"]*)" value="([^"]*)">`)
)

func linkIn(page string) Link {
	target := pageTarget.FindStringSubmatch(page)
	if target == nil {
		return Link{}
	}
	link := Link{URL: html.UnescapeString(target[1])}
	for _, input := range hiddenInput.FindAllStringSubmatch(page, -1) {
		if link.Form == nil {
			link.Form = url.Values{}
		}
		link.Form.Add(input[1], html.UnescapeString(input[2]))
	}
	return link
}
