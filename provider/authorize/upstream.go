package authorize

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/lanyard/lanyard/provider"
)

// An UpstreamState is the key of a target, a dot, this mark and the state of one visit. The
// second release sent the CSRF token in place of the last two.
const visitMark = "1."

// key is short, because SAML allows a RelayState only 80 bytes.
func (t target) key() string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q", t.flow, t.step))
	return base64.RawURLEncoding.EncodeToString(sum[:9])
}

// visit begins a visit to the upstream of a step, and returns its UpstreamState.
func (s *signIn) visit(id string) (string, error) {
	state, err := s.tx.Visit(s.w, id)
	return target{s.names[s.Flow], id}.key() + "." + visitMark + state, err
}

// returnedState returns the UpstreamState with which the browser has come back.
func returnedState(r *http.Request) string {
	if state := r.Form.Get("RelayState"); state != "" {
		return state
	}
	return r.Form.Get("state")
}

// serveReturn serves the browser's return from an upstream provider.
func (s *signIn) serveReturn() error {
	key, rest, _ := strings.Cut(returnedState(s.r), ".")
	t, ok := s.upstreams[key]
	if !ok || s.config.Steps[t.step].ReturnPath != originalPath(s.r) {
		return s.unknown()
	}
	err := s.resumeReturn(t, rest)
	switch {
	case errors.Is(err, provider.ErrCrossSite):
		return s.resubmit()
	case err != nil:
		return err
	case s.tx.Expects(t.step):
		return s.check(t.step)
	case s.sentBefore(t.step):
		return s.advance()
	}
	return s.unknown()
}

func (s *signIn) resumeReturn(t target, rest string) error {
	flow := s.flows[t.flow]
	if state, isVisit := strings.CutPrefix(rest, visitMark); isVisit {
		return s.resume(flow, func() (*provider.Transaction, error) {
			return flow.ResumeVisit(s.w, s.r, t.step, state)
		})
	}
	err := s.resume(flow, func() (*provider.Transaction, error) { return flow.ResumeToken(s.w, s.r, rest) })
	if err == nil && s.hasVisits {
		return s.unknown()
	}
	return err
}
