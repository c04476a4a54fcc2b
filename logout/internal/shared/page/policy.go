package page

import (
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/weburl"
)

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
	for _, f := range p.Controls.Frames {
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
