package interop

import (
	"net"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/session"
)

// onlyAtDomain is for a control. It lets through only the cookies for today's Domain.
func onlyAtDomain(next http.Handler, domain string) http.Handler {
	return editHeaders(next, func(h http.Header, _ *http.Request) {
		h["Set-Cookie"] = slices.DeleteFunc(h["Set-Cookie"], func(line string) bool {
			c, err := http.ParseSetCookie(line)
			return err != nil || c.Domain != domain
		})
	})
}

func TestChromiumSignsOutOfACookieOnlySessionAfterDomainChanges(t *testing.T) {
	shared, keys := browser.New(t), parseKeys(t, cookie.GenerateKey())
	host := func(domain string) http.Handler {
		// Without a Name the prefix would change with the Domain, and the old cookie would not be read.
		options := cookie.Options{Name: "__Secure-site", Domain: domain}
		return plainHost(t, session.Config{Keys: keys, CookieOnly: true, Cookie: options}, func(http.Header) {})
	}
	// Cookies know no ports, so two servers can play one site before and after the change.
	place := func(t *testing.T, handler http.Handler) site {
		return site{cookieHost, serve(t, handler).Listener.Addr().(*net.TCPAddr).Port}
	}
	afterSignOut := func(t *testing.T, old, changed http.Handler) string {
		u, before, after := newUser(t, shared), place(t, old), place(t, changed)
		u.Open(before.URL("/signin?user=user1"))
		u.Open(after.URL("/private"))
		require.Equal(t, "user1", u.Text(userName))
		u.Click("button")
		u.Open(after.URL("/private"))
		return u.Text(userName)
	}

	for name, domains := range map[string][2]string{
		"added": {"", cookieDomain}, "removed": {cookieDomain, ""}, "narrowed": {cookieDomain, cookieHost},
	} {
		t.Run(name, func(t *testing.T) {
			old, changed := host(domains[0]), host(domains[1])
			assert.Equal(t, "nobody", afterSignOut(t, old, changed))
			assert.Equal(t, "user1", afterSignOut(t, old, onlyAtDomain(changed, domains[1])), "control")

			u, before, after := newUser(t, shared), place(t, old), place(t, changed)
			u.Open(before.URL("/signin?user=user1"))
			u.Open(after.URL("/signin?user=user2"))
			u.Click("a")
			assert.Equal(t, "user2", u.Text(userName), "the next user is not served as the first")
		})
	}
}
