package session

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/nocache"
)

// A response has the last word on the headers of a handler behind the middleware,
// which cannot know that its page depends on a cookie or is about to set one.
type response struct {
	http.ResponseWriter
	m *Manager
	// signedIn makes no-store the default.
	signedIn bool
	sent     bool
	// beforeSending, if set, runs once just before the headers go out.
	beforeSending func()
	// These back the two headers, which saves their allocations.
	vary, cacheControl [1]string
}

// serve runs next with the headers set beforehand too, for frameworks that go on with
// their own writer.
func (w *response) serve(next http.Handler, r *http.Request) {
	w.setCacheHeaders(w.Header())
	next.ServeHTTP(w, r)
	w.finishHeaders(true)
}

func (w *response) setCacheHeaders(h http.Header) {
	if vary := h["Vary"]; len(vary) == 0 {
		w.vary[0] = "Cookie"
		h["Vary"] = w.vary[:]
	} else if !slices.Contains(vary, "Cookie") {
		h["Vary"] = append(vary, "Cookie")
	}
	if w.signedIn && len(h["Cache-Control"]) == 0 {
		w.cacheControl[0] = "no-store"
		h["Cache-Control"] = w.cacheControl[:]
	}
}

func (w *response) finishHeaders(final bool) {
	if w.sent {
		return
	}
	w.sent = final
	if final && w.beforeSending != nil {
		w.beforeSending()
	}
	h := w.Header()
	// A handler that adds its own Cache-Control means it in place of the default.
	control := h["Cache-Control"]
	if len(control) > 1 && control[0] == w.cacheControl[0] && slices.ContainsFunc(control[1:], isAboutThePage) {
		h["Cache-Control"] = control[1:]
	}
	w.setCacheHeaders(h)
	if slices.ContainsFunc(h["Set-Cookie"], func(line string) bool { return strings.HasPrefix(line, w.m.cookieStem) }) {
		nocache.Forbid(h)
	}
}

// isAboutThePage is false for the Cache-Control that scs adds beside a cookie of its own.
// In place of no-store, it would let caches keep everything but that cookie.
func isAboutThePage(control string) bool { return !strings.EqualFold(control, `no-cache="Set-Cookie"`) }

func (w *response) WriteHeader(status int) {
	w.finishHeaders(status >= http.StatusOK || status == http.StatusSwitchingProtocols)
	w.ResponseWriter.WriteHeader(status)
}

func (w *response) Write(b []byte) (int, error) {
	w.finishHeaders(true)
	return w.ResponseWriter.Write(b)
}

// The remaining methods pass on what handlers look for in a writer.

func (w *response) WriteString(s string) (int, error) {
	w.finishHeaders(true)
	return io.WriteString(w.ResponseWriter, s)
}

func (w *response) ReadFrom(r io.Reader) (int64, error) {
	if w.beforeSending != nil && !w.sent {
		// The source may be slow to start, and the check belongs just before its first bytes.
		return io.Copy(struct{ io.Writer }{w}, r)
	}
	w.finishHeaders(false)
	return io.Copy(w.ResponseWriter, r)
}

func (w *response) Flush() { _ = w.FlushError() }

func (w *response) FlushError() error {
	w.finishHeaders(true)
	return http.NewResponseController(w.ResponseWriter).Flush()
}

func (w *response) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if err == nil {
		w.sent = true
	}
	return conn, buffered, err
}

func (w *response) Push(target string, options *http.PushOptions) error {
	if pusher, ok := w.ResponseWriter.(http.Pusher); ok {
		return pusher.Push(target, options)
	}
	return http.ErrNotSupported
}

func (w *response) CloseNotify() <-chan bool {
	if notifier, ok := w.ResponseWriter.(interface{ CloseNotify() <-chan bool }); ok {
		return notifier.CloseNotify()
	}
	return nil
}

func (w *response) Unwrap() http.ResponseWriter { return w.ResponseWriter }
