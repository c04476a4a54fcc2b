// Package journey takes a browser through a sign-out.
//
// It starts in endpoint.go, which checks the request (request.go, redirect.go and
// origin.go) and may ask the user (confirm.go). Then signout.go ends the sessions, and
// has package delivery tell their apps. After that steps.go loads the iframes, visits
// the upstreams one by one, and sends the browser back to the app. While the browser
// is away, the steps that remain wait in a cookie.
package journey
