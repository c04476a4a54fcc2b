package samlslo

import (
	"context"
	"errors"
	"net/http"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

// protocol is the bridge.SAMLProtocol of a Service, kept out of its exported methods.
type protocol struct{ s *Service }

func (p protocol) AppRoute(ctx context.Context, app string) (bridge.Route, error) {
	l, err := p.s.link(ctx, asApp, app)
	if err != nil {
		return bridge.RouteNone, unlessUnknown(err)
	}
	e, err := l.endpoint(BindingSOAP, BindingRedirect, BindingPOST)
	switch e.Binding {
	case "":
		return bridge.RouteNone, err
	case BindingSOAP:
		return bridge.RouteDirect, nil
	}
	return bridge.RouteFrame, nil
}

func (p protocol) AppMessage(ctx context.Context, app session.App, id string) (bridge.Message, error) {
	l, err := p.s.link(ctx, asApp, app.ID)
	if err != nil {
		return bridge.Message{}, err
	}
	return l.browserRequest(id, app.NameID, app.SID)
}

func (p protocol) Call(ctx context.Context, client *http.Client, app session.App) error {
	l, err := p.s.link(ctx, asApp, app.ID)
	if err != nil {
		return err
	}
	return l.call(ctx, client, app)
}

func (p protocol) UpstreamRoute(ctx context.Context, issuer string) (bridge.Route, error) {
	l, err := p.s.link(ctx, asUpstream, issuer)
	if err != nil || l.Via == logout.ViaNone {
		return bridge.RouteNone, unlessUnknown(err)
	}
	if e, err := l.endpoint(BindingRedirect, BindingPOST); e.Location == "" {
		return bridge.RouteNone, err
	}
	if l.Via == logout.ViaFrame {
		return bridge.RouteFrame, nil
	}
	return bridge.RouteRedirect, nil
}

func (p protocol) UpstreamMessage(ctx context.Context, up session.Upstream, id string) (bridge.Message, error) {
	l, err := p.s.link(ctx, asUpstream, up.Issuer)
	if err != nil {
		return bridge.Message{}, unlessUnknown(err)
	}
	return l.browserRequest(id, up.NameID, up.SID)
}

func (p protocol) Reply(ctx context.Context, encoded string, partial bool) (bridge.Message, error) {
	a, ok := decodeAsker(encoded)
	if !ok {
		return bridge.Message{}, errors.New("samlslo: the sign-out began under a newer format")
	}
	l, err := p.s.link(ctx, a.role, a.entityID)
	if err != nil {
		return bridge.Message{}, unlessUnknown(err)
	}
	return l.browserResponse(a.requestID, a.relayState, partial || a.partial)
}

// unlessUnknown treats a peer that has been removed like one without endpoints.
func unlessUnknown(err error) error {
	if errors.Is(err, ErrUnknownPeer) {
		return nil
	}
	return err
}

// An asker is the peer that waits for the answer to its request.
type asker struct {
	entityID, requestID, relayState string
	role                            role
	// partial is set only in cookies of the first release, where the request came
	// without the cookies that were needed to find its session.
	partial bool
}

const askerVersion = 1

// An asker, version 1, in the notation of package wire:
//
//	uint    version
//	string  entity id, request id, relay state
//	flags   upstream, partial
func (a asker) encode() string {
	var out wire.Writer
	out.Uint(askerVersion)
	out.String(a.entityID)
	out.String(a.requestID)
	out.String(a.relayState)
	out.Flags(bool(a.role), a.partial)
	return string(out)
}

func decodeAsker(data string) (a asker, ok bool) {
	in := wire.NewReader(data)
	if in.Uint() != askerVersion {
		return asker{}, false
	}
	a.entityID = in.String()
	a.requestID = in.String()
	a.relayState = in.String()
	in.Flags((*bool)(&a.role), &a.partial)
	return a, in.Done()
}
