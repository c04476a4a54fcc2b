package logout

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
func (s *Service) distinctUpstreams(ups []session.Upstream) []session.Upstream {
	type key struct {
		protocol session.Protocol
		issuer   string
		client   *upstream.Provider
		account  string
	}
	seen := map[key]bool{}
	return slices.DeleteFunc(ups, func(up session.Upstream) bool {
		k := key{up.Protocol, up.Issuer, s.upstreams.ForSignIn(up), cmp.Or(up.Subject, up.NameID.Value)}
		repeated := seen[k]
		seen[k] = true
		return repeated
	})
}

// planUpstreams adds to steps the upstreams that the browser has to visit, and
// returns the iframes for the others. One that fails is passed over.
func (s *Service) planUpstreams(ctx context.Context, ended []*session.Session, steps *remainingSteps) (frames []page.Frame) {
	for _, up := range s.distinctUpstreams(sessions.Upstreams(ended)) {
		if u := s.upstreams.ForSignIn(up); u != nil && u.Via == upstream.ViaNone {
			continue
		}
		route, err := s.upstreamRoute(ctx, up)
		var f page.Frame
		if err == nil && route == bridge.RouteFrame {
			if up.Protocol == session.SAML {
				f.ID = page.NewFrameID()
			}
			f.Message, err = s.upstreamMessage(ctx, up, f.ID)
		}
		switch {
		case err != nil, route == bridge.RouteNone:
			s.passOver(ctx, up, "it is not configured, or has no sign-out endpoint", err)
			steps.partial = steps.partial || err != nil
		case route == bridge.RouteFrame:
			frames = append(frames, f)
		default:
			steps.upstreams = append(steps.upstreams, up)
		}
	}
	// The first to be visited does not have to wait in the cookie.
	slices.SortStableFunc(steps.upstreams, func(a, b session.Upstream) int { return cmp.Compare(len(b.IDToken), len(a.IDToken)) })
	return frames
}

// passOver tells the host that the user may still be signed in at an upstream:
// because of err or, if that is nil, for the reason given.
func (s *Service) passOver(ctx context.Context, up session.Upstream, reason string, err error) {
	if s.core.Failure(ctx, err); err != nil {
		reason = err.Error()
	}
	s.core.Emit(ctx, event.Event{
		Kind: event.Delivery, Reason: event.Abandoned,
		Err: fmt.Errorf("logout: the upstream %q was passed over: %s", up.Issuer, reason),
	})
}

func (s *Service) upstreamRoute(ctx context.Context, up session.Upstream) (bridge.Route, error) {
	ctx, cancel := context.WithTimeout(ctx, s.cfg.CallTimeout)
	defer cancel()
	if up.Protocol == session.SAML {
		return s.protocol().UpstreamRoute(ctx, up.Issuer)
	}
	u := s.upstreams.ForSignIn(up)
	if u == nil {
		return bridge.RouteNone, s.upstreams.NearMiss(up.Issuer)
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
func (s *Service) upstreamMessage(ctx context.Context, up session.Upstream, id string) (bridge.Message, error) {
	ctx, cancel := context.WithTimeout(ctx, s.cfg.CallTimeout)
	defer cancel()
	if up.Protocol == session.SAML {
		return s.protocol().UpstreamMessage(ctx, up, id)
	}
	u := s.upstreams.ForSignIn(up)
	if u == nil || u.Via == upstream.ViaNone {
		return bridge.Message{}, nil
	}
	endpoint, err := u.Endpoint(ctx)
	if endpoint == "" {
		return bridge.Message{}, err
	}
	return u.LogoutRequest(endpoint, up.IDToken, id), nil
}
