package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// The script quits and reopens Firefox twice: first without "keep me signed in",
// then with it. It fails by itself unless one sign-out reaches both apps.
func TestDemoInFirefox(t *testing.T) {
	firefox := testenv.Program(t, "the package firefox-esr", "firefox-esr", "firefox", "/Applications/Firefox.app/Contents/MacOS/firefox")
	node, dir := testenv.Node(t, "puppeteer-core")
	port := testenv.FreePort(t)
	startDemo(t, port, []registration{})

	home := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(home, "profile"), 0o700))
	settings := toJSON(t, map[string]any{
		"firefox": firefox,
		"profile": filepath.Join(home, "profile"),
		"issuer":  site{"localhost", port}.URL(""),
		"apps":    []string{site{"shop.localhost", port}.URL("/"), site{"pharmacy.localhost", port}.URL("/")},
	})
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), node, "--dns-result-order=ipv4first", filepath.Join(dir, "peers", "firefox.mjs"), settings)
	cmd.Env, cmd.Stderr = append(os.Environ(), "HOME="+home), &stderr
	asked, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	assert.JSONEq(t, `{
		"firstApp": ["password"],
		"secondApp": [],
		"afterRestart": ["password"],
		"afterRestartRemembered": [],
		"afterSignOut": ["password"]
	}`, string(asked))
}
