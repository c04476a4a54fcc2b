package logout

import (
	"context"
	"fmt"
	"sync"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
)

// frameFor returns the iframe that tells an app, or a zero one, and whether the
// app has a back channel as well.
func (s *Service) frameFor(ctx context.Context, entry session.App) (f page.Frame, hasBack bool, err error) {
	if entry.Protocol == session.SAML {
		route, err := s.protocol().AppRoute(ctx, entry.ID)
		if err != nil || route != bridge.RouteFrame {
			return page.Frame{}, route == bridge.RouteDirect, err
		}
		f.ID = page.NewFrameID()
		f.Message, err = s.protocol().AppMessage(ctx, entry, f.ID)
		return s.checkedFrame(f, false, err)
	}
	app, err := s.registration(ctx, entry.ID)
	if err != nil || app.FrontChannelURI == "" {
		return page.Frame{}, app.BackChannelURI != "", err
	}
	f.URL = weburl.WithQuery(app.FrontChannelURI, "iss", s.cfg.Issuer, "sid", entry.SID)
	return s.checkedFrame(f, app.BackChannelURI != "", nil)
}

func (s *Service) checkedFrame(f page.Frame, hasBack bool, err error) (page.Frame, bool, error) {
	if err != nil {
		return page.Frame{}, hasBack, err
	}
	if err := weburl.Check(f.URL, s.cfg.InsecureHTTP); err != nil {
		return page.Frame{}, hasBack, fmt.Errorf("logout: a front-channel URI %w", err)
	}
	return f, hasBack, nil
}

// framesFor returns the iframes for the apps of sessions that ended without a
// browser, and whether one of those apps can be reached in no other way.
func (s *Service) framesFor(ctx context.Context, ended []*session.Session) (frames []page.Frame, needed bool) {
	return s.framesOf(ctx, sessions.Apps(ended))
}

func (s *Service) framesOf(ctx context.Context, apps []session.App) (frames []page.Frame, needed bool) {
	ctx, cancel := context.WithTimeout(ctx, s.cfg.CallTimeout)
	defer cancel()
	for _, entry := range apps {
		f, hasBack, err := s.frameFor(ctx, entry)
		s.core.Failure(ctx, err)
		if f.URL != "" {
			frames, needed = append(frames, f), needed || !hasBack
		}
	}
	return frames, needed
}

// tell reaches apps on both channels at once. It waits up to BackChannelWait,
// and returns the iframes and whether some app is known not to have been told.
func (s *Service) tell(ctx context.Context, deliveries []outbox.Delivery) (frames []page.Frame, partial bool) {
	wait, cancel := context.WithTimeout(ctx, s.cfg.BackChannelWait)
	defer cancel()
	// An iframe that is left out cannot be made up for, so look-ups get more time.
	lookUp, cancelLookUp := context.WithTimeout(ctx, s.cfg.CallTimeout)
	defer cancelLookUp()

	var (
		all    sync.WaitGroup
		found  = make([]page.Frame, len(deliveries))
		told   = make([]bool, len(deliveries))
		looked = make([]chan struct{}, len(deliveries))
	)
	for i := range looked {
		looked[i] = make(chan struct{})
	}
	statuses := s.dispatch(ctx, deliveries, func(i int) bool { <-looked[i]; return found[i].URL != "" && !web.BrowserLeft(ctx) })
	for i, d := range deliveries {
		all.Go(func() {
			f, _, err := s.frameFor(lookUp, appOf(d))
			found[i], told[i] = f, f.URL != ""
			close(looked[i])
			s.core.Failure(ctx, err)
			select {
			case got := <-statuses[i]:
				told[i] = told[i] || got == Delivered
			case <-wait.Done():
			}
		})
	}
	all.Wait()
	for i, f := range found {
		if f.URL != "" {
			frames = append(frames, f)
		}
		partial = partial || !told[i]
	}
	return frames, partial
}
