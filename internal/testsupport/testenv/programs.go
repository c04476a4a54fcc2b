// Package testenv finds the programs that tests need and runs real servers for
// them, on free loopback ports and with temporary data.
//
// A test whose program is missing is skipped with a message that names what to
// install. With CI=true it fails instead.
package testenv

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
)

// Missing skips the test because what is not there, or fails it if CI is true.
func Missing(t testing.TB, what, install string) {
	t.Helper()
	message := fmt.Sprintf("needs %s: install %s", what, install)
	if ci, _ := strconv.ParseBool(os.Getenv("CI")); ci {
		t.Fatal(message)
	}
	t.Skip(message)
}

// Program returns the path of the first of names that can be run. Each is a
// name on PATH or a path. If there is none, it calls [Missing] with install.
func Program(t testing.TB, install string, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, filepath.Base(names[0]), install)
	return ""
}

// Chromium returns the browser that LANYARD_CHROMIUM names, or else the first
// one found on PATH or where macOS keeps it.
func Chromium(t testing.TB) string {
	t.Helper()
	if setting := os.Getenv("LANYARD_CHROMIUM"); setting != "" {
		path, err := exec.LookPath(setting)
		if err != nil {
			t.Fatalf("LANYARD_CHROMIUM: %v", err)
		}
		return path
	}
	return Program(t, "the package chromium, or set LANYARD_CHROMIUM",
		"chromium", "chromium-browser", "google-chrome",
		"/Applications/Chromium.app/Contents/MacOS/Chromium",
		"/Applications/Google Chrome.app/Contents/MacOS/Google Chrome")
}

// Node returns the path of Node.js and of examples/suites/interop, once it has seen
// the given npm packages installed there.
func Node(t testing.TB, packages ...string) (node, dir string) {
	t.Helper()
	node = Program(t, "the packages nodejs and npm", "node")
	dir = filepath.Join(Root(t), "examples", "suites", "interop")
	for _, name := range packages {
		if _, err := os.Stat(filepath.Join(dir, "node_modules", name, "package.json")); err != nil {
			Missing(t, "the npm package "+name, "it with `npm ci` in examples/suites/interop")
		}
	}
	return node, dir
}

// Root returns the top directory of the repository that holds the test.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	check(t, err)
	for {
		_, err := os.Stat(filepath.Join(dir, "internal", "testsupport", "testenv"))
		if !errors.Is(err, fs.ErrNotExist) || dir == filepath.Dir(dir) {
			check(t, err)
			return dir
		}
		dir = filepath.Dir(dir)
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
