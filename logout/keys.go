package logout

import (
	"crypto"
	"errors"

	"github.com/lanyard/lanyard/logout/internal/shared/token"
)

// A Key is one of the keys that the host publishes in its JWKS. Most hosts set
// only ID and Signer.
//
// It is RSA of 2,048 to 8,192 bits, ECDSA on P-256, P-384 or P-521, or Ed25519.
type Key struct {
	// ID is the kid. It is required.
	ID string
	// Signer is the private key, or a handle on one that is held elsewhere. It
	// must be safe for concurrent use and limit its own time.
	Signer crypto.Signer
	// Public stands instead of Signer in a retired key, which only verifies.
	Public crypto.PublicKey
	// Algorithm is the only one that the key is used with. The default is RS256,
	// ES256, ES384, ES512 or EdDSA, whichever fits.
	Algorithm string
}

// SetKeys replaces [Config.Keys], so that keys rotate without a restart. After
// an error the old ones stay.
func (s *Service) SetKeys(keys []Key) error {
	if s.cfg.Issuer == "" {
		return errors.New("logout: keys need a Config.Issuer")
	}
	ring := make([]token.Key, len(keys))
	for i, key := range keys {
		ring[i] = token.Key(key)
	}
	return s.issuer.SetKeys(ring)
}
