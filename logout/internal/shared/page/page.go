package page

import (
	"crypto/rand"
	"html/template"
	"io"
	"strings"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
)

import _ "embed" // page.html

// A Page is something to show to the user. logout.Page describes its words.
type Page struct {
	Kind                      Kind
	Lang, Title, Text, Button string
	Detail                    string
	Nonce                     string
	Controls                  Controls
}

// Controls are what a page does, as opposed to what it says.
type Controls struct {
	Frames   []Frame
	Next     bridge.Message // where the link or the form leads
	Confirm  bool           // Next is a confirmation
	Auto     bool           // go to Next once the frames have loaded
	Receipts bool           // Next is our own endpoint, and wants to know who answered
	WaitMS   int64
	Answer   *Answer // for the parent of this page
}

// A Frame is a hidden iframe. If it has an ID, it is done not when it has
// loaded but when it comes back to us with an answer.
type Frame struct {
	bridge.Message
	ID string
}

// An Answer tells the page around a Frame how that has ended.
type Answer struct {
	ID      string `json:"id"`
	Success bool   `json:"success"`
}

const frameIDPrefix = "_frame-"

// NewFrameID returns an id that ties an answer in an iframe to the message that asked for it.
func NewFrameID() string { return frameIDPrefix + rand.Text() }

// IsFrameID reports whether the answer with this id arrives in an iframe.
func IsFrameID(id string) bool { return strings.HasPrefix(id, frameIDPrefix) }

//go:embed page.html
var layoutText string

var layout = template.Must(template.New("page").Funcs(template.FuncMap{
	// html/template would spoil the scheme of a native app, and take a colon in a
	// relative URL's query for the end of a scheme.
	"navigable": func(text string) template.URL {
		if !weburl.Navigable(text) {
			return ""
		}
		return template.URL(text) //nolint:gosec // Checked above.
	},
}).Parse(layoutText))

// Render writes the page in the built-in layout.
func (p Page) Render(w io.Writer) error { return layout.Execute(w, p) }

// ControlsHTML returns the page's form or link, its iframes and its script.
func (p Page) ControlsHTML() (template.HTML, error) {
	data := struct {
		Controls
		Button, Nonce string
	}{p.Controls, p.Button, p.Nonce}
	var b strings.Builder
	err := layout.ExecuteTemplate(&b, "controls", data)
	return template.HTML(b.String()), err //nolint:gosec // The output of html/template.
}
