package token

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"slices"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/cryptosigner"
)

// A Key is one of the host's keys. logout.Key describes its fields.
type Key struct {
	ID        string
	Signer    crypto.Signer
	Public    crypto.PublicKey
	Algorithm string
}

// A keyRing is the host's keys, ready for use.
type keyRing struct {
	signer jose.Signer
	public KeySet
}

func newKeyRing(keys []Key) (*keyRing, error) {
	if len(keys) == 0 || keys[0].Signer == nil {
		return nil, errors.New("logout: Keys[0].Signer is nil, want the key that signs")
	}
	ring := new(keyRing)
	for i, key := range keys {
		public, err := key.jwk()
		if err != nil {
			return nil, fmt.Errorf("logout: Keys[%d]%w", i, err)
		}
		if ring.public.Has(key.ID) {
			return nil, fmt.Errorf("logout: Keys[%d].ID repeats %q, want a distinct kid", i, key.ID)
		}
		ring.public = append(ring.public, public)
	}
	signing := jose.SigningKey{
		Algorithm: jose.SignatureAlgorithm(ring.public[0].Algorithm),
		Key:       cryptosigner.Opaque(keys[0].Signer),
	}
	headers := new(jose.SignerOptions).WithType(LogoutType).WithHeader("kid", keys[0].ID)
	var err error
	ring.signer, err = jose.NewSigner(signing, headers)
	if err != nil {
		return nil, fmt.Errorf("logout: Keys[0]: %w", err)
	}
	return ring, nil
}

func (k Key) jwk() (jose.JSONWebKey, error) {
	if k.ID == "" {
		return jose.JSONWebKey{}, errors.New(".ID is empty, want the kid")
	}
	if (k.Signer == nil) == (k.Public == nil) {
		return jose.JSONWebKey{}, errors.New(" wants either Signer or Public")
	}
	if k.Signer != nil {
		k.Public = k.Signer.Public()
	}
	fitting := AlgorithmsOf(k.Public)
	if fitting == nil {
		const want = "RSA of 2048 to 8192 bits, ECDSA on P-256, P-384 or P-521, or Ed25519"
		return jose.JSONWebKey{}, fmt.Errorf(" is a %T, want %s", k.Public, want)
	}
	algorithm := cmp.Or(jose.SignatureAlgorithm(k.Algorithm), fitting[0])
	if !slices.Contains(fitting, algorithm) {
		return jose.JSONWebKey{}, fmt.Errorf(".Algorithm is %q, want one of %v", algorithm, fitting)
	}
	return jose.JSONWebKey{KeyID: k.ID, Key: k.Public, Algorithm: string(algorithm)}, nil
}
