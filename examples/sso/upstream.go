package main

import (
	"net/http"
	"net/url"
	"strconv"

	"github.com/lanyard/lanyard/examples/sso/internal/relying"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
)

const upstreamCallbackPath = "/signin/upstream"

// leaveForUpstream sends the user to the upstream provider.
func (s *server) leaveForUpstream(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
	secrets := relying.NewSecrets()
	if err := p.Keep("nonce", secrets.Nonce); err != nil {
		return err
	}
	if err := p.Keep("verifier", secrets.Verifier); err != nil {
		return err
	}
	extra := url.Values{}
	if p.Fresh {
		extra.Set("prompt", "login")
	} else if p.Request.MaxAge != nil { // This saves a second visit.
		extra.Set("max_age", strconv.Itoa(int(p.Request.MaxAge.Seconds())))
	}
	address, err := s.upstream.AuthURL(r.Context(), p.UpstreamState, secrets, extra)
	if err == nil {
		http.Redirect(w, r, address, http.StatusSeeOther)
	}
	return err
}

// returnFromUpstream reports who signed in there, when and how.
func (s *server) returnFromUpstream(r *http.Request, p authorize.Page, t task) (provider.Outcome, error) {
	who, err := s.upstream.Redeem(r, relying.Secrets{Nonce: p.Kept("nonce"), Verifier: p.Kept("verifier")})
	if err != nil {
		return provider.Outcome{}, authorize.TryAgain("Sign-in with Social did not finish: " + err.Error() + ".")
	}
	return provider.Outcome{
		Claims:   t.claims(account(federatedPrefix+who.Upstream.Subject), nil),
		Upstream: who.Upstream,
		AuthTime: s.clock.shown(who.AuthTime()),
		Methods:  append(who.Methods, t.kind.method()),
	}, nil
}
