package b2cserver

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session/claim"
)

// An Answer is an [authorize.Answer] with what B2C would put into the token.
type Answer struct {
	authorize.Answer
	Policy *b2c.Policy
	// Params are those of the app's request.
	Params url.Values

	// Token holds sub and the relying party's output claims, under the names that the app knows.
	// Add sid, auth_time, acr and amr from the fields of those names. It is nil if Err is set.
	Token claim.Set
	// ClientInfo is the token response's client_info, by which MSAL tells accounts apart.
	ClientInfo string
}

func (s *Server) answer(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	if link := followedLink(r); link != nil && a.Err == nil {
		// Another tab has signed the user in since the page with the link was shown.
		a = authorize.Answer{Request: a.Request, Began: a.Began, Err: link}
	}
	answer := Answer{Answer: a, Policy: s.policies[a.Request.Flow], Params: paramsOf(a.Request)}
	if a.Err != nil {
		return s.config.Answer(w, r, answer)
	}
	answer.Claims = withKept(answer)
	answer.Claims[answer.Policy.Config.SubjectClaim] = claim.String(a.Subject)
	answer.Token = s.token(r, answer)
	if answer.Token["sub"].IsEmpty() {
		return fmt.Errorf("b2cserver: no step of %s gave the token's subject, %s",
			answer.Policy.ID, answer.Policy.TokenSubject)
	}
	answer.ClientInfo = s.clientInfo(answer)
	return s.config.Answer(w, r, answer)
}

func (s *Server) token(r *http.Request, a Answer) claim.Set {
	resolver := s.resolverFor(r, a.Request, a.Claims)
	token := claim.Set{}
	sub := a.Claims[a.Policy.TokenSubject]
	for _, listed := range a.Policy.TokenClaims {
		value := a.Claims[listed.Name]
		hasDefault := listed.Resolver != "" || !listed.Default.IsEmpty()
		if hasDefault && (listed.AlwaysDefault || value.IsEmpty()) {
			value = resolver.valueOf(listed)
		}
		if value.IsEmpty() {
			continue
		}
		token[listed.Partner] = value
		if listed.Name == a.Policy.TokenSubject {
			sub = value
		}
	}
	token["sub"] = claim.String(sub.String())
	return token
}

// clientInfo names the policy in the uid as B2C does, so that MSAL keeps each policy's tokens apart.
func (s *Server) clientInfo(a Answer) string {
	info, _ := json.Marshal(map[string]string{ // Strings always encode.
		"uid":  a.Subject + "-" + strings.ToLower(a.Policy.ID),
		"utid": s.config.TenantObjectID,
	})
	return base64.RawURLEncoding.EncodeToString(info)
}
