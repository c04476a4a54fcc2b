package web

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

const maxRequestSize = 64 << 10

// Allow reports whether r may sign anybody out. If not, it has answered: with 405
// to any other method than those given, and with 503 to a prefetch.
func Allow(w http.ResponseWriter, r *http.Request, methods ...string) bool {
	switch {
	case !slices.Contains(methods, r.Method):
		Private(w).Set("Allow", strings.Join(methods, ", "))
		http.Error(w, "method not allowed", http.StatusMethodNotAllowed)
	case speculative(r):
		// After an error status the browser asks again when the user really clicks.
		Private(w)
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
	for _, name := range []string{"Sec-Purpose", "Purpose", "X-Purpose", "X-Moz"} {
		value := strings.ToLower(strings.Join(r.Header.Values(name), ","))
		for _, purpose := range []string{"prefetch", "prerender", "preview"} {
			if strings.Contains(value, purpose) {
				return true
			}
		}
	}
	return false
}

// ParseForm reads r's parameters, of which those named must not be repeated.
func ParseForm(w http.ResponseWriter, r *http.Request, single ...string) error {
	if len(r.URL.RawQuery) > maxRequestSize {
		return errors.New("the query is longer than 64 KiB")
	}
	if r.Body != nil {
		r.Body = http.MaxBytesReader(w, r.Body, maxRequestSize)
	}
	err := r.ParseForm()
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return errors.New("the body is longer than 64 KiB")
	}
	if err != nil {
		return errors.New("the parameters are not URL-encoded")
	}
	for _, name := range single {
		values := r.Form[name]
		if slices.ContainsFunc(values, func(v string) bool { return v != values[0] }) {
			return fmt.Errorf("%s is given twice", name)
		}
	}
	return nil
}

// InFrame reports whether r loads an iframe.
func InFrame(r *http.Request) bool {
	dest := r.Header.Get("Sec-Fetch-Dest")
	return dest == "iframe" || dest == "frame"
}

// Embedded reports whether r is anything but the navigation of a window. The
// browser may then hold cookies that it did not send.
func Embedded(r *http.Request) bool {
	dest := r.Header.Get("Sec-Fetch-Dest")
	return dest != "" && dest != "document"
}
