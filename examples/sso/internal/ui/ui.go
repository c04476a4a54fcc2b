// Package ui holds the pages of every site of the demo. They need no scripts and
// load nothing from elsewhere.
package ui

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"
)

var (
	//go:embed templates
	templateFiles embed.FS
	//go:embed static
	staticFiles embed.FS

	templates = template.Must(template.New("").
			Funcs(template.FuncMap{"span": Span, "join": strings.Join}).
			ParseFS(templateFiles, "templates/*.html"))
)

// A Page is the content of one of the templates.
type Page interface {
	layout() (template, title string)
}

// A Site is one of the demo's web sites.
type Site struct {
	ID        string // selects the colours
	Name      string
	Role      string
	URL       string
	Dashboard string // URL
}

// NewMux returns a mux that serves the style sheet and a "not found" page.
func (s Site) NewMux() *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("GET /static/", http.FileServerFS(staticFiles))
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		s.Render(w, http.StatusNotFound, Notice{
			Title: "Nothing here",
			Text:  "This site has no such page.",
			Link:  Link{"Go to the front page", "/"},
		})
	})
	return mux
}

// Render answers with a page.
func (s Site) Render(w http.ResponseWriter, status int, p Page) {
	var body bytes.Buffer
	if err := s.Write(&body, p); err != nil {
		slog.Error("rendering a page", "error", err)
		http.Error(w, "This page could not be made.", http.StatusInternalServerError)
		return
	}
	h := w.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Security-Policy",
		"default-src 'none'; style-src 'self'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'")
	h.Set("Referrer-Policy", "same-origin")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w)
}

// Write writes a page for a caller that sets the headers itself.
func (s Site) Write(w io.Writer, p Page) error {
	name, title := p.layout()
	var content strings.Builder
	if err := templates.ExecuteTemplate(&content, name, p); err != nil {
		return err
	}
	return templates.ExecuteTemplate(w, "layout", struct {
		Site
		Page, Title string
		Content     template.HTML
	}{s, name, title, template.HTML(content.String())}) //nolint:gosec // html/template has just escaped it
}

// Span writes a duration in its two largest units, such as "29 d 23 h".
func Span(d time.Duration) string {
	const day = 24 * time.Hour
	pair := func(large, small time.Duration, largeName, smallName string) string {
		d := d.Round(small)
		if rest := d % large / small; rest > 0 {
			return fmt.Sprintf("%d %s %d %s", d/large, largeName, rest, smallName)
		}
		return fmt.Sprintf("%d %s", d/large, largeName)
	}
	switch {
	case d >= day:
		return pair(day, time.Hour, "d", "h")
	case d >= time.Hour:
		return pair(time.Hour, time.Minute, "h", "min")
	case d >= time.Minute:
		return fmt.Sprintf("%d min", d.Round(time.Minute)/time.Minute)
	}
	return fmt.Sprintf("%d s", max(d, 0).Round(time.Second)/time.Second)
}
