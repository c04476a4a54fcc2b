package compat

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

var release = flag.String("release", "", "the commit whose data TestRecord adds to testdata")

// TestRecord records what a release writes, and checks that it opens. Without
// -release it takes the working tree and keeps nothing, so that the writer is
// known to work when the next release needs it.
func TestRecord(t *testing.T) {
	t.Parallel()
	source, dir := testenv.Root(t), t.TempDir()
	if *release != "" {
		source, dir = export(t, *release), filepath.Join("testdata", *release)
		require.NoDirExists(t, dir, "a release is recorded once")
	}
	writer := filepath.Join(t.TempDir(), "writer.exe")
	run(t, "go", "build", "-C", filepath.Join(source, "examples"), "-buildvcs=false", "-o", writer, "./compat/writer")
	for _, kind := range storeKinds {
		t.Run(kind.name, func(t *testing.T) {
			dir := filepath.Join(dir, kind.name)
			require.NoError(t, os.MkdirAll(dir, 0o755))
			kind.record(t, dir, func(address string) {
				browsers := run(t, writer, kind.name, address)
				require.NoError(t, os.WriteFile(filepath.Join(dir, "browsers.json"), browsers, 0o644))
			})
			recording, store := readRecording(t, dir), kind.load(t, dir)
			checkFirstRelease(t, recording, store)
			checkSecondRelease(t, recording, store)
		})
	}
}

// export returns a copy of the repository at commit, with today's writer in it.
func export(t *testing.T, commit string) string {
	source, archive := t.TempDir(), filepath.Join(t.TempDir(), "source.tar")
	run(t, "git", "-C", testenv.Root(t), "archive", "--output", archive, commit)
	run(t, "tar", "-x", "-f", archive, "-C", source)
	for _, name := range []string{"host", "second", "stores", "writer"} {
		target := filepath.Join(source, "examples", "compat", name)
		require.NoError(t, os.RemoveAll(target))
		require.NoError(t, os.CopyFS(target, os.DirFS(name)))
	}
	return source
}

func run(t *testing.T, name string, args ...string) []byte {
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	require.NoError(t, err, "%s: %s", name, &complaints)
	return output
}
