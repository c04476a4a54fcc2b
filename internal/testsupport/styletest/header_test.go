package styletest

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// busyHeaders returns the place of each if or switch whose header holds a statement
// other than a declaration with ":=".
func busyHeaders(t *testing.T, name string, source []byte) []token.Position {
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, name, source, parser.SkipObjectResolution)
	require.NoError(t, err)

	var found []token.Position
	for node := range ast.Preorder(file) {
		var header ast.Stmt
		switch node := node.(type) {
		case *ast.IfStmt:
			header = node.Init
		case *ast.SwitchStmt:
			header = node.Init
		case *ast.TypeSwitchStmt:
			header = node.Init
		}
		assignment, ok := header.(*ast.AssignStmt)
		declares := ok && assignment.Tok == token.DEFINE
		if header != nil && !declares {
			found = append(found, positions.Position(header.Pos()))
		}
	}
	return found
}

func TestHeadersOnlyDeclare(t *testing.T) {
	project := os.DirFS("../../..")
	skipped := []string{".git", ".tools", "node_modules", "testdata", "testsupport"}
	checked := 0
	err := fs.WalkDir(project, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains(skipped, entry.Name()):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(project, name)
		if err != nil {
			return err
		}
		checked++
		for _, at := range busyHeaders(t, name, source) {
			t.Errorf("%v: this header does more than declare; move its statement to a line of its own", at)
		}
		return nil
	})
	require.NoError(t, err)
	assert.NotZero(t, checked)
}

func TestBusyHeadersAreFound(t *testing.T) {
	for statement, want := range map[string]int{
		"if ok {}":                             0,
		"if err := f(); err != nil {}":         0,
		"switch v := x.(type) {}":              0,
		"for i := 0; i < n; i++ {}":            0,
		"if err = f(); err != nil {}":          1,
		"if n++; n > limit {}":                 1,
		"if n += 2; n > limit {}":              1,
		"if f(); ok {}":                        1,
		"if ok {} else if m[k] = true; ok {}":  1,
		"switch p.field = 1; {}":               1,
		"switch x = f(); x.(type) {}":          1,
		"go func() { if ok = f(); ok {}; }() ": 1,
	} {
		source := "package p; func _() { " + statement + " }"
		assert.Len(t, busyHeaders(t, "p.go", []byte(source)), want, statement)
	}
}
