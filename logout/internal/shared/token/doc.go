// Package token reads and signs the JWTs of a sign-out: ID token hints and logout tokens.
// An [Issuer] holds the host's own keys, and a [KeySet] the public keys of anyone.
package token
