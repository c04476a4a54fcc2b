package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// skipWithout skips the test if commit cannot be exported. It does so in CI too, unlike
// testenv.Missing: a shallow clone or an archive is a sound checkout, with nothing to install.
func skipWithout(t *testing.T, commit string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "git", "-C", testenv.Root(t), "cat-file", "-e", commit+"^{commit}")
	output, err := cmd.CombinedOutput()
	if err != nil {
		complaint, _, _ := strings.Cut(string(output), "\n")
		t.Skipf("needs commit %.7s, which a shallow clone or an archive lacks: use a full git clone (%v: %s)",
			commit, err, complaint)
	}
}

// export returns a copy of the repository at commit, with today's programs of this
// package in it.
func export(t *testing.T, commit string) string {
	source, archive := t.TempDir(), filepath.Join(t.TempDir(), "source.tar")
	run(t, "git", "-C", testenv.Root(t), "archive", "--output", archive, commit)
	run(t, "tar", "-x", "-f", archive, "-C", source)
	for _, name := range []string{"host", "peer", "second", "stores", "writer"} {
		target := filepath.Join(source, "examples", "suites", "compat", name)
		require.NoError(t, os.RemoveAll(target))
		require.NoError(t, os.CopyFS(target, os.DirFS(name)))
	}
	return source
}

// build compiles a program of the examples module in source, and returns its path.
func build(t *testing.T, source, program string) string {
	path := filepath.Join(t.TempDir(), "program.exe")
	run(t, "go", "build", "-C", filepath.Join(source, "examples"), "-buildvcs=false", "-o", path, program)
	return path
}

func run(t *testing.T, name string, args ...string) []byte {
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	require.NoError(t, err, "%s: %s", name, &complaints)
	return output
}
