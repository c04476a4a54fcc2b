// Package tutorial_test follows docs/tutorial.md in Chromium, with examples/app as
// both apps.
package tutorial_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// A stage is one of the tutorial's servers, running.
type stage struct {
	*browser.Browser
	t                  *testing.T
	programs           string
	issuer, shop, wiki string
}

func startStage(t *testing.T, b *browser.Browser, programs, name string) stage {
	addr := fmt.Sprint("localhost:", testenv.FreePort(t))
	s := stage{
		Browser: b.For(t), t: t, programs: programs, issuer: "http://" + addr,
		shop: fmt.Sprint("http://127.0.0.1:", testenv.FreePort(t)), wiki: fmt.Sprint("http://localhost:", testenv.FreePort(t)),
	}
	server := exec.Command(filepath.Join(programs, name))
	server.Env = append(os.Environ(), "ADDR="+addr, "SHOP="+s.shop, "WIKI="+s.wiki)
	testenv.Start(t, server, "listening on")
	require.Eventually(t, func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	}, time.Minute, time.Millisecond)
	s.ClearCookies()
	return s
}

func (s stage) startApps() {
	for id, origin := range map[string]string{"shop": s.shop, "wiki": s.wiki} {
		app := exec.Command(filepath.Join(s.programs, "app"),
			"-issuer", s.issuer, "-client-id", id, "-listen", strings.TrimPrefix(origin, "http://"), "-url", origin)
		app.Env = append(os.Environ(), "CLIENT_SECRET=demo")
		testenv.Start(s.t, app, "open http://")
	}
}

func (s stage) signIn(address, password string) {
	s.Open(address)
	s.Fill("[name=user]", "user1")
	s.Fill("[name=password]", password)
	s.Click("button")
}

func (s stage) enterCode(code string) {
	s.Fill("[name=code]", code)
	s.Click("button")
}

func TestStages(t *testing.T) {
	b, programs := browser.New(t), t.TempDir()
	output, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-s", "-o", programs, "./...", "../app").CombinedOutput()
	require.NoError(t, err, "%s", output)

	t.Run("password", func(t *testing.T) {
		s := startStage(t, b, programs, "1-password")
		s.signIn(s.issuer, "wrong")
		assert.Contains(t, s.Text("p"), "is wrong")
		s.signIn(s.issuer, "demo")
		assert.Equal(t, "Hello, user1.", s.Text("p"))
	})

	t.Run("apps", func(t *testing.T) {
		s := startStage(t, b, programs, "2-apps")
		s.startApps()
		s.signIn(s.shop+"/private", "demo")
		assert.Equal(t, "user1", s.Text("#user"))
		s.Open(s.wiki + "/private")
		assert.Equal(t, "user1", s.Text("#user"))

		s.Click("#sign-out")
		s.WaitFor("#signed-out")
		s.Open(s.shop)
		assert.Equal(t, "user1", s.Text("#user"), "there is no single sign-out yet")
	})

	t.Run("mfa", func(t *testing.T) {
		s := startStage(t, b, programs, "3-mfa")
		s.startApps()
		s.signIn(s.shop+"/private", "demo")
		assert.Equal(t, "user1", s.Text("#user"))
		s.Open(s.issuer + "/authorize?client_id=wiki&response_type=code&state=12345678&acr_values=basic")
		assert.True(t, s.Has("[name=code]"), "the user cannot choose a weaker flow")
		s.Open(s.wiki + "/private")
		s.enterCode("222222")
		assert.Contains(t, s.Text("p"), "is wrong")
		s.enterCode("111111")
		assert.Equal(t, "user1", s.Text("#user"))
	})

	t.Run("sign-out", func(t *testing.T) {
		s := startStage(t, b, programs, "4-signout")
		s.startApps()
		s.signIn(s.wiki+"/private", "demo")
		s.enterCode("111111")
		assert.Equal(t, "user1", s.Text("#user"))
		s.Open(s.shop + "/private")
		s.Click("#sign-out")
		s.WaitFor("#signed-out")
		assert.Equal(t, s.shop+"/", s.URL())
		// On a busy machine the back channel can take longer than the user waits.
		for deadline := time.Now().Add(time.Minute); ; {
			if s.Open(s.wiki); s.Has("#signed-out") {
				break
			}
			require.True(t, time.Now().Before(deadline), "the wiki was not signed out")
		}
		s.Click("a")
		assert.True(t, s.Has("[name=password]"))
	})

	t.Run("consent", func(t *testing.T) {
		s := startStage(t, b, programs, "5-consent")
		s.startApps()
		shopRequest := s.issuer + "/authorize?client_id=shop&response_type=code&scope=openid&state=12345678" +
			"&redirect_uri=" + s.shop + "/callback"

		s.signIn(s.shop+"/private", "demo")
		assert.Equal(t, "Let shop know you as user1? It asks for: openid", s.Text("p"))
		s.Click("[value=deny]")
		assert.Contains(t, s.URL(), s.shop+"/callback?error=access_denied")
		assert.Contains(t, s.Text("body"), "Sign-in failed")

		s.signIn(s.shop+"/private", "demo")
		s.Click("[value=allow]")
		assert.Equal(t, "user1", s.Text("#user"))
		s.Open(shopRequest)
		assert.Contains(t, s.URL(), s.shop+"/callback?code=", "the shop is not asked about twice")
		s.Open(shopRequest + "&prompt=consent")
		assert.True(t, s.Has("[name=consent]"), "unless it wants that")

		s.Open(s.wiki + "/private")
		s.enterCode("111111")
		assert.Contains(t, s.Text("p"), "Let wiki know you")
		s.Click("[value=allow]")
		assert.Equal(t, "user1", s.Text("#user"))

		s.Click("#sign-out")
		s.WaitFor("#signed-out")
		s.signIn(shopRequest, "demo")
		assert.True(t, s.Has("[name=consent]"), "consent ends with the session")
	})
}

// A reader has only the page, so it must hold every line of every stage.
func TestThePageHasAllTheCode(t *testing.T) {
	read := func(name string) string {
		data, err := os.ReadFile(name)
		require.NoError(t, err)
		return strings.ReplaceAll(string(data), "\r\n", "\n")
	}
	page := read("../../docs/tutorial.md")
	for _, name := range []string{"steps/password.go", "steps/code.go", "steps/consent.go", "protocol/protocol.go", "1-password/main.go", "2-apps/main.go"} {
		assert.True(t, strings.Contains(page, "```go\n"+read(name)+"```"), "the page lacks the whole of %s", name)
	}
	for _, name := range []string{"3-mfa/main.go", "4-signout/main.go", "5-consent/main.go"} {
		for line := range strings.Lines(read(name)) {
			line = strings.TrimSpace(line)
			assert.True(t, strings.HasPrefix(line, "//") || strings.Contains(page, line), "the page lacks this line of %s: %s", name, line)
		}
	}
}
