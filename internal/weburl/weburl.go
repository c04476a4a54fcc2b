// Package weburl checks and builds the addresses that a sign-out calls or sends a browser to.
package weburl

import (
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Check checks an address that tokens are sent to or keys are taken from. Its
// errors continue a sentence that begins with a field's name, and quote nothing.
func Check(text string, insecureHTTP bool) error {
	u, ok := Parse(text)
	switch {
	case !ok || strings.Contains(text, "#"):
		return errors.New("is not an absolute http or https URL without a fragment")
	case u.Scheme == "http" && !insecureHTTP && !isLoopback(u.Hostname()):
		return errors.New("is a plain http URL, want https, a loopback host or Config.InsecureHTTP")
	}
	return nil
}

// Parse parses an absolute http or https URL.
func Parse(text string) (*url.URL, bool) {
	u, err := url.Parse(text)
	return u, err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.Hostname() != ""
}

// EscapeStrayPercent escapes each percent sign that begins no escape. Browsers leave one in a
// page's address, and Go refuses it.
func EscapeStrayPercent(text string) string {
	parts := strings.Split(text, "%")
	for i, part := range parts {
		if _, err := url.PathUnescape("%" + part); i > 0 && err != nil {
			parts[i] = "25" + part
		}
	}
	return strings.Join(parts, "%")
}

func isLoopback(host string) bool {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr.IsLoopback()
	}
	return strings.HasSuffix("."+strings.ToLower(host), ".localhost")
}

// Navigable reports whether a browser may be sent to text. Native apps have
// schemes of their own, so only those that would run as our page are refused.
func Navigable(text string) bool {
	u, err := url.Parse(text)
	// Browsers strip leading spaces, which would uncover a scheme.
	return err == nil && !strings.HasPrefix(text, " ") &&
		!slices.Contains([]string{"javascript", "vbscript", "data", "blob"}, u.Scheme)
}

// WithQuery adds the name and value pairs that have a value to a URL. Its own
// query stays byte for byte, less the parameters that the new ones replace.
func WithQuery(text string, pairs ...string) string {
	text, fragment, hasFragment := strings.Cut(text, "#")
	base, query, _ := strings.Cut(text, "?")
	var params []string
	if query != "" {
		params = strings.Split(query, "&")
	}
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] == "" {
			continue
		}
		prefix := url.QueryEscape(pair[0]) + "="
		params = slices.DeleteFunc(params, func(p string) bool { return strings.HasPrefix(p, prefix) })
		params = append(params, prefix+url.QueryEscape(pair[1]))
		text = base + "?" + strings.Join(params, "&")
	}
	if hasFragment {
		text += "#" + fragment
	}
	return text
}

// StripFromError strips the address, which may hold a secret, from a client's error.
func StripFromError(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}
