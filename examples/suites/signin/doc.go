// Package signin holds tests of package authorize that need a real browser: a double
// click, and returns from an upstream under each SameSite setting.
package signin
