package interop

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/internal/browser"
)

// Every protected page has the first of these, and every provider's sign-in page
// the second.
const (
	userName      = "#user"
	passwordField = "input[name=password]"
)

// A user works the browser.
type user struct {
	*browser.Browser
	t *testing.T
}

// newUser returns a user for whom b has no cookies.
func newUser(t *testing.T, b *browser.Browser) user {
	t.Helper()
	u := user{b.For(t), t}
	u.ClearCookies()
	return u
}

// signIn gives the password for the first page, and expects the others to open
// without it.
func (u user) signIn(first string, others ...string) {
	u.t.Helper()
	require.False(u.t, u.admitted(first), "%s is not protected", first)
	u.Fill("input[name=username]", "user1")
	u.Fill(passwordField, "demo")
	u.Click("form[data-step=password] button")
	u.WaitFor(userName)
	for _, page := range others {
		require.True(u.t, u.admitted(page), "no single sign-on to %s", page)
	}
}

// admitted reports whether a protected page opens. If it leads to the password
// form instead, then neither the app nor any provider on the way has a session.
func (u user) admitted(page string) bool {
	u.t.Helper()
	u.Open(page)
	u.WaitFor(userName + "," + passwordField)
	return u.Has(userName)
}

// expect checks that each page is refused if its server was told of the sign-out,
// and still opens if not. The second half shows that the first can fail.
func (u user) expect(told bool, pages ...string) {
	u.t.Helper()
	for _, page := range pages {
		if !told {
			require.True(u.t, u.admitted(page), "%s signed out without being told", page)
			continue
		}
		// A busy machine may still be delivering when the browser has moved on.
		for deadline := time.Now().Add(20 * time.Second); u.admitted(page); time.Sleep(100 * time.Millisecond) {
			require.True(u.t, time.Now().Before(deadline), "%s is still signed in", page)
		}
	}
}

// toldAndNot runs test as it should be, and again as its own control: with the
// notifications left out.
func toldAndNot(t *testing.T, test func(t *testing.T, told bool)) {
	t.Helper()
	t.Run("told", func(t *testing.T) { test(t, true) })
	t.Run("control", func(t *testing.T) { test(t, false) })
}

func onlyIf(told bool, uri string) string {
	if told {
		return uri
	}
	return ""
}
