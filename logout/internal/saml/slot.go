package saml

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/session"
)

// A Protocol makes SAML messages. Package samlslo has the real one.
type Protocol = bridge.SAMLProtocol[session.App, session.Upstream]

// A Slot holds the Protocol, which joins after the other rooms have been made. The
// zero Slot is empty. It is safe for concurrent use.
type Slot struct{ joined atomic.Pointer[Protocol] }

// Fill puts p into the slot, unless there is a Protocol already.
func (s *Slot) Fill(p Protocol) error {
	if !s.joined.CompareAndSwap(nil, &p) {
		return errors.New("logout: the Service has SAML already")
	}
	return nil
}

// Protocol returns what is in the slot, or else a Protocol without routes.
func (s *Slot) Protocol() Protocol {
	if joined := s.joined.Load(); joined != nil {
		return *joined
	}
	return noSAML{}
}

// noSAML is the Protocol of a host without SAML: it has no route to anyone.
type noSAML struct{}

func (noSAML) AppRoute(context.Context, string) (bridge.Route, error) {
	return bridge.RouteNone, nil
}

func (noSAML) UpstreamRoute(context.Context, string) (bridge.Route, error) {
	return bridge.RouteNone, nil
}
func (noSAML) Call(context.Context, *http.Client, session.App) error {
	return errors.ErrUnsupported
}

func (noSAML) AppMessage(context.Context, session.App, string) (bridge.Message, error) {
	return bridge.Message{}, errors.ErrUnsupported
}

func (noSAML) UpstreamMessage(context.Context, session.Upstream, string) (bridge.Message, error) {
	return bridge.Message{}, errors.ErrUnsupported
}

func (noSAML) Reply(context.Context, string, bool) (bridge.Message, error) {
	return bridge.Message{}, errors.ErrUnsupported
}
