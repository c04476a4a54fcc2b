// Package b2cclaims knows the claims that have one meaning in all of B2C's policies.
package b2cclaims

import "strings"

// TellsHowUserSignedIn reports whether a claim is a fact of the session, whichever app asks.
func TellsHowUserSignedIn(name string) bool {
	return strings.EqualFold(name, "identityProvider") || strings.EqualFold(name, "authenticationSource")
}
