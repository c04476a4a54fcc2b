package signout

import (
	"html"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/logout"
)

func TestSignOutInChromium(t *testing.T) {
	b := browser.New(t)

	rules := func(action string) func(string) string {
		return func(string) string {
			return `<script type="speculationrules">{"` + action + `": [{"where": {"selector_matches": "a"}, "eagerness": "immediate"}]}</script>`
		}
	}
	for name, c := range map[string]struct {
		markup  func(address string) string
		purpose string
	}{
		"a prefetch link":  {func(address string) string { return `<link rel="prefetch" href="` + html.EscapeString(address) + `">` }, "prefetch"},
		"a prefetch rule":  {rules("prefetch"), "prefetch"},
		"a prerender rule": {rules("prerender"), "prefetch;prerender"},
	} {
		t.Run(name+" changes nothing, and the click signs out", func(t *testing.T) {
			s := signedIn(t, b, 0, logout.Upstream{}, "token")
			s.show(s.auth, s.hintedURL(), c.markup(s.hintedURL()))
			select {
			case purpose := <-s.speculated:
				require.Equal(t, c.purpose, purpose)
			case <-time.After(45 * time.Second):
				t.Fatal("the browser fetched nothing ahead")
			}
			require.True(t, s.live())

			s.Click("#sign-out")
			s.expectSignedOut("GET token")
		})
	}

	for name, upstream := range map[string]logout.Upstream{"with a state": {}, "without a state": {NoState: true}} {
		t.Run("Strict cookies, a link from another site and a return "+name, func(t *testing.T) {
			s := signedIn(t, b, http.SameSiteStrictMode, upstream, "token")
			s.show(s.app, s.signOutURL(), "")
			s.Click("#sign-out")
			s.WaitFor("[data-step=confirm-logout]")
			require.True(t, s.live())

			s.Click("[data-step=confirm-logout] button")
			s.expectSignedOut("GET token")
		})
	}

	t.Run("a large hint is posted upstream", func(t *testing.T) {
		token := strings.Repeat("a", 3000)
		s := signedIn(t, b, 0, logout.Upstream{}, token)
		s.Open(s.hintedURL())
		s.expectSignedOut("POST " + token)
	})
}
