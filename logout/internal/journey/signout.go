package journey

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

// A Plan is what follows once sessions have ended.
type Plan struct {
	Steps
	// VisitUpstreams is false when an upstream asked, which rules out a loop.
	VisitUpstreams bool
	// Meant are the sessions that the user asked to end. If another request or an
	// earlier attempt ended one, that has made the back-channel calls, but the iframes
	// and the upstreams are still to do.
	Meant []*session.Session
	// AskerSIDs are the sids that need no message, because their app asked.
	AskerSIDs map[string]bool
}

// signOut carries out a sign-out that the user has asked for. It ends the browser's
// sessions that match, or all if match is nil, and finally sends the browser to next.
func (j *Journey) signOut(w http.ResponseWriter, r *http.Request, b sessions.Found, match sessions.Match, next string) {
	ended, err := j.Core.End(w, r, match, nil, event.SignOut)
	if sessions.AllAmong(sessions.WithLinked(b.Live, match), ended) {
		// If the store failed, it did so after the last of the sessions had ended.
		err = nil
	}
	if err == nil {
		j.Cookies.confirm.Delete(w, r)
	}
	j.Conclude(w, r, ended, err, Plan{
		Steps:          Steps{next: next},
		VisitUpstreams: true,
		Meant:          sessions.WithLinked(b.All(), match),
	})
}

// Conclude tells the apps of the ended sessions and sends the browser on. If
// ending failed for some session, it says so instead.
func (j *Journey) Conclude(w http.ResponseWriter, r *http.Request, ended []*session.Session, failed error, p Plan) {
	ctx := r.Context()
	var deliveries []outbox.Delivery
	for _, d := range j.Core.Deliveries(ended...) {
		if p.AskerSIDs[d.App.SID] {
			j.Sender.ReportDelivered(ctx, d)
			j.Sender.Settle(context.WithoutCancel(ctx), outbox.Result{Delivery: d})
		} else {
			deliveries = append(deliveries, d)
		}
	}

	var (
		planning                    sync.WaitGroup
		upstreamFrames, otherFrames []page.Frame
		endedEarlier                = sessions.Without(p.Meant, ended)
	)
	ended = slices.Concat(ended, endedEarlier)
	if p.VisitUpstreams && failed == nil {
		planning.Go(func() { otherFrames, _ = j.Sender.Frames(ctx, sessions.Apps(endedEarlier)) })
		planning.Go(func() { upstreamFrames = j.PlanUpstreams(ctx, ended, &p.Steps) })
	}
	frames, partial := j.Sender.Tell(ctx, deliveries)
	planning.Wait()
	if failed != nil {
		// The browser keeps its cookies, so a retry finds the sessions that did end.
		j.Pages.Fail(w, r, failed, frames)
		return
	}

	frames = append(frames, otherFrames...)
	if len(frames) > 0 {
		j.Sender.MarkFramed(ctx, ended)
		j.Sender.UnmarkIfBrowserLeft(ctx, ended)
	}
	if web.BrowserLeft(ctx) {
		for _, up := range p.upstreams {
			j.passOver(ctx, up, "the browser has gone", nil)
		}
	}
	p.Partial = p.Partial || partial
	j.Begin(w, r, &p.Steps, append(frames, upstreamFrames...), ended)
}
