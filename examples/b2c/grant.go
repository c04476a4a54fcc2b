package main

import (
	"maps"
	"time"

	"github.com/ory/fosite"
	"github.com/ory/fosite/handler/openid"
	"github.com/ory/fosite/token/jwt"

	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
)

// A grant is what fosite keeps with a code and with each refresh token that follows from it.
// So a refresh runs no step and copies the claims of the sign-in.
type grant struct {
	openid.DefaultSession
	Policy     string
	ClientInfo string
	SID        string
	InSession  bool
	Issued     time.Time
}

func newGrant(a b2cserver.Answer, keyID string) *grant {
	extra := map[string]any{}
	for name, value := range a.Token {
		extra[name] = value
	}
	extra["sid"] = a.SID
	// B2C's apps read the policy from acr or from tfp.
	extra["tfp"] = a.Policy.ID

	g := &grant{Policy: a.Policy.ID, ClientInfo: a.ClientInfo, SID: a.SID, Issued: time.Now()}
	g.Subject = a.Token["sub"].String()
	g.Headers = &jwt.Headers{Extra: map[string]any{"kid": keyID}}
	g.Claims = &jwt.IDTokenClaims{
		Subject:                             g.Subject,
		AuthTime:                            a.AuthTime,
		AuthenticationContextClassReference: a.ACR,
		AuthenticationMethodsReferences:     a.AMR,
		Extra:                               extra,
	}
	return g
}

// Clone copies the parts that fosite changes at a refresh.
func (g *grant) Clone() fosite.Session {
	clone := *g
	clone.Claims = new(*g.Claims)
	clone.ExpiresAt = maps.Clone(g.ExpiresAt)
	return &clone
}

// GetJWTClaims returns the claims of the access token.
func (g *grant) GetJWTClaims() jwt.JWTClaimsContainer {
	return &jwt.JWTClaims{Subject: g.Subject, Extra: g.Claims.Extra}
}

// GetJWTHeader returns the header of the access token.
func (g *grant) GetJWTHeader() *jwt.Headers { return g.Headers }
