package receiver

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/logout/internal/shared/token"
	"github.com/lanyard/lanyard/logout/internal/shared/upstream"
)

const (
	// maxTokenAge caps a sender's exp, and with it the life of a replay marker.
	maxTokenAge = 24 * time.Hour
	// maxAgeWithoutExpiry applies to the tokens of senders that set no exp.
	maxAgeWithoutExpiry = 5 * time.Minute
	// A sender's clock may be this far behind, or ahead.
	clockBehind = 30 * time.Second
	clockAhead  = 5 * time.Minute
)

// checkLogout checks all of a logout token but its issuer and signature.
func checkLogout(t *token.Token, u *upstream.Provider, now time.Time) error {
	switch {
	case !slices.Contains(u.Algorithms, t.Signed.Signatures[0].Header.Algorithm):
		return token.ErrAlgorithm
	case !t.Typed(token.LogoutType), u.StrictTokens && t.MediaType() != token.LogoutType:
		return errors.New("the token's typ is not that of a logout token")
	case !t.Audience.Contains(u.ClientID):
		return errors.New("the token is for another audience")
	case t.IssuedAt == nil || t.ID == "":
		return errors.New("the token lacks iat or jti")
	case u.StrictTokens && t.Expiry == nil:
		return errors.New("the token lacks exp")
	case !now.Before(acceptedUntil(t)):
		return errors.New("the token has expired")
	case t.IssuedAt.Time().After(now.Add(clockAhead)), t.NotBefore.Time().After(now.Add(clockAhead)):
		return errors.New("the token is not valid yet")
	case !strings.HasPrefix(string(t.Events[token.LogoutEvent]), "{"):
		return errors.New("the token lacks the logout event")
	case t.Nonce != nil:
		return errors.New("the token has a nonce")
	case t.Subject == "" && t.SID == "":
		return errors.New("the token has neither sub nor sid")
	}
	return nil
}

// acceptedUntil returns the first moment at which a logout token is refused.
func acceptedUntil(t *token.Token) time.Time {
	issued := t.IssuedAt.Time()
	if t.Expiry == nil {
		return issued.Add(maxAgeWithoutExpiry + time.Nanosecond)
	}
	expiry := t.Expiry.Time()
	if latest := issued.Add(maxTokenAge); latest.Before(expiry) {
		expiry = latest
	}
	return expiry.Add(clockBehind)
}
