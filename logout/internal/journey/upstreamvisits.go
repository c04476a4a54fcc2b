package journey

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/upstream"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// distinctUpstreams keeps the first entry for each account at a provider and client id. An
// account has one session there, however many it has here.
func (j *Journey) distinctUpstreams(ups []session.Upstream) []session.Upstream {
	type key struct {
		protocol session.Protocol
		issuer   string
		client   *upstream.Provider
		account  string
	}
	seen := map[key]bool{}
	return slices.DeleteFunc(ups, func(up session.Upstream) bool {
		k := key{up.Protocol, up.Issuer, j.Upstreams.ForSignIn(up), cmp.Or(up.Subject, up.NameID.Value)}
		repeated := seen[k]
		seen[k] = true
		return repeated
	})
}

// PlanUpstreams adds to steps the upstreams that the browser has to visit, and
// returns the iframes for the others. One that fails is passed over.
func (j *Journey) PlanUpstreams(ctx context.Context, ended []*session.Session, steps *Steps) (frames []page.Frame) {
	for _, up := range j.distinctUpstreams(sessions.Upstreams(ended)) {
		if u := j.Upstreams.ForSignIn(up); u != nil && u.Via == upstream.ViaNone {
			continue
		}
		route, err := j.upstreamRoute(ctx, up)
		var f page.Frame
		if err == nil && route == bridge.RouteFrame {
			if up.Protocol == session.SAML {
				f.ID = page.NewFrameID()
			}
			f.Message, err = j.upstreamMessage(ctx, up, f.ID)
		}
		switch {
		case err != nil, route == bridge.RouteNone:
			j.passOver(ctx, up, "it is not configured, or has no sign-out endpoint", err)
			steps.Partial = steps.Partial || err != nil
		case route == bridge.RouteFrame:
			frames = append(frames, f)
		default:
			steps.upstreams = append(steps.upstreams, up)
		}
	}
	// The first to be visited does not have to wait in the cookie.
	slices.SortStableFunc(steps.upstreams, func(a, b session.Upstream) int {
		return cmp.Compare(len(b.IDToken), len(a.IDToken))
	})
	return frames
}

// SkipUpstreams takes the upstreams out of steps, and tells the host why.
func (j *Journey) SkipUpstreams(ctx context.Context, steps *Steps, reason string) {
	for _, up := range steps.upstreams {
		j.passOver(ctx, up, reason, nil)
		steps.Partial = true
	}
	steps.upstreams = nil
}

// passOver tells the host that the user may still be signed in at an upstream:
// because of err or, if that is nil, for the reason given.
func (j *Journey) passOver(ctx context.Context, up session.Upstream, reason string, err error) {
	j.Core.Failure(ctx, err)
	if err != nil {
		reason = err.Error()
	}
	j.Core.Emit(ctx, event.Event{
		Kind: event.Delivery, Reason: event.Abandoned,
		Err: fmt.Errorf("logout: the upstream %q was passed over: %s", up.Issuer, reason),
	})
}

func (j *Journey) upstreamRoute(ctx context.Context, up session.Upstream) (bridge.Route, error) {
	ctx, cancel := context.WithTimeout(ctx, j.CallTimeout)
	defer cancel()
	if up.Protocol == session.SAML {
		return j.SAML().UpstreamRoute(ctx, up.Issuer)
	}
	u := j.Upstreams.ForSignIn(up)
	if u == nil {
		return bridge.RouteNone, j.Upstreams.NearMiss(up.Issuer)
	}
	if endpoint, err := u.Endpoint(ctx); endpoint == "" {
		return bridge.RouteNone, err
	}
	if u.Via == upstream.ViaFrame {
		return bridge.RouteFrame, nil
	}
	return bridge.RouteRedirect, nil
}

// upstreamMessage returns a zero Message for an upstream that has been removed or
// switched off, or has lost its endpoint, since the sign-out began.
func (j *Journey) upstreamMessage(ctx context.Context, up session.Upstream, id string) (bridge.Message, error) {
	ctx, cancel := context.WithTimeout(ctx, j.CallTimeout)
	defer cancel()
	if up.Protocol == session.SAML {
		return j.SAML().UpstreamMessage(ctx, up, id)
	}
	u := j.Upstreams.ForSignIn(up)
	if u == nil || u.Via == upstream.ViaNone {
		return bridge.Message{}, nil
	}
	endpoint, err := u.Endpoint(ctx)
	if endpoint == "" {
		return bridge.Message{}, err
	}
	return u.LogoutRequest(endpoint, up.IDToken, id), nil
}
