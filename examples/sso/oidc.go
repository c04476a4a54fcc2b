package main

import (
	"errors"
	"net/http"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/lanyard/lanyard/examples/sso/internal/openid"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
)

// authorizeOIDC checks the app's request before Lanyard sees it. The request travels
// in the transaction's cookie, so the server stores nothing for a stranger.
func (s *server) authorizeOIDC(w http.ResponseWriter, r *http.Request) {
	params, err := s.openid.Parse(w, r)
	if errors.Is(err, openid.ErrAnswered) {
		return
	}
	if err != nil {
		s.fail(w, r, err)
		return
	}
	p := s.policies.find(r.FormValue("p"))
	if p == nil {
		refusal := oidc.ErrInvalidRequest().WithDescription("%v", errUnknownPolicy)
		if err := s.openid.Deny(w, r, params.Encode(), refusal); err != nil {
			s.fail(w, r, err)
		}
		return
	}
	flows := []*provider.Flow{s.flowFor(p, session.OIDC)}
	if r.FormValue("p") == "" { // Then acr_values may name any other policy.
		for _, other := range s.policies.all[1:] {
			flows = append(flows, s.flowFor(other, session.OIDC))
		}
	}
	s.signIn.BeginOIDC(w, r, params, flows...)
}

func (s *server) answerOIDC(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
	if a.Err != nil {
		refusal := new(oidc.Error).WithDescription("%s", a.Err.Description)
		setCode(&refusal.ErrorType, a.Err.Code)
		return s.openid.Deny(w, r, a.Request.State, refusal)
	}
	return s.openid.Grant(w, r, a.Request.State, s.identity(a))
}

// setCode converts to the type of zitadel/oidc's error codes, which has no exported name.
func setCode[T ~string](field *T, code string) { *field = T(code) }
