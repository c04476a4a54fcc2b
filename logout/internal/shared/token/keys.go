package token

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"slices"

	"github.com/go-jose/go-jose/v4"
)

// Algorithms lists the algorithms that a token may name. With none and HMAC
// left out, a public key can never serve as a shared secret.
func Algorithms() []jose.SignatureAlgorithm {
	return []jose.SignatureAlgorithm{
		jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512,
		jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
	}
}

// AlgorithmsOf returns the algorithms that fit a key, the usual one first.
func AlgorithmsOf(public crypto.PublicKey) []jose.SignatureAlgorithm {
	switch key := public.(type) {
	case *rsa.PublicKey:
		if key != nil && key.N != nil && key.N.BitLen() >= 2048 && key.N.BitLen() <= 8192 {
			return []jose.SignatureAlgorithm{jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512}
		}
	case *ecdsa.PublicKey:
		if key == nil {
			return nil
		}
		switch key.Curve {
		case elliptic.P256():
			return []jose.SignatureAlgorithm{jose.ES256}
		case elliptic.P384():
			return []jose.SignatureAlgorithm{jose.ES384}
		case elliptic.P521():
			return []jose.SignatureAlgorithm{jose.ES512}
		}
	case ed25519.PublicKey:
		if len(key) == ed25519.PublicKeySize {
			return []jose.SignatureAlgorithm{jose.EdDSA}
		}
	}
	return nil
}

// A KeySet holds public keys that verify tokens.
type KeySet []jose.JSONWebKey

// Has reports whether a key of the set has this kid.
func (set KeySet) Has(id string) bool {
	return slices.ContainsFunc(set, func(k jose.JSONWebKey) bool { return k.KeyID == id })
}

// Verifies reports whether a key of the set signed token. One without a kid may
// be from any of them.
func (set KeySet) Verifies(token *jose.JSONWebSignature) bool {
	header := token.Signatures[0].Header
	return slices.ContainsFunc(set, func(k jose.JSONWebKey) bool {
		otherID := header.KeyID != "" && k.KeyID != header.KeyID
		otherAlgorithm := k.Algorithm != "" && k.Algorithm != header.Algorithm
		if otherID || otherAlgorithm {
			return false
		}
		_, err := token.Verify(k.Key)
		return err == nil
	})
}
