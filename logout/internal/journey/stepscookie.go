package journey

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
func (steps *Steps) encode(expires time.Time) []byte {
	var out wire.Writer
	out.Uint(stepsVersion)
	out.Time(expires)
	out.String(steps.id)
	out.String(steps.next)
	out.String(steps.Asker)
	out.Flags(steps.Partial)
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
func decodeSteps(data []byte, now time.Time) *Steps {
	in := wire.NewReader(string(data))
	if in.Uint() != stepsVersion || !now.Before(in.Time()) {
		return nil
	}
	steps := &Steps{id: in.String(), next: in.String(), Asker: in.String()}
	in.Flags(&steps.Partial)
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
func (j *Journey) saveSteps(w http.ResponseWriter, r *http.Request, steps *Steps) {
	expires := j.Now().Add(stepsLifetime)
	for i, up := range steps.upstreams {
		dispensable := len(up.IDToken) > upstream.MaxHintInURL || j.canFindHint(up)
		if dispensable && len(steps.encode(expires)) > stepsBudget {
			steps.upstreams[i].IDToken = ""
		}
	}
	for {
		err := j.Cookies.steps.Write(w, r, steps.encode(expires), stepsLifetime)
		if err == nil {
			return
		}
		last := len(steps.upstreams) - 1
		if last < 0 {
			j.Core.Failure(r.Context(), fmt.Errorf("logout: keeping the rest of a sign-out: %w", err))
			return
		}
		j.passOver(r.Context(), steps.upstreams[last], "it does not fit into the cookie", nil)
		steps.upstreams = steps.upstreams[:last]
		steps.Partial = true
	}
}

func (j *Journey) canFindHint(up session.Upstream) bool {
	return up.Protocol == session.OIDC && up.SID != "" && j.Core.HasStore()
}

// withHint puts back an ID token that was left out of the cookie, for five minutes
// after its session ended. Otherwise the upstream is visited without it.
func (j *Journey) withHint(ctx context.Context, up session.Upstream) session.Upstream {
	if up.IDToken != "" || !j.canFindHint(up) {
		return up
	}
	ended, _ := j.Core.EndedByUpstream(ctx, up.Issuer, up.SID) // The Manager reports a failure.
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
func (j *Journey) loadSteps(r *http.Request, id string) (steps *Steps) {
	err := j.Cookies.steps.Read(r, func(v cookie.Value) bool {
		steps = decodeSteps(v.Data, j.Now())
		return steps != nil && subtle.ConstantTimeCompare([]byte(steps.id), []byte(id)) == 1
	})
	if err != nil {
		return nil
	}
	return steps
}

// WaitingID returns the id that the browser's sign-out is waiting for, or "".
func (j *Journey) WaitingID(r *http.Request) (id string) {
	_ = j.Cookies.steps.Read(r, func(v cookie.Value) bool { // Without the cookie, id stays "".
		if steps := decodeSteps(v.Data, j.Now()); steps != nil {
			id = steps.id
		}
		return id != ""
	})
	return id
}
