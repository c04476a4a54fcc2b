// Package b2cserver runs Azure AD B2C's policies on package authorize, so that apps which use
// MSAL need nothing but a new authority.
//
// The host gives a page and a check for each kind of technical profile, and one function that
// answers the app. The [Server] takes the policy from the request's path, follows domain_hint and
// prompt=create, applies each profile's output claims, and works out the claims of the token.
// It checks no password and issues no token.
//
//  1. Load the policies with [b2c.Load], make a Server with [New], and mount it at [Config.Path].
//  2. In the authorize endpoint, check the client and its redirect URI. Then call [Server.Begin].
//  3. In [Config.Answer], send the app a code or an error.
//
// docs/b2c.md goes through the move step by step, and examples/b2c is a whole server.
package b2cserver
