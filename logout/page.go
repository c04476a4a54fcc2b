package logout

import (
	"html/template"
	"io"
	"net/http"

	"github.com/lanyard/lanyard/logout/internal/shared/page"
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

	controls page.Controls
}

// Render writes the page in the built-in layout.
func (p Page) Render(w io.Writer) error { return p.inside().Render(w) }

// Controls returns the page's working parts: its form or link, labelled with
// Button, its iframes and its script. Every layout must have it in its body.
func (p Page) Controls() (template.HTML, error) { return p.inside().ControlsHTML() }

func (p Page) inside() page.Page {
	return page.Page{
		Kind:     page.Kind(p.Kind),
		Lang:     p.Lang,
		Title:    p.Title,
		Text:     p.Text,
		Button:   p.Button,
		Detail:   p.Detail,
		Nonce:    p.Nonce,
		Controls: p.controls,
	}
}

// hostLayout returns Config.Pages as the rooms call it, or nil.
func (c Config) hostLayout() page.Layout {
	if c.Pages == nil {
		return nil
	}
	return func(w io.Writer, r *http.Request, p page.Page) error {
		return c.Pages(w, r, Page{
			Kind:     PageKind(p.Kind),
			Lang:     p.Lang,
			Title:    p.Title,
			Text:     p.Text,
			Button:   p.Button,
			Detail:   p.Detail,
			Nonce:    p.Nonce,
			controls: p.Controls,
		})
	}
}
