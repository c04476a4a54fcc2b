package main

import (
	"embed"
	"fmt"
	"io/fs"
	"log/slog"
	"os"

	"github.com/lanyard/lanyard/provider/b2c"
)

//go:embed sample/policies
var samplePolicies embed.FS

// loadPolicies reads the policies in a folder, or the samples, and logs their warnings.
func loadPolicies(folder string) (*b2c.Set, error) {
	var files fs.FS = samplePolicies
	if folder != "" {
		if info, err := os.Stat(folder); err != nil || !info.IsDir() {
			return nil, fmt.Errorf("%s is not a folder (with go run -C, a relative path starts at that folder)", folder)
		}
		files = os.DirFS(folder)
	}
	set, err := b2c.Load(files, b2c.Options{})
	if err != nil {
		return nil, err
	}
	if len(set.Policies) == 0 {
		return nil, fmt.Errorf("%s holds no relying-party policy", folder)
	}
	warn(set.Warnings)
	for _, policy := range set.Policies {
		warn(policy.Warnings)
	}
	return set, nil
}

func warn(problems []b2c.Problem) {
	for _, problem := range problems {
		slog.Warn(problem.Error())
	}
}
