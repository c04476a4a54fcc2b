package logout

import (
	"context"
	"crypto/subtle"
	"fmt"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/logout/internal/shared/upstream"
	"github.com/lanyard/lanyard/session"
)

const (
	stepsVersion  = 1
	stepsLifetime = 30 * time.Minute
	// stepsBudget is the data that, once sealed, leaves a response under the 4 KB of
	// headers that proxies often allow.
	stepsBudget = 1500
)

// The cookie "logout-trip", version 1, in the notation of package wire:
//
//	uint    version
//	time    expiry
//	string  id, next, asker
//	flags   partial
//	list    awaited: string
//	list    upstreams: string, a session.Upstream as the session holds it
func (steps *remainingSteps) encode(expires time.Time) []byte {
	var out wire.Writer
	out.Uint(stepsVersion)
	out.Time(expires)
	out.String(steps.id)
	out.String(steps.next)
	out.String(steps.asker)
	out.Flags(steps.partial)
	out.Int(len(steps.awaited))
	for _, id := range steps.awaited {
		out.String(id)
	}
	out.Int(len(steps.upstreams))
	for _, up := range steps.upstreams {
		data, _ := up.MarshalBinary() // It came from a session, so it is valid.
		out.String(string(data))
	}
	return out
}

// decodeSteps returns nil for data that is malformed, newer or expired.
func decodeSteps(data []byte, now time.Time) *remainingSteps {
	in := wire.NewReader(string(data))
	if in.Uint() != stepsVersion || !now.Before(in.Time()) {
		return nil
	}
	steps := &remainingSteps{id: in.String(), next: in.String(), asker: in.String()}
	in.Flags(&steps.partial)
	for range in.Count() {
		steps.awaited = append(steps.awaited, in.String())
	}
	for range in.Count() {
		var up session.Upstream
		if up.UnmarshalBinary([]byte(in.String())) != nil {
			return nil
		}
		steps.upstreams = append(steps.upstreams, up)
	}
	if !in.Done() {
		return nil
	}
	return steps
}

// saveSteps writes the cookie. To make it fit, it leaves out ID tokens, of which the
// largest come first. As a last resort it passes upstreams over.
func (s *Service) saveSteps(w http.ResponseWriter, r *http.Request, steps *remainingSteps) {
	expires := s.cfg.Now().Add(stepsLifetime)
	for i, up := range steps.upstreams {
		if len(steps.encode(expires)) > stepsBudget && (len(up.IDToken) > upstream.MaxHintInURL || s.canFindHint(up)) {
			steps.upstreams[i].IDToken = ""
		}
	}
	for {
		err := s.stepsCookie.Write(w, r, steps.encode(expires), stepsLifetime)
		if err == nil {
			return
		}
		last := len(steps.upstreams) - 1
		if last < 0 {
			s.core.Failure(r.Context(), fmt.Errorf("logout: keeping the rest of a sign-out: %w", err))
			return
		}
		s.passOver(r.Context(), steps.upstreams[last], "it does not fit into the cookie", nil)
		steps.upstreams, steps.partial = steps.upstreams[:last], true
	}
}

func (s *Service) canFindHint(up session.Upstream) bool {
	return up.Protocol == session.OIDC && up.SID != "" && s.core.HasStore()
}

// withHint puts back an ID token that was left out of the cookie, for five minutes
// after its session ended. Otherwise the upstream is visited without it.
func (s *Service) withHint(ctx context.Context, up session.Upstream) session.Upstream {
	if up.IDToken != "" || !s.canFindHint(up) {
		return up
	}
	ended, _ := s.core.EndedByUpstream(ctx, up.Issuer, up.SID) // The Manager reports a failure.
	for _, one := range ended {
		for _, full := range one.Upstreams() {
			if full.Issuer == up.Issuer && full.SID == up.SID && full.Subject == up.Subject && full.IDToken != "" {
				return full
			}
		}
	}
	return up
}

// loadSteps returns the browser's steps if they are waiting for id, or else nil.
func (s *Service) loadSteps(r *http.Request, id string) (steps *remainingSteps) {
	err := s.stepsCookie.Read(r, func(v cookie.Value) bool {
		steps = decodeSteps(v.Data, s.cfg.Now())
		return steps != nil && subtle.ConstantTimeCompare([]byte(steps.id), []byte(id)) == 1
	})
	if err != nil {
		return nil
	}
	return steps
}
