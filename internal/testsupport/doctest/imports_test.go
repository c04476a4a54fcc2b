package doctest

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	module = "github.com/lanyard/lanyard/"
	rooms  = "logout/internal/"
)

// rowsOf returns the row of each package in a picture, counted from the top.
func rowsOf(picture, prefix string) map[string]int {
	rows := map[string]int{}
	for row, line := range strings.Split(picture, "\n") {
		_, names, _ := strings.Cut(line, "│")
		for _, name := range strings.Fields(names) {
			rows[prefix+name] = row
		}
	}
	return rows
}

// outside returns the name under which the first picture shows a package.
func outside(pkg string) string {
	if strings.HasPrefix(pkg, rooms) {
		return "logout"
	}
	return pkg
}

func TestImportsFollowThePictures(t *testing.T) {
	page := files(t, ".md")["docs/architecture.md"]
	pictures := regexp.MustCompile(`(?m)(^.*│.*\n)+`).FindAllString(page, -1)
	require.Len(t, pictures, 2, "one of the module, and one of the rooms of sign-out")
	inModule := rowsOf(pictures[0], "")
	inLogout := rowsOf(pictures[1], rooms)
	inLogout["logout"] = -1

	listing := goCommand(t, "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	for line := range strings.Lines(listing) {
		paths := strings.Fields(line)
		pkg := strings.TrimPrefix(paths[0], module)
		if strings.HasPrefix(pkg, "internal/testsupport/") {
			continue
		}
		assert.Contains(t, inModule, outside(pkg), "the picture lacks a package")
		if outside(pkg) == "logout" {
			assert.Contains(t, inLogout, pkg, "the picture lacks a room")
		}
		for _, path := range paths[1:] {
			imported, isOurs := strings.CutPrefix(path, module)
			switch {
			case !isOurs:
			case outside(pkg) == "logout" && outside(imported) == "logout":
				assert.Less(t, inLogout[pkg], inLogout[imported], "%s imports %s", pkg, imported)
			default: // From outside logout, a room is in no row.
				assert.Less(t, inModule[outside(pkg)], inModule[imported], "%s imports %s", pkg, imported)
			}
		}
	}
}
