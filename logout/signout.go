package logout

import (
	"context"
	"net/http"
	"slices"
	"sync"

	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// A plan is what follows once sessions have ended.
type plan struct {
	remainingSteps
	// upstream is false when an upstream asked, which rules out a loop.
	upstream bool
	// meant are the sessions that the user asked to end. If another request or an
	// earlier attempt ended one, that has made the back-channel calls, but the iframes
	// and the upstreams are still to do.
	meant []*session.Session
	// knows reports whether a delivery needs no message, because its app asked.
	knows func(outbox.Delivery) bool
}

// signOut carries out a sign-out that the user has asked for. It ends the browser's
// sessions that match, or all if match is nil, and finally sends the browser to next.
func (s *Service) signOut(w http.ResponseWriter, r *http.Request, b sessions.Found, match sessions.Match, next string) {
	ended, err := s.core.End(w, r, match, nil, event.SignOut)
	if len(sessions.Without(sessions.WithLinked(b.Live, match), ended)) == 0 {
		// If the store failed, it did so after the last of the sessions had ended.
		err = nil
	}
	if err == nil {
		s.confirmCookie.Delete(w, r)
	}
	_ = s.conclude(w, r, ended, err, plan{remainingSteps: remainingSteps{next: next}, upstream: true, meant: sessions.WithLinked(b.All(), match)})
}

// conclude tells the apps of the ended sessions and sends the browser on. If
// ending failed for some session, it says so instead and returns that error.
func (s *Service) conclude(w http.ResponseWriter, r *http.Request, ended []*session.Session, failed error, p plan) error {
	ctx := r.Context()
	var deliveries []outbox.Delivery
	for _, d := range s.core.Deliveries(ended...) {
		if p.knows != nil && p.knows(d) {
			s.sender.ReportDelivered(ctx, d)
			s.sender.Settle(context.WithoutCancel(ctx), outbox.Result{Delivery: d})
		} else {
			deliveries = append(deliveries, d)
		}
	}

	var (
		planning                    sync.WaitGroup
		upstreamFrames, otherFrames []page.Frame
		endedEarlier                = sessions.Without(p.meant, ended)
	)
	ended = slices.Concat(ended, endedEarlier)
	if p.upstream && failed == nil {
		planning.Go(func() { otherFrames, _ = s.sender.Frames(ctx, sessions.Apps(endedEarlier)) })
		planning.Go(func() { upstreamFrames = s.planUpstreams(ctx, ended, &p.remainingSteps) })
	}
	frames, partial := s.sender.Tell(ctx, deliveries)
	planning.Wait()
	if failed != nil {
		// The browser keeps its cookies, so a retry finds the sessions that did end.
		s.pages.Fail(w, r, failed, frames)
		return failed
	}

	frames = append(frames, otherFrames...)
	if len(frames) > 0 {
		s.sender.MarkFramed(ctx, ended)
		s.sender.UnmarkIfBrowserLeft(ctx, ended)
	}
	if web.BrowserLeft(ctx) {
		for _, up := range p.upstreams {
			s.passOver(ctx, up, "the browser has gone", nil)
		}
	}
	p.partial = p.partial || partial
	s.begin(w, r, &p.remainingSteps, append(frames, upstreamFrames...), ended)
	return nil
}
