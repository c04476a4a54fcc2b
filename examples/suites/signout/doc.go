// Package signout holds tests of the end-session endpoint that need a real
// browser: prefetching, SameSite cookies, large hints and path prefixes.
package signout
