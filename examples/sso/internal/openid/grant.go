package openid

import (
	"encoding/json"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
)

const (
	tokenLifetime   = time.Hour
	refreshLifetime = 14 * 24 * time.Hour
)

// A grant is an answered request. It is op.AuthRequest and op.RefreshTokenRequest.
type grant struct {
	ID      string     `json:"-"`
	Asked   url.Values `json:"asked"`
	Who     Identity   `json:"who"`
	Expires time.Time  `json:"expires,omitzero"` // of the token that carries it

	ExactAuthTime bool `json:"exact,omitzero"`
}

func (g *grant) GetID() string                      { return g.ID }
func (g *grant) GetACR() string                     { return g.Who.ACR }
func (g *grant) GetAMR() []string                   { return g.Who.AMR }
func (g *grant) GetSubject() string                 { return g.Who.Subject }
func (g *grant) GetAudience() []string              { return []string{g.GetClientID()} }
func (g *grant) GetClientID() string                { return g.Asked.Get("client_id") }
func (g *grant) GetNonce() string                   { return g.Asked.Get("nonce") }
func (g *grant) GetRedirectURI() string             { return g.Asked.Get("redirect_uri") }
func (g *grant) GetState() string                   { return g.Asked.Get("state") }
func (g *grant) GetScopes() []string                { return strings.Fields(g.Asked.Get("scope")) }
func (g *grant) SetCurrentScopes(scopes []string)   { g.Asked.Set("scope", strings.Join(scopes, " ")) }
func (g *grant) GetResponseType() oidc.ResponseType { return oidc.ResponseTypeCode }
func (g *grant) Done() bool                         { return true }

// GetAuthTime leaves an exact time to describeSignIn, as zitadel/oidc would round it.
func (g *grant) GetAuthTime() time.Time {
	if g.ExactAuthTime {
		return time.Time{}
	}
	return g.Who.AuthTime
}

func (g *grant) GetResponseMode() oidc.ResponseMode {
	return oidc.ResponseMode(g.Asked.Get("response_mode"))
}

func (g *grant) GetCodeChallenge() *oidc.CodeChallenge {
	if g.Asked.Get("code_challenge") == "" {
		return nil
	}
	return &oidc.CodeChallenge{
		Challenge: g.Asked.Get("code_challenge"),
		Method:    oidc.CodeChallengeMethod(g.Asked.Get("code_challenge_method")),
	}
}

// describe fills in the claims that the grant's scopes allow.
func (g *grant) describe(info *oidc.UserInfo) {
	info.Subject = g.Who.Subject
	if slices.Contains(g.GetScopes(), oidc.ScopeProfile) {
		info.Name = g.Who.Name
	}
	if slices.Contains(g.GetScopes(), oidc.ScopeEmail) {
		info.Email = g.Who.Email
	}
}

// describeSignIn adds the ID token's claims that zitadel/oidc does not ask for.
func (g *grant) describeSignIn(info *oidc.UserInfo) {
	if g.Who.SID != "" {
		info.AppendClaims("sid", g.Who.SID)
	}
	if g.ExactAuthTime {
		info.AppendClaims("auth_time", float64(g.Who.AuthTime.UnixMicro())/1e6)
	}
}

// encode returns what a token that lasts for lifetime needs of the grant.
func (g *grant) encode(lifetime time.Duration) ([]byte, error) {
	asked := url.Values{"client_id": g.Asked["client_id"], "scope": g.Asked["scope"]}
	return json.Marshal(grant{Asked: asked, Who: g.Who, Expires: time.Now().Add(lifetime)})
}

func decodeGrant(data []byte) (*grant, error) {
	g := new(grant)
	if err := json.Unmarshal(data, g); err != nil || time.Now().After(g.Expires) {
		return nil, errors.New("the grant is malformed or has expired")
	}
	return g, nil
}
