package session

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/session/claim"
)

const (
	maxDeviceSize = 200
	// longestCheck is more than a host takes to check a password.
	longestCheck = time.Minute
)

// A SignIn is what the host has verified about a user.
type SignIn struct {
	// Subject is required: the host's stable name for the user.
	Subject string
	// Claims are persisted with the session.
	Claims claim.Set
	// Remember says that the user ticked "keep me signed in". It counts only
	// where the policy offers that to this kind of account.
	Remember bool
	// Upstream is set for a federated user, such as that of an app which signs
	// in through an auth server.
	Upstream *Upstream
	// AuthTime is when the user proved who they are, such as an upstream's auth_time. The
	// default is when the request passed [Guard.Optional] or [Guard.Require], or else now.
	//
	// Without that middleware, set it to the time before you check the password, so that a
	// revocation during the check is not missed.
	AuthTime time.Time
	// Deadline, if set, is when the session expires at the latest, such as the end of a shift.
	// Only a later sign-in with a Deadline of its own can move it.
	Deadline time.Time
	// EndsWith, if set, is the ID of a live session with which this one ends or expires, as a support
	// visit does with its administrator's. That session needs another cookie, and so another Scope or
	// another browser. It needs a store.
	EndsWith string
}

// Start signs the user in and sets the session's cookie. It trusts its caller, so check the
// credentials and guard the form against cross-site requests first.
//
// Call it before writing the response. Start cannot tell that the headers have gone
// out: it then reports success, but the browser gets no cookie and its old one is void.
//
// The cookie always has a new secret. If the browser has a session of the same user, that
// keeps its id, apps and upstreams but loses its proofs. A session of another user is ended.
//
// Start succeeds only if the next request would be let in. If AuthTime is too old for the
// policy or is from before a revocation, its error wraps [ErrNoSession]: have the user
// sign in afresh. So it does if Deadline has passed, or if the session in EndsWith is not
// live. It also fails under a Suppressed policy.
func (g *Guard) Start(w http.ResponseWriter, r *http.Request, in SignIn) (*Session, error) {
	full, err := g.fullSignIn(r, in)
	if err != nil {
		return nil, err
	}
	s, _, err := g.signIn(w, r, nil, full)
	return s, err
}

// fullSignIn puts in into the terms of package lifecycle.
func (g *Guard) fullSignIn(r *http.Request, in SignIn) (full lifecycle.SignIn, err error) {
	switch {
	case g.policy.Scope == Suppressed:
		return full, fmt.Errorf("session: policy %q is Suppressed and keeps no session", g.policy.ID)
	case g.policy.Scope == Application && g.life.App == "":
		return full, fmt.Errorf("session: policy %q has the Application scope, so name the app with ForApp",
			g.policy.ID)
	}
	now := g.m.config.Now()
	full = lifecycle.SignIn{Subject: in.Subject, Remember: in.Remember, Federated: in.Upstream != nil}
	full.Deadline = wire.Nearest(in.Deadline)
	full.EndsWith = in.EndsWith
	full.Began = arrived(r, now)
	switch {
	case in.AuthTime.IsZero():
		full.AuthTime = full.Began
	case in.AuthTime.After(now):
		full.AuthTime = now
	default:
		full.AuthTime = in.AuthTime
	}
	full.FirstProof = full.AuthTime
	if !full.AuthTime.Before(full.Began) {
		full.Name = authorOf(r.Context())
	} else if in.Upstream == nil && now.Sub(full.AuthTime) <= longestCheck {
		// The host took the time before its check, and so before it read the claims.
		full.Began = full.AuthTime
	}
	proof, err := packProof(Proof{At: full.AuthTime, Claims: in.Claims, Upstream: in.Upstream})
	full.Proofs = []record.FullProof{{Proof: proof}}
	return full, err
}

// signIn returns the session, which is nil under a Suppressed policy, and those of this
// browser that it has ended.
func (g *Guard) signIn(
	w http.ResponseWriter, r *http.Request, base *Session, in lifecycle.SignIn,
) (s *Session, ended []*Session, err error) {
	var reused *lifecycle.Held
	if base != nil {
		reused = &base.held
	}
	startsSession := base == nil && g.policy.Scope != Suppressed
	if startsSession || len(in.NewTrusts) > 0 {
		in.Device = g.m.deviceOf(r)
	}
	in.OfferBinding = startsSession && g.m.config.DeviceBindingPath != ""
	h, gone, err := g.life.SignIn(r.Context(), g.m.browser(w, r), g.cookieOf(w, r), reused, in)
	ended, _ = g.m.snapshots(gone, nil)
	if h.Session == nil {
		return nil, ended, err
	}
	if in.OfferBinding {
		g.m.offerBinding(w, h.Session)
	}
	return &Session{held: h, m: g.m}, ended, nil
}

func (m *Manager) deviceOf(r *http.Request) string {
	if m.config.Device == nil {
		return ""
	}
	label := m.config.Device(r)
	return strings.ToValidUTF8(label[:min(len(label), maxDeviceSize)], "")
}
