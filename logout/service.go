package logout

import (
	"errors"
	"sync/atomic"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/delivery"
	"github.com/lanyard/lanyard/logout/internal/receiver"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/token"
	"github.com/lanyard/lanyard/logout/internal/shared/upstream"
	"github.com/lanyard/lanyard/session"
)

// A Service signs users out of one [session.Manager]. As an http.Handler it is
// the end-session endpoint. It is safe for concurrent use.
type Service struct {
	serviceLink
	cfg       Config
	core      *sessions.Core
	pages     *page.Writer
	upstreams *upstream.List
	issuer    *token.Issuer
	saml      atomic.Pointer[plugin]
	sender    *delivery.Sender
	receiver  *receiver.Receiver

	confirmCookie, stepsCookie *cookie.Raw
}

// Packages authorize and samlslo reach the inside of a Service through its link.
type (
	inside      = bridge.Logout[*session.Session, session.App, session.Upstream]
	serviceLink = bridge.Link[inside]
)

// New returns the Service of m, which can have only one. From then on, the apps
// of a session that m ends, by revocation for example, are told on the back
// channel. New starts no goroutine and calls nobody.
func New(m *session.Manager, cfg Config) (*Service, error) {
	if m == nil {
		return nil, errors.New("logout: the Manager is nil")
	}
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	s := &Service{cfg: cfg, core: sessions.NewCore(m)}
	s.issuer = &token.Issuer{Name: cfg.Issuer}
	s.pages = &page.Writer{
		Core:             s.core,
		Layout:           cfg.hostLayout(),
		Endpoint:         cfg.Endpoint,
		FrontChannelWait: cfg.FrontChannelWait,
	}
	s.serviceLink = bridge.To(inside{SignIn: signInHooks{s}, JoinSAML: s.joinSAML})
	if cfg.Issuer != "" {
		if err := s.SetKeys(cfg.Keys); err != nil {
			return nil, err
		}
	}
	if s.upstreams, err = newUpstreams(cfg); err != nil {
		return nil, err
	}
	if s.confirmCookie, err = m.Cookies().Raw("logout-confirm"); err != nil {
		return nil, err
	}
	if s.stepsCookie, err = m.Cookies().Raw("logout-trip"); err != nil {
		return nil, err
	}
	s.sender, err = delivery.New(delivery.Config{
		Core:            s.core,
		Issuer:          s.issuer,
		FindApp:         cfg.findApp,
		SAML:            s.protocol,
		OnOutcome:       cfg.onOutcome,
		Client:          cfg.Client,
		Now:             cfg.Now,
		BackChannelWait: cfg.BackChannelWait,
		CallTimeout:     cfg.CallTimeout,
		InsecureHTTP:    cfg.InsecureHTTP,
	})
	if err != nil {
		return nil, err
	}
	s.receiver = &receiver.Receiver{Core: s.core, Upstreams: s.upstreams, Sender: s.sender, Pages: s.pages, Now: cfg.Now}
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
		EndSessionEndpoint:          s.cfg.Endpoint,
		FrontChannelLogoutSupported: server, FrontChannelLogoutSessionSupported: server,
		BackChannelLogoutSupported: server, BackChannelLogoutSessionSupported: server,
	}
}
