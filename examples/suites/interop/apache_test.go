package interop

import (
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

const apacheModules = "/usr/lib/apache2/modules"

func apacheRegistration(at site, told bool) registration {
	return registration{
		ID: "apache", Secret: clientSecret, Redirects: []string{at.URL("/callback")}, AfterLogout: []string{at.URL("/public")},
		FrontChannel: onlyIf(told, at.URL("/callback?logout=get")),
	}
}

func startApache(t *testing.T, at site, issuer string) {
	t.Helper()
	if _, err := os.Stat(filepath.Join(apacheModules, "mod_auth_openidc.so")); err != nil {
		testenv.Missing(t, "mod_auth_openidc", "Debian's packages apache2-bin and libapache2-mod-auth-openidc")
	}
	runApache(t, at, "peers/apache.conf", apacheRoot(t), "ISSUER="+issuer, "SECRET="+clientSecret)
}

// runApache starts Apache with a configuration file and the variables that it needs.
func runApache(t *testing.T, at site, file, root string, variables ...string) {
	t.Helper()
	program := testenv.Program(t, "Debian's package apache2-bin", "apache2", "/usr/sbin/apache2")
	conf, err := filepath.Abs(file)
	require.NoError(t, err)

	// -X keeps it to one process, so that killing that leaves no workers.
	cmd := command(program, "-X", "-d", root, "-f", conf)
	cmd.Env = append(variables, "MODULES="+apacheModules, "ROOT="+root, "LISTEN="+at.listen(), "ORIGIN="+at.URL(""))
	start(t, cmd, "")
	require.Eventually(t, func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", at.listen())
		return err == nil && conn.Close() == nil
	}, 45*time.Second, 20*time.Millisecond, "Apache did not start")
}

// apacheRoot returns a folder that Apache can read after it has given up root.
func apacheRoot(t *testing.T) string {
	t.Helper()
	root, err := os.MkdirTemp("", "lanyard-apache-") //nolint:usetesting // Others may not enter the parent of t.TempDir.
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(root) })
	pages := filepath.Join(root, "pages")
	require.NoError(t, os.Mkdir(pages, 0o700))
	for name, text := range map[string]string{"private": `<p id="user">Signed in`, "public": "<p>The public page"} {
		require.NoError(t, os.WriteFile(filepath.Join(pages, name), []byte(text), 0o600))
	}
	// Chmod, unlike the calls above, is not subject to the umask.
	for _, path := range []string{root, pages, filepath.Join(pages, "private"), filepath.Join(pages, "public")} {
		require.NoError(t, os.Chmod(path, 0o755))
	}
	return root
}
