// Package page has the pages of a sign-out: their words, their iframes and forms, and
// their content policy. A [Writer] answers a browser with one, or with a redirect.
package page
