package samlslo_test

import (
	"context"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session"
)

// A browser follows redirects, self-posting forms and iframes. It sends no
// cookies in an iframe or with a cross-site POST. The tests in examples/suites/interop
// repeat the main journeys in Chromium.
type browser struct {
	w        *world
	user     string
	upstream *session.Upstream
	scope    session.Scope // of its next sign-in
	jar      http.CookieJar
	// ctx, if set, is that of its requests. Cancelling it closes the tab.
	ctx context.Context
}

func (w *world) browser(user string) *browser {
	jar, err := cookiejar.New(nil)
	require.NoError(w.t, err)
	return &browser{w: w, user: user, jar: jar}
}

func (b *browser) withCookies() *http.Request {
	r := httptest.NewRequest(http.MethodGet, "https://auth.test/", nil)
	for _, c := range b.jar.Cookies(r.URL) {
		r.AddCookie(c)
	}
	return r
}

// A hop is a GET of url or, with a form, a POST.
type hop struct {
	url  string
	form url.Values
}

type page struct {
	hop    hop // that led to it
	url    *url.URL
	status int // 0 if the tab was closed first
	body   string
	header http.Header
}

var (
	nextPattern    = regexp.MustCompile(`(?s)<a id="logout-next" href="([^"]*)"|<form id="logout-next"[^>]* action="([^"]*)"(.*?)</form>`)
	framePattern   = regexp.MustCompile(`(?s)<iframe [^>]*src="([^"]*)"|<form hidden [^>]*action="([^"]*)"(.*?)</form>`)
	fieldPattern   = regexp.MustCompile(`name="([^"]*)" value="([^"]*)"`)
	receiptPattern = regexp.MustCompile(`"id":"([^"]*)","success":true`)
)

func hopOf(match []string) hop {
	h := hop{url: html.UnescapeString(match[1] + match[2])}
	if match[2] != "" {
		h.form = url.Values{}
		for _, field := range fieldPattern.FindAllStringSubmatch(match[3], -1) {
			h.form.Add(field[1], html.UnescapeString(field[2]))
		}
	}
	return h
}

// open goes from another site to h, and on until a page stays.
func (b *browser) open(h hop) page { return b.navigate("document", "elsewhere.test", h) }

func (b *browser) openInFrame(h hop) page { return b.navigate("iframe", "elsewhere.test", h) }

// pressButton uses the host's own sign-out button.
func (b *browser) pressButton() page {
	return b.navigate("document", "auth.test", hop{"https://auth.test/button", url.Values{}})
}

func (b *browser) navigate(dest, from string, h hop) page {
	for range 20 {
		p, location := b.fetch(dest, from, h)
		if location != "" {
			h = hop{url: location}
		} else if next := nextPattern.FindStringSubmatch(p.body); next != nil && p.status == http.StatusOK {
			from, h = p.url.Host, hopOf(next)
		} else {
			return p
		}
		if receipts := b.loadFrames(p); strings.Contains(h.url, "state=_trip") {
			h.url += receipts
		}
		next, err := p.url.Parse(h.url)
		require.NoError(b.w.t, err)
		h.url = next.String()
	}
	b.w.t.Fatal("the browser is in a loop")
	return page{}
}

// loadFrames returns what the page's script would add to its link.
func (b *browser) loadFrames(p page) (receipts string) {
	for _, frame := range framePattern.FindAllStringSubmatch(p.body, -1) {
		last := b.navigate("iframe", p.url.Host, hopOf(frame))
		if receipt := receiptPattern.FindStringSubmatch(last.body); receipt != nil {
			receipts += "&answered=" + receipt[1]
		}
	}
	return receipts
}

func (b *browser) request(dest, from string, h hop) *http.Request {
	r := h.request()
	site := "cross-site"
	if from == r.URL.Host {
		site = "same-origin"
	}
	r.Header.Set("Sec-Fetch-Site", site)
	r.Header.Set("Sec-Fetch-Dest", dest)
	if dest == "document" && (site == "same-origin" || (h.form == nil && b.w.sameSite != http.SameSiteStrictMode)) {
		for _, c := range b.jar.Cookies(r.URL) {
			r.AddCookie(c)
		}
	}
	return r
}

func (b *browser) fetch(dest, from string, h hop) (_ page, location string) {
	r := b.request(dest, from, h)
	if b.ctx != nil {
		if b.ctx.Err() != nil {
			return page{hop: h, url: r.URL}, ""
		}
		r = r.WithContext(b.ctx)
	}
	resp, err := b.w.RoundTrip(r)
	if r.Context().Err() != nil {
		return page{hop: h, url: r.URL}, "" // The tab has been closed.
	}
	require.NoError(b.w.t, err)
	defer resp.Body.Close()
	if dest == "document" {
		b.jar.SetCookies(r.URL, resp.Cookies())
	}
	body, err := io.ReadAll(resp.Body)
	require.NoError(b.w.t, err)
	return page{h, r.URL, resp.StatusCode, string(body), resp.Header}, resp.Header.Get("Location")
}

func (h hop) request() *http.Request {
	if h.form == nil {
		return httptest.NewRequest(http.MethodGet, h.url, nil)
	}
	r := httptest.NewRequest(http.MethodPost, h.url, strings.NewReader(h.form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return r
}

func (p page) text() string { return html.UnescapeString(p.body) }
