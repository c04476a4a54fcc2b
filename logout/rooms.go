package logout

import (
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/delivery"
	"github.com/lanyard/lanyard/logout/internal/journey"
	"github.com/lanyard/lanyard/logout/internal/receiver"
	"github.com/lanyard/lanyard/logout/internal/saml"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/session"
)

// Packages authorize and samlslo reach the inside of a Service through its link.
type (
	inside      = bridge.Logout[*session.Session, session.App, session.Upstream]
	serviceLink = bridge.Link[inside]
)

// buildRooms gives each room its settings, and the rooms that it calls.
func (s *Service) buildRooms() error {
	cfg := s.cfg
	upstreams, err := newUpstreams(cfg)
	if err != nil {
		return err
	}
	cookies, err := journey.NewCookies(s.core.Public)
	if err != nil {
		return err
	}
	pages := &page.Writer{
		Core:             s.core,
		Layout:           cfg.hostLayout(),
		Endpoint:         cfg.Endpoint,
		FrontChannelWait: cfg.FrontChannelWait,
	}
	// The Manager takes only one Sender, so nothing after this may fail.
	s.sender, err = delivery.New(delivery.Config{
		Core:            s.core,
		Issuer:          s.issuer,
		FindApp:         cfg.findApp,
		SAML:            s.protocol.Protocol,
		OnOutcome:       cfg.onOutcome,
		Client:          cfg.Client,
		Now:             cfg.Now,
		BackChannelWait: cfg.BackChannelWait,
		CallTimeout:     cfg.CallTimeout,
		InsecureHTTP:    cfg.InsecureHTTP,
	})
	if err != nil {
		return err
	}
	s.journey = &journey.Journey{
		Core:                s.core,
		Issuer:              s.issuer,
		Upstreams:           upstreams,
		Sender:              s.sender,
		Pages:               pages,
		FindApp:             cfg.findApp,
		SAML:                s.protocol.Protocol,
		Cookies:             cookies,
		Endpoint:            cfg.Endpoint,
		Policy:              cfg.Policy,
		AskingAppOnly:       cfg.AskingAppOnly,
		Now:                 cfg.Now,
		CallTimeout:         cfg.CallTimeout,
		InsecureAnyRedirect: cfg.InsecureAnyRedirect,
		InsecureAppsAt:      cfg.InsecureAppsAt,
	}
	s.receiver = &receiver.Receiver{Core: s.core, Upstreams: upstreams, Sender: s.sender, Pages: pages, Now: cfg.Now}
	s.saml = &saml.Engine{Core: s.core, Journey: s.journey, Sender: s.sender, Pages: pages}
	return nil
}

func (s *Service) joinSAML(p saml.Protocol) (bridge.SAMLEngine[*session.Session], error) {
	if err := s.protocol.Fill(p); err != nil {
		return nil, err
	}
	return s.saml, nil
}
