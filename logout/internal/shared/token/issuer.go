package token

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
)

const logoutLifetime = 2 * time.Minute

// An Issuer is the host as the issuer of tokens. It is safe for concurrent use.
type Issuer struct {
	// Name is the iss of the host's tokens. An app issues none, and has no keys.
	Name string

	ring atomic.Pointer[keyRing]
}

// SetKeys replaces the keys. After an error the old ones stay.
func (i *Issuer) SetKeys(keys []Key) error {
	ring, err := newKeyRing(keys)
	if err != nil {
		return err
	}
	i.ring.Store(ring)
	return nil
}

// VerifyHint returns the claims of an ID token of ours, however old it is. If
// clientID is given, the token must have been issued to it.
func (i *Issuer) VerifyHint(text, clientID string) (*Claims, error) {
	ring := i.ring.Load()
	if ring == nil {
		return nil, errors.New("this server issues no ID tokens")
	}
	t, err := Parse(text)
	switch {
	case err != nil:
		return nil, err
	case !ring.public.Verifies(t.Signed):
		return nil, errors.New("the token was not signed by this server")
	case t.Issuer != i.Name:
		return nil, errors.New("the token is from another issuer")
	case !t.Typed("id_token+jwt") || t.Events != nil || t.Subject == "" || len(t.Audience) == 0:
		return nil, errors.New("the token is not an ID token")
	case clientID != "" && !t.Audience.Contains(clientID):
		return nil, errors.New("the token was not issued to client_id")
	}
	return &t.Claims, nil
}

// SignLogout returns a new logout token for an app.
func (i *Issuer) SignLogout(app, subject, sid string, now time.Time) (string, error) {
	claims := &Claims{
		Claims: jwt.Claims{
			Issuer:   i.Name,
			Audience: jwt.Audience{app},
			Subject:  subject,
			ID:       rand.Text(),
			IssuedAt: jwt.NewNumericDate(now),
			Expiry:   jwt.NewNumericDate(now.Add(logoutLifetime)),
		},
		SID:    sid,
		Events: map[string]json.RawMessage{LogoutEvent: json.RawMessage("{}")},
	}
	return jwt.Signed(i.ring.Load().signer).Claims(claims).Serialize()
}
