package logout

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/weburl"
)

const (
	formType       = "application/x-www-form-urlencoded"
	maxRequestSize = 64 << 10
	maxParamSize   = 8 << 10

	// resubmittedField marks a request that a page of ours has repeated.
	resubmittedField = "lanyard_resubmitted"
)

// parseForm reads r's parameters, of which those named must not be repeated.
func parseForm(w http.ResponseWriter, r *http.Request, single ...string) error {
	if len(r.URL.RawQuery) > maxRequestSize {
		return errors.New("the query is longer than 64 KiB")
	}
	if r.Body != nil {
		r.Body = http.MaxBytesReader(w, r.Body, maxRequestSize)
	}
	err := r.ParseForm()
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return errors.New("the body is longer than 64 KiB")
	} else if err != nil {
		return errors.New("the parameters are not URL-encoded")
	}
	for _, name := range single {
		if values := r.Form[name]; slices.ContainsFunc(values, func(v string) bool { return v != values[0] }) {
			return fmt.Errorf("%s is given twice", name)
		}
	}
	return nil
}

// allow reports whether r may sign anybody out. If not, it has answered: with 405
// to any other method than those given, and with 503 to a prefetch.
func allow(w http.ResponseWriter, r *http.Request, methods ...string) bool {
	switch {
	case !slices.Contains(methods, r.Method):
		private(w).Set("Allow", strings.Join(methods, ", "))
		http.Error(w, "method not allowed", http.StatusMethodNotAllowed)
	case speculative(r):
		// After an error status the browser asks again when the user really clicks.
		private(w)
		http.Error(w, "sign-out cannot be prefetched", http.StatusServiceUnavailable)
	default:
		return true
	}
	return false
}

// speculative reports whether the browser sent r ahead of a click that may never
// come, to prefetch, prerender or preview a page. Sec-Purpose is the standard
// header, and the others are those of older browsers.
func speculative(r *http.Request) bool {
	return slices.ContainsFunc([]string{"Sec-Purpose", "Purpose", "X-Purpose", "X-Moz"}, func(name string) bool {
		value := strings.ToLower(strings.Join(r.Header.Values(name), ","))
		return strings.Contains(value, "prefetch") || strings.Contains(value, "prerender") || strings.Contains(value, "preview")
	})
}

type connectionKey struct{}

// withoutCancel returns r with a context that closing the tab does not cancel,
// so that a sign-out which has arrived is carried out. A deadline is kept.
func withoutCancel(r *http.Request) (*http.Request, context.CancelFunc) {
	ctx := r.Context()
	if ctx.Value(connectionKey{}) == nil {
		ctx = context.WithValue(ctx, connectionKey{}, ctx)
	}
	ctx, cancel := keeper.WithoutCancel(ctx)
	return r.WithContext(ctx), cancel
}

// browserLeft reports whether the browser is known not to see the response. It
// takes a context from withoutCancel.
func browserLeft(ctx context.Context) bool {
	connection, ok := ctx.Value(connectionKey{}).(context.Context)
	return ok && connection.Err() != nil
}

func inFrame(r *http.Request) bool {
	dest := r.Header.Get("Sec-Fetch-Dest")
	return dest == "iframe" || dest == "frame"
}

// embedded reports whether r is anything but the navigation of a window. The
// browser may then hold cookies that it did not send.
func embedded(r *http.Request) bool {
	dest := r.Header.Get("Sec-Fetch-Dest")
	return dest != "" && dest != "document"
}

// again returns the request that repeats r.
func (s *Service) again(r *http.Request) bridge.Message {
	// A reference with only a query keeps the path, whatever a proxy made of it.
	m := bridge.Message{URL: "?" + r.URL.RawQuery}
	if endpoint, _ := weburl.Parse(s.cfg.Endpoint); endpoint.Path == r.URL.Path && !strings.HasPrefix(endpoint.Path, "//") {
		m.URL = strings.TrimSuffix(endpoint.EscapedPath()+m.URL, "?")
	}
	if r.Method == http.MethodPost {
		m.Form = url.Values{}
		maps.Copy(m.Form, r.PostForm)
	}
	return m
}

// resubmit has the browser repeat a cross-site request from a page of ours, so
// that it comes with the cookies that SameSite kept back. It does so only once.
func (s *Service) resubmit(w http.ResponseWriter, r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	// Older browsers, and all over plain HTTP, do not say where a GET came from.
	mayBeCrossSite := site == "cross-site" || (site == "" && (r.Method == http.MethodGet || r.Header.Get("Origin") != ""))
	strict := s.sessions.Cookies().SameSite() == http.SameSiteStrictMode
	if !mayBeCrossSite || (r.Method == http.MethodGet && !strict) || r.Form.Has(resubmittedField) {
		return false
	}
	next := s.again(r)
	if next.Form != nil {
		next.Form.Set(resubmittedField, "1")
	} else {
		next.URL = weburl.WithQuery(next.URL, resubmittedField, "1")
	}
	// A redirect would still count as cross-site, so it has to be a page.
	s.proceed(w, r, controls{Next: next, Auto: true})
	return true
}

// cookiesWithheld reports whether the browser may have session cookies that it
// did not send with r.
func (s *Service) cookiesWithheld(r *http.Request) bool {
	sameSite := s.sessions.Cookies().SameSite()
	restricted := sameSite == http.SameSiteStrictMode || (sameSite == http.SameSiteLaxMode && r.Method == http.MethodPost)
	return embedded(r) || (restricted && r.Header.Get("Sec-Fetch-Site") == "cross-site")
}
