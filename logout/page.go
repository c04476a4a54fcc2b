package logout

import (
	"bytes"
	"crypto/rand"
	_ "embed" // page.html
	"fmt"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/nocache"
	"github.com/lanyard/lanyard/internal/weburl"
)

// A PageKind says why a page is shown. More may be added.
type PageKind string

// The kinds of pages.
const (
	PageConfirm      PageKind = "confirm"       // asks whether to sign out
	PageProgress     PageKind = "progress"      // tells apps in iframes, then moves on
	PageSignedOut    PageKind = "signed-out"    // the end, if no app takes the user back
	PageBadRequest   PageKind = "bad-request"   // the request is malformed or forged
	PageHintRequired PageKind = "hint-required" // the policy demands a valid hint
	PageBadHint      PageKind = "bad-hint"      // offers to sign out anyway
	PageBadRedirect  PageKind = "bad-redirect"  // offers to sign out anyway
	PageStale        PageKind = "stale"         // the confirmation is old or forged; asks again
	PageFailed       PageKind = "failed"        // the user may still be signed in; offers to try again
)

// A Page is something to show to the user. To translate it, change its words
// and call Render. To replace it, put Controls in a layout of your own, which
// may load styles, images and fonts from its own origin.
type Page struct {
	Kind PageKind
	// Lang, Title, Text and Button are plain text, and English at first.
	Lang, Title, Text, Button string
	// Detail names the fault in a request, in English, for the app's developer.
	Detail string
	// Nonce is the nonce attribute that an inline style or script needs.
	Nonce string

	controls controls
}

// controls is what a page does, as opposed to what it says.
type controls struct {
	Frames   []frame
	Next     bridge.Message // where the link or the form leads
	Confirm  bool           // Next is a confirmation
	Auto     bool           // go to Next once the frames have loaded
	Receipts bool           // Next is our own endpoint, and wants to know who answered
	WaitMS   int64
	Answer   *answer // for the parent of this page
}

// A frame is a hidden iframe. If it has an ID, it is done not when it has
// loaded but when it comes back to us with an answer.
type frame struct {
	bridge.Message
	ID string
}

type answer struct {
	ID      string `json:"id"`
	Success bool   `json:"success"`
}

//go:embed page.html
var pageHTML string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	// html/template would spoil the scheme of a native app, and take a colon in a
	// relative URL's query for the end of a scheme.
	"navigable": func(text string) template.URL {
		if !weburl.Navigable(text) {
			return ""
		}
		return template.URL(text) //nolint:gosec // Checked above.
	},
}).Parse(pageHTML))

const unknownAppText = "We cannot tell which app sent you here, so we will not send you back."

func newPage(kind PageKind, c controls) Page {
	const anyway = "Sign out anyway"
	words := map[PageKind][3]string{
		PageConfirm:      {"Sign out?", "You will be signed out of the apps that share this sign-in.", "Sign out"},
		PageProgress:     {"Signing out", "This takes a few seconds.", "Continue"},
		PageSignedOut:    {"You are signed out", "You can close this window."},
		PageBadRequest:   {"Sign-out did not start", "The request to sign out is not valid. Go back to the app and try again."},
		PageHintRequired: {"Sign-out did not start", "Sign-out has to start from an app that you are signed in to."},
		PageBadHint:      {"Something is wrong with this request", unknownAppText, anyway},
		PageBadRedirect:  {"Something is wrong with this request", "The address to return to is not registered, so we will not send you there.", anyway},
		PageStale:        {"Sign out?", "That page had expired, so you are not signed out yet.", "Sign out"},
		PageFailed:       {"Sign-out failed", "You may still be signed in. Please try again in a moment.", "Try again"},
	}[kind]
	return Page{Kind: kind, Lang: "en", Title: words[0], Text: words[1], Button: words[2], Nonce: rand.Text(), controls: c}
}

// Render writes the page in the built-in layout.
func (p Page) Render(w io.Writer) error { return pageTemplate.Execute(w, p) }

// Controls returns the page's working parts: its form or link, labelled with
// Button, its iframes and its script. Every layout must have it in its body.
func (p Page) Controls() (template.HTML, error) {
	var b strings.Builder
	err := pageTemplate.ExecuteTemplate(&b, "controls", struct {
		controls
		Button, Nonce string
	}{p.controls, p.Button, p.Nonce})
	return template.HTML(b.String()), err //nolint:gosec // The output of html/template.
}

// contentPolicy has no form-action, which browsers also apply to the redirects
// that follow a form: to an upstream, and on from there. The function source turns
// an iframe's URL into an entry of frame-src.
func (p Page) contentPolicy(hostLayout, frameable bool, source func(*url.URL) string) string {
	nonce := "'nonce-" + p.Nonce + "'"
	policy := "default-src 'none'; base-uri 'none'; script-src " + nonce + "; style-src " + nonce
	if hostLayout {
		policy += " 'self'; img-src 'self' data:; font-src 'self'"
	}
	var sources []string
	for _, f := range p.controls.Frames {
		if u, ok := weburl.Parse(f.URL); ok {
			sources = append(sources, source(u))
		}
		if f.ID != "" {
			sources = append(sources, "'self'")
		}
	}
	if len(sources) > 0 {
		slices.Sort(sources)
		policy += "; frame-src " + strings.Join(slices.Compact(sources), " ")
	}
	if !frameable {
		policy += "; frame-ancestors 'none'"
	}
	return policy
}

// originSource returns u's origin, or only its scheme for a host that a content
// policy cannot spell, such as an IPv6 address.
func originSource(u *url.URL) string {
	if strings.Trim(strings.ToLower(u.Host), "abcdefghijklmnopqrstuvwxyz0123456789.-:") != "" {
		return schemeSource(u)
	}
	return u.Scheme + "://" + u.Host
}

func schemeSource(u *url.URL) string { return u.Scheme + ":" }

// headerRoom is how many more bytes of headers a response can take. Proxies often
// allow 4 KB, of which some is left for the status line and the server's own.
func headerRoom(h http.Header) int {
	room := 4096 - 400
	for name, values := range h {
		for _, value := range values {
			room -= len(name) + len(": \r\n") + len(value)
		}
	}
	return room
}

// show writes a page for the browser's window. It may stand in an iframe only
// if it was asked for there and holds no confirmation that a click could give. An
// error page may do so only to load iframes of its own.
func (s *Service) show(w http.ResponseWriter, r *http.Request, status int, p Page) {
	s.write(w, r, status, p, inFrame(r) && !p.controls.Confirm && (status == http.StatusOK || len(p.controls.Frames) > 0))
}

// showInFrame writes a page that is meant for another site's iframe.
func (s *Service) showInFrame(w http.ResponseWriter, r *http.Request, c controls) {
	s.write(w, r, http.StatusOK, newPage(PageSignedOut, c), true)
}

func (s *Service) write(w http.ResponseWriter, r *http.Request, status int, p Page, frameable bool) {
	p.controls.WaitMS = s.cfg.FrontChannelWait.Milliseconds()
	var body bytes.Buffer
	hostLayout := s.cfg.Pages != nil
	if hostLayout {
		if err := s.cfg.Pages(&body, r, p); err != nil {
			s.failure(r.Context(), fmt.Errorf("logout: Config.Pages: %w", err))
			body.Reset()
			hostLayout = false
		}
	}
	if !hostLayout {
		s.failure(r.Context(), p.Render(&body))
	}
	h := private(w)
	h.Set("Content-Type", "text/html; charset=utf-8")
	policy := p.contentPolicy(hostLayout, frameable, originSource)
	if len(policy) > max(headerRoom(h), 1<<10) {
		// With very many apps, a proxy would refuse the list of their origins.
		policy = p.contentPolicy(hostLayout, frameable, schemeSource)
	}
	h.Set("Content-Security-Policy", policy)
	if frameable {
		h.Del("X-Frame-Options") // the host's middleware may have set it for all pages
	} else {
		h.Set("X-Frame-Options", "DENY")
	}
	w.WriteHeader(status)
	_, _ = body.WriteTo(w)
}

// private sets the headers that every response of this package has.
func private(w http.ResponseWriter) http.Header {
	h := w.Header()
	nocache.Forbid(h)
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("X-Content-Type-Options", "nosniff")
	return h
}

// tooLongForHeader reports whether address has to go into a page, because a
// redirect to it would have more headers than proxies allow.
func tooLongForHeader(w http.ResponseWriter, address string) bool {
	const short = 512 // If even this does not fit, the host has allowed large headers.
	return len(address) > max(headerRoom(private(w)), short)
}

// proceed loads the frames, if there are any, and sends the browser on. It uses a
// redirect where it can, unless c.Auto asks for a page.
func (s *Service) proceed(w http.ResponseWriter, r *http.Request, c controls) {
	switch next := c.Next; {
	case next.URL == "" || !weburl.Navigable(next.URL):
		s.show(w, r, http.StatusOK, newPage(PageSignedOut, controls{Frames: c.Frames}))
	case len(c.Frames) == 0 && next.Form == nil && !c.Auto:
		private(w).Set("Location", next.URL)
		w.WriteHeader(http.StatusSeeOther)
	default:
		c.Auto = true
		s.show(w, r, http.StatusOK, newPage(PageProgress, c))
	}
}
