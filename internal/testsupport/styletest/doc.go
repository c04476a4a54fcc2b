// Package styletest checks the habits of Lanyard's code that golangci-lint has no rule for.
// It reads both modules, and leaves out tests and their support.
package styletest
