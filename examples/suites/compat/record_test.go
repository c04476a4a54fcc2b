package compat

import (
	"flag"
	"os"
	"path/filepath"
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
	writer := build(t, source, "./suites/compat/writer")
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
