package token

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
	strictjson "github.com/go-jose/go-jose/v4/json"
	"github.com/go-jose/go-jose/v4/jwt"
)

// What marks a logout token: its typ, and the name of its event.
const (
	LogoutType  = "logout+jwt"
	LogoutEvent = "http://schemas.openid.net/event/backchannel-logout"
)

const maxSize = 32 << 10

// ErrAlgorithm is for a token whose alg is not one of those allowed.
var ErrAlgorithm = errors.New("the token's algorithm is not allowed")

// Claims are those of ID tokens and logout tokens. They are read by go-jose's
// JSON package, which minds letter case and refuses duplicate names.
type Claims struct {
	jwt.Claims
	SID    string                     `json:"sid,omitempty"`
	Party  string                     `json:"azp,omitempty"`
	Nonce  json.RawMessage            `json:"nonce,omitempty"`
	Events map[string]json.RawMessage `json:"events,omitempty"`
}

// A Token has been parsed, but its signature has not been checked.
type Token struct {
	Claims
	Signed *jose.JSONWebSignature
}

// Parse returns errors that quote nothing of the token.
func Parse(text string) (*Token, error) {
	if len(text) > maxSize {
		return nil, errors.New("the token is longer than 32 KiB")
	}
	signed, err := jose.ParseSignedCompact(text, Algorithms())
	if _, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err); ok {
		return nil, ErrAlgorithm
	}
	if err != nil {
		return nil, errors.New("the token is not a signed JWT")
	}
	t := &Token{Signed: signed}
	if strictjson.Unmarshal(signed.UnsafePayloadWithoutVerification(), &t.Claims) != nil {
		return nil, errors.New("the token's claims are malformed")
	}
	return t, nil
}

// UnverifiedClaims returns the claims of a token, or none if it is malformed.
func UnverifiedClaims(text string) Claims {
	signed, err := jwt.ParseSigned(text, append(Algorithms(), jose.HS256, jose.HS384, jose.HS512))
	var c Claims
	if err != nil || signed.UnsafeClaimsWithoutVerification(&c) != nil {
		return Claims{}
	}
	return c
}

// MediaType returns the token's typ in its short form, in lower case.
func (t *Token) MediaType() string {
	typ, _ := t.Signed.Signatures[0].Header.ExtraHeaders[jose.HeaderType].(string)
	return strings.TrimPrefix(strings.ToLower(typ), "application/")
}

// Typed reports whether the token's typ is absent, "JWT" or the given one.
func (t *Token) Typed(specific string) bool {
	return slices.Contains([]string{"", "jwt", specific}, t.MediaType())
}
