// Package upstream knows the OpenID Connect providers that users sign in through:
// their settings, and the discovery documents and keys that they publish. The
// journey asks it where to send the browser, and the receivers whose token they hold.
package upstream
