package saml

import (
	"context"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/logout/internal/journey"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/session"
)

// finish replaces Journey.Conclude for a retry, a second click, or a request without
// cookies. The sessions in earlier were ended by another request, whose response may
// never have been shown, so their iframes and upstreams are done again. Their
// back-channel calls are not.
func (o signOut) finish(
	w http.ResponseWriter, r *http.Request, ended, earlier []*session.Session, steps journey.Steps,
) {
	ctx := r.Context()
	all := slices.Concat(ended, earlier)
	asked := o.askerSIDs(ended)
	var deliveries []outbox.Delivery
	for _, d := range o.Core.Deliveries(ended...) {
		if asked[d.App.SID] {
			o.Sender.ReportDelivered(ctx, d)
			o.Sender.Settle(ctx, outbox.Result{Delivery: d})
		} else {
			deliveries = append(deliveries, d)
		}
	}
	frames, partial := o.Sender.Tell(ctx, deliveries)
	again, untold := o.framesAgain(ctx, earlier)
	steps.Partial = steps.Partial || partial || untold

	o.Sender.MarkFramed(ctx, ended)
	if o.App != "" {
		again = append(again, o.Journey.PlanUpstreams(ctx, all, &steps)...)
	} else if len(o.InBrowser.JustEnded) == 0 {
		// This may be an echo of our own sign-out, so the iframes are given out only once.
		late := o.Sender.LateFrames(ctx, earlier)
		if o.Used && len(late) < len(again) {
			steps.Partial = true
		}
		again = late
	}
	o.Sender.UnmarkIfBrowserLeft(ctx, all)
	if o.lacksCookies(r) {
		// The cookie with the steps would not come back, and the reply would be lost.
		const why = "the sign-out came without cookies, so the browser could not return from there"
		o.Journey.SkipUpstreams(ctx, &steps, why)
	}
	o.Journey.Begin(w, r, &steps, append(frames, again...), all)
}

// framesAgain returns the iframes of sessions that another request ended, and whether
// one of their apps has no iframe and is still to be told.
func (o signOut) framesAgain(ctx context.Context, earlier []*session.Session) (frames []page.Frame, untold bool) {
	ctx, cancel := context.WithTimeout(ctx, o.Sender.CallTimeout)
	defer cancel()
	told := o.askerSIDs(earlier)
	for _, app := range sessions.Apps(earlier) {
		if told[app.SID] {
			continue
		}
		f, _, err := o.Sender.FrameFor(ctx, app)
		if err != nil {
			o.Core.Failure(ctx, err)
			untold = true
		}
		if f.URL != "" {
			frames = append(frames, f)
			told[app.SID] = true
		}
	}
	isUntold := func(d outbox.Delivery) bool { return !told[d.App.SID] }
	return frames, untold || slices.ContainsFunc(o.Core.Deliveries(earlier...), isUntold)
}
