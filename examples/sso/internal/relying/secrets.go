package relying

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"

	"golang.org/x/oauth2"
)

// Secrets tie a provider's answer to the sign-in that asked for it.
type Secrets struct {
	Nonce    string
	Verifier string // for PKCE
}

// NewSecrets returns random secrets, for a caller that can keep them.
func NewSecrets() Secrets { return Secrets{Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier()} }

// DeriveSecrets is for a caller that keeps only one key for each browser.
func DeriveSecrets(key, state string) Secrets {
	derive := func(purpose string) string {
		mac := hmac.New(sha256.New, []byte(key))
		mac.Write([]byte(purpose + " " + state))
		return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
	}
	return Secrets{Nonce: derive("nonce"), Verifier: derive("verifier")}
}
