package samlslo

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout"
)

// maxEntityID is the limit that the metadata schema sets.
const maxEntityID = 1024

// The bindings that an [Endpoint] can have. Others are ignored.
const (
	BindingRedirect = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect"
	BindingPOST     = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST"
	BindingSOAP     = "urn:oasis:names:tc:SAML:2.0:bindings:SOAP"
)

// An Endpoint is a SingleLogoutService element of metadata. It marshals as one,
// and converts to the Endpoint of crewjam/saml.
type Endpoint struct {
	Binding  string `xml:"Binding,attr"`
	Location string `xml:"Location,attr"`
	// ResponseLocation, if set, is where responses go instead of Location.
	ResponseLocation string `xml:"ResponseLocation,attr,omitempty"`
}

// A Peer is a SAML app or upstream. Get one from [ParseApp] or [ParseUpstream]
// and override what you need to, or fill one in for a peer without metadata.
type Peer struct {
	EntityID string
	// Certificates hold the keys that may sign the peer's messages. Their dates and
	// issuers are not checked.
	Certificates []*x509.Certificate
	// Endpoints are where the peer is told of a sign-out. For a request, the order
	// of preference is SOAP (apps only), Redirect, POST. For a response it is POST,
	// Redirect. A peer with no endpoint is not told.
	Endpoints []Endpoint

	// HostID is the entity id by which this peer knows the host. The default is
	// [Config.EntityID].
	HostID string
	// Via says how the user is signed out of an upstream. Apps ignore it.
	Via logout.Via
	// InsecureSHA1 accepts SHA-1 in this peer's signatures and digests. The host
	// still signs with SHA-256.
	InsecureSHA1 bool
}

// A Lookup returns the peer with exactly this entity id, or [ErrUnknownPeer].
// For a fixed set of peers, use [List].
//
// Any other error is treated as temporary, and the user is offered a retry. It is
// called concurrently and before any signature is checked, so the id is untrusted.
type Lookup func(ctx context.Context, entityID string) (Peer, error)

// ErrUnknownPeer is what a [Lookup] returns for an id that names no peer.
var ErrUnknownPeer = errors.New("samlslo: unknown peer")

// List returns the Lookup of a fixed set of peers. Of two with the same entity
// id, the last is used.
func List(peers ...Peer) Lookup {
	byID := make(map[string]Peer, len(peers))
	for _, p := range peers {
		byID[p.EntityID] = p
	}
	return func(_ context.Context, entityID string) (Peer, error) {
		p, ok := byID[entityID]
		if !ok {
			return Peer{}, ErrUnknownPeer
		}
		return p, nil
	}
}

// A role is what a peer is to the host. One entity may have both.
type role bool

const (
	asApp      role = false
	asUpstream role = true
)

// A link is the host's connection to one peer in one role.
type link struct {
	Peer
	role role
	host *Service
}

// link looks a peer up. Its error may wrap ErrUnknownPeer.
func (s *Service) link(ctx context.Context, as role, entityID string) (link, error) {
	lookUp := s.cfg.Apps
	field := "Config.Apps"
	if as == asUpstream {
		lookUp = s.cfg.Upstreams
		field = "Config.Upstreams"
	}
	if lookUp == nil {
		return link{}, ErrUnknownPeer
	}
	p, err := lookUp(ctx, entityID)
	switch {
	case err != nil:
		return link{}, fmt.Errorf("samlslo: %s: %w", field, err)
	case p.EntityID != entityID:
		return link{}, fmt.Errorf("samlslo: %s returned the Peer %q for another entity id", field, p.EntityID)
	case slices.Contains(p.Certificates, nil):
		return link{}, fmt.Errorf("samlslo: Peer.Certificates of %q holds nil", p.EntityID)
	case !slices.Contains([]logout.Via{logout.ViaRedirect, logout.ViaFrame, logout.ViaNone}, p.Via):
		const format = "samlslo: Peer.Via of %q is %d, want ViaRedirect, ViaFrame or ViaNone"
		return link{}, fmt.Errorf(format, p.EntityID, p.Via)
	}
	p.HostID = cmp.Or(p.HostID, s.cfg.EntityID)
	return link{Peer: p, role: as, host: s}, nil
}

// endpoint returns the first safe endpoint, trying the bindings in order. Both of its
// locations are set. If there is none it returns a zero Endpoint, with an error if
// one was left out for being unsafe.
func (l link) endpoint(bindings ...string) (_ Endpoint, unsafe error) {
	for _, binding := range bindings {
		for _, e := range l.Endpoints {
			if e.Binding != binding {
				continue
			}
			e.ResponseLocation = cmp.Or(e.ResponseLocation, e.Location)
			insecure := l.host.cfg.InsecureHTTP
			err := cmp.Or(weburl.Check(e.Location, insecure), weburl.Check(e.ResponseLocation, insecure))
			if err == nil {
				return e, nil
			}
			unsafe = fmt.Errorf("samlslo: an endpoint of %q %w", l.EntityID, err)
		}
	}
	return Endpoint{}, unsafe
}
