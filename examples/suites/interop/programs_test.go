package interop

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// binaries holds the examples that have been built in this run.
var binaries struct {
	sync.Mutex
	dir string
}

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "lanyard-interop-")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binaries.dir = dir
	m.Run()
}

// build returns the path of a program in examples.
func build(t *testing.T, name string) string {
	t.Helper()
	binaries.Lock()
	defer binaries.Unlock()
	path := filepath.Join(binaries.dir, name)
	if _, err := os.Stat(path); err != nil {
		output, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-s", "-o", path, "../../"+name).CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	return path
}

// start is testenv.Start, and shows the program's output if the test fails.
func start(t *testing.T, cmd *exec.Cmd, ready string) *testenv.Process {
	t.Helper()
	process := testenv.Start(t, cmd, ready)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("output of %s:\n%s", filepath.Base(cmd.Path), process.Output())
		}
	})
	return process
}

// command returns a command that outlasts t.Context, for start to end.
func command(program string, args ...string) *exec.Cmd {
	return exec.CommandContext(context.Background(), program, args...)
}

// A site is a server's place. Browsers take each host for another site, and keep
// their cookies apart.
type site struct {
	Host string `json:"host"`
	Port int    `json:"port"`
}

func newSite(t *testing.T, host string) site { return site{host, testenv.FreePort(t)} }

// URL returns an address for the browser.
func (s site) URL(path string) string { return fmt.Sprintf("http://%s:%d%s", s.Host, s.Port, path) }

// direct returns an address for servers, whose resolvers may not know *.localhost.
func (s site) direct(path string) string { return "http://" + s.listen() + path }

func (s site) listen() string { return "127.0.0.1:" + strconv.Itoa(s.Port) }

// A registration is what a provider knows of an app.
type registration struct {
	ID           string   `json:"client_id"`
	Secret       string   `json:"client_secret"`
	Redirects    []string `json:"redirect_uris"`
	AfterLogout  []string `json:"post_logout_redirect_uris,omitempty"`
	FrontChannel string   `json:"frontchannel_logout_uri,omitempty"`
	BackChannel  string   `json:"backchannel_logout_uri,omitempty"`
}

const clientSecret = "a-secret-that-only-tests-use"

// startDemo runs examples/sso, whose issuer is http://localhost:port.
func startDemo[T any](t *testing.T, port int, clients []T) *testenv.Process {
	t.Helper()
	dir := t.TempDir()
	file := filepath.Join(dir, "clients.json")
	require.NoError(t, os.WriteFile(file, []byte(toJSON(t, clients)), 0o600))
	return start(t, command(build(t, "sso"), "-port", strconv.Itoa(port), "-data", filepath.Join(dir, "data"), "-clients", file), "listening")
}

// startNode runs a script that reads its settings from its first argument, and
// prints "listening" when it is.
func startNode[T any](t *testing.T, script string, settings T, packages ...string) *testenv.Process {
	t.Helper()
	node, dir := testenv.Node(t, packages...)
	// Node.js 18 would try ::1 for localhost, and nothing else.
	return start(t, command(node, "--dns-result-order=ipv4first", filepath.Join(dir, script), toJSON(t, settings)), "listening")
}

func toJSON[T any](t *testing.T, value T) string {
	t.Helper()
	text, err := json.Marshal(value)
	require.NoError(t, err)
	return string(text)
}
