package page

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session/event"
)

// A Layout is the host's own way to write a page.
type Layout func(w io.Writer, r *http.Request, p Page) error

// A Writer answers the requests of browsers.
type Writer struct {
	Core *sessions.Core
	// Layout is nil for the built-in one.
	Layout Layout

	// logout.Config describes these.
	Endpoint         string
	FrontChannelWait time.Duration
}

// Proceed loads the frames, if there are any, and sends the browser on. It uses a
// redirect where it can, unless c.Auto asks for a page.
func (pw *Writer) Proceed(w http.ResponseWriter, r *http.Request, c Controls) {
	switch {
	case c.Next.URL == "" || !weburl.Navigable(c.Next.URL):
		pw.Show(w, r, http.StatusOK, New(SignedOut, Controls{Frames: c.Frames}))
	case len(c.Frames) == 0 && c.Next.Form == nil && !c.Auto:
		web.Private(w).Set("Location", c.Next.URL)
		w.WriteHeader(http.StatusSeeOther)
	default:
		c.Auto = true
		pw.Show(w, r, http.StatusOK, New(Progress, c))
	}
}

// Refuse answers a request that is malformed or forged, and tells the host.
func (pw *Writer) Refuse(w http.ResponseWriter, r *http.Request, status int, kind Kind, detail error) {
	pw.Core.Refusal(r.Context(), event.Forged, detail)
	pw.ShowRefusal(w, r, status, kind, detail)
}

// ShowRefusal is Refuse for a caller that has told the host itself.
func (pw *Writer) ShowRefusal(w http.ResponseWriter, r *http.Request, status int, kind Kind, detail error) {
	p := New(kind, Controls{})
	p.Detail = detail.Error()
	pw.Show(w, r, status, p)
}

// Fail says that sign-out failed. The frames are for sessions that did end.
func (pw *Writer) Fail(w http.ResponseWriter, r *http.Request, err error, frames []Frame) {
	pw.Core.Failure(r.Context(), err)
	pw.Show(w, r, http.StatusServiceUnavailable, New(Failed, Controls{Frames: frames, Next: pw.Again(r)}))
}

// Show writes a page for the browser's window. It may stand in an iframe only
// if it was asked for there and holds no confirmation that a click could give. An
// error page may do so only to load iframes of its own.
func (pw *Writer) Show(w http.ResponseWriter, r *http.Request, status int, p Page) {
	useful := status == http.StatusOK || len(p.Controls.Frames) > 0
	frameable := web.InFrame(r) && !p.Controls.Confirm && useful
	pw.write(w, r, status, p, frameable)
}

// ShowInFrame writes a page that is meant for an iframe, perhaps another site's.
func (pw *Writer) ShowInFrame(w http.ResponseWriter, r *http.Request, status int, p Page) {
	pw.write(w, r, status, p, true)
}

func (pw *Writer) write(w http.ResponseWriter, r *http.Request, status int, p Page, frameable bool) {
	p.Controls.WaitMS = pw.FrontChannelWait.Milliseconds()
	var body bytes.Buffer
	hostLayout := pw.Layout != nil
	if hostLayout {
		if err := pw.Layout(&body, r, p); err != nil {
			pw.Core.Failure(r.Context(), fmt.Errorf("logout: Config.Pages: %w", err))
			body.Reset()
			hostLayout = false
		}
	}
	if !hostLayout {
		pw.Core.Failure(r.Context(), p.Render(&body))
	}
	h := web.Private(w)
	h.Set("Content-Type", "text/html; charset=utf-8")
	policy := p.contentPolicy(hostLayout, frameable, originSource)
	if len(policy) > max(web.HeaderRoom(h), 1<<10) {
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
