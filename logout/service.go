package logout

import (
	"errors"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/delivery"
	"github.com/lanyard/lanyard/logout/internal/journey"
	"github.com/lanyard/lanyard/logout/internal/receiver"
	"github.com/lanyard/lanyard/logout/internal/saml"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/token"
	"github.com/lanyard/lanyard/session"
)

// A Service signs users out of one [session.Manager]. As an http.Handler it is
// the end-session endpoint. It is safe for concurrent use.
type Service struct {
	serviceLink
	cfg    Config
	core   *sessions.Core
	issuer *token.Issuer

	// The four rooms.
	journey  *journey.Journey
	sender   *delivery.Sender
	receiver *receiver.Receiver
	saml     *saml.Engine

	// protocol is empty until package samlslo joins.
	protocol saml.Slot
}

// New returns the Service of m, which can have only one. Mount it at
// [Config.Endpoint], and keep [Service.Run] going.
//
// From then on, the apps of a session that m ends, by revocation for example, are
// told on the back channel. New starts no goroutine and calls nobody.
func New(m *session.Manager, cfg Config) (*Service, error) {
	if m == nil {
		return nil, errors.New("logout: the Manager is nil")
	}
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	s := &Service{cfg: cfg, core: sessions.NewCore(m), issuer: &token.Issuer{Name: cfg.Issuer}}
	if cfg.Issuer != "" {
		if err := s.SetKeys(cfg.Keys); err != nil {
			return nil, err
		}
	}
	if err := s.buildRooms(); err != nil {
		return nil, err
	}
	s.serviceLink = bridge.To(inside{SignIn: s.journey, JoinSAML: s.joinSAML})
	return s, nil
}

// Metadata holds the fields that sign-out adds to a discovery document.
type Metadata struct {
	EndSessionEndpoint                 string `json:"end_session_endpoint"`
	FrontChannelLogoutSupported        bool   `json:"frontchannel_logout_supported"`
	FrontChannelLogoutSessionSupported bool   `json:"frontchannel_logout_session_supported"`
	BackChannelLogoutSupported         bool   `json:"backchannel_logout_supported"`
	BackChannelLogoutSessionSupported  bool   `json:"backchannel_logout_session_supported"`
}

// Metadata returns the fields for the host to publish. They promise that its ID
// tokens carry the sid that the sign-in gave.
func (s *Service) Metadata() Metadata {
	server := s.cfg.Issuer != ""
	return Metadata{
		EndSessionEndpoint:                 s.cfg.Endpoint,
		FrontChannelLogoutSupported:        server,
		FrontChannelLogoutSessionSupported: server,
		BackChannelLogoutSupported:         server,
		BackChannelLogoutSessionSupported:  server,
	}
}
