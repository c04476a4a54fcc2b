package dbsc

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	// maxProofSize is nearly twice what a registration with the largest key needs.
	maxProofSize = 4096

	minRSABits = 2048
	maxRSABits = 4096
	proofType  = "dbsc+jwt"
)

// ErrProof is wrapped by every refusal of a proof. None repeats the proof's text.
var ErrProof = errors.New("dbsc: bad proof")

// A Key is a browser's public key, in PKIX DER.
type Key string

// Registration returns the key that a proof brings, and the challenge that it has signed.
func Registration(proof string) (key Key, challenge string, err error) {
	token, err := parse(proof)
	if err != nil {
		return "", "", err
	}
	jwk := token.Headers[0].JSONWebKey
	if jwk == nil || !allowed(jwk.Key) {
		return "", "", fmt.Errorf("%w: want a jwk that is P-256, or RSA of %d to %d bits",
			ErrProof, minRSABits, maxRSABits)
	}
	der, err := x509.MarshalPKIXPublicKey(jwk.Key)
	if err != nil {
		return "", "", fmt.Errorf("%w: its jwk is no valid key", ErrProof)
	}
	challenge, err = verify(token, Key(der))
	return Key(der), challenge, err
}

// Refresh returns the challenge in a proof, if key has signed it.
func Refresh(proof string, key Key) (challenge string, err error) {
	token, err := parse(proof)
	if err != nil {
		return "", err
	}
	return verify(token, key)
}

func parse(proof string) (*jwt.JSONWebToken, error) {
	if len(proof) > maxProofSize {
		return nil, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrProof, len(proof), maxProofSize)
	}
	token, err := jwt.ParseSigned(proof, []jose.SignatureAlgorithm{jose.ES256, jose.RS256})
	if err != nil {
		return nil, fmt.Errorf("%w: want a JWT that is signed with ES256 or RS256", ErrProof)
	}
	if token.Headers[0].ExtraHeaders[jose.HeaderType] != proofType {
		return nil, fmt.Errorf("%w: want the typ %s", ErrProof, proofType)
	}
	return token, nil
}

func allowed(key crypto.PublicKey) bool {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		return key.Curve == elliptic.P256()
	case *rsa.PublicKey:
		return key.N.BitLen() >= minRSABits && key.N.BitLen() <= maxRSABits
	}
	return false
}

// verify ignores all other claims: the challenge itself says what it is for, and until when.
func verify(token *jwt.JSONWebToken, key Key) (challenge string, err error) {
	var claims struct {
		Challenge string `json:"jti"`
	}
	public, err := x509.ParsePKIXPublicKey([]byte(key))
	if err != nil || token.Claims(public, &claims) != nil || claims.Challenge == "" {
		return "", fmt.Errorf("%w: want a jti that the key has signed", ErrProof)
	}
	return claims.Challenge, nil
}
