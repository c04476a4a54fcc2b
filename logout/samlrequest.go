package logout

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// A samlSignOut carries out one LogoutRequest.
type samlSignOut struct {
	bridge.SAMLRequest[*session.Session]
	s *Service
	// match picks the browser's sessions that are to end.
	match sessions.Match
}

func (p *plugin) SignOut(w http.ResponseWriter, r *http.Request, req bridge.SAMLRequest[*session.Session]) {
	s := p.s
	o, reason := samlSignOut{SAMLRequest: req, s: s, match: req.Names}, event.Upstream
	if req.App != "" {
		reason = event.SignOut
	}
	if o.endsWholeBrowser() {
		o.match = s.reach(req.App)
	}
	elsewhere := sessions.Without(sessions.Matching(req.InStore.Live, req.Names), req.InBrowser.Live)
	toEnd := slices.Concat(sessions.Matching(req.InBrowser.Live, o.match), elsewhere)
	earlier := sessions.Matching(req.InBrowser.JustEnded, o.match)
	earlier = append(earlier, sessions.Without(sessions.Matching(req.InStore.JustEnded, req.Names), slices.Concat(earlier, toEnd))...)

	match := o.match
	noneStays := len(earlier) > 0 && len(sessions.Without(req.InBrowser.Live, toEnd)) == 0
	if noneStays || (o.endsWholeBrowser() && !s.cfg.AskingAppOnly) {
		match = nil // This also clears the cookies that no live session stands behind.
	}
	ended, err := s.core.End(w, r, match, elsewhere, reason)
	if len(sessions.Without(slices.Concat(sessions.WithLinked(req.InBrowser.Live, o.match), elsewhere), ended)) == 0 {
		// If the store failed, it did so only after the last of the sessions had ended.
		err = nil
	}
	steps := remainingSteps{asker: req.Asker}
	if err == nil {
		// If a closed tab kept the request from being resubmitted with its cookies, the
		// browser's other sessions are still to end when the tab is opened again.
		if len(req.InBrowser.Live) > 0 || !web.BrowserLeft(r.Context()) {
			req.MarkUsed()
		}
		steps.partial = o.reportPassedOver(r, ended, len(toEnd)+len(earlier) > 0)
		if earlier = append(earlier, sessions.Without(toEnd, ended)...); len(earlier) > 0 || len(ended) == 0 || o.lacksCookies(r) {
			o.finish(w, r, ended, earlier, steps)
			return
		}
	}
	asked := o.askerSIDs(ended)
	_ = s.conclude(w, r, ended, err, plan{
		remainingSteps: steps, upstream: req.App != "", meant: toEnd,
		knows: func(d outbox.Delivery) bool { return asked[d.App.SID] },
	})
}

// lacksCookies reports whether the browser keeps its cookies from r, as in another
// site's iframe.
func (o samlSignOut) lacksCookies(r *http.Request) bool {
	return len(o.InBrowser.Live)+len(o.InBrowser.JustEnded) == 0 && o.s.core.CookiesWithheld(r)
}

// endsWholeBrowser reports whether an app asks for a session of this browser. On a
// retry, that session may have ended while the browser's others have not.
func (o samlSignOut) endsWholeBrowser() bool {
	live := o.InBrowser.Live
	if o.App == "" || (o.Used && len(live) > 0) {
		return false
	}
	return slices.ContainsFunc(slices.Concat(live, o.InBrowser.JustEnded), o.Names)
}

// finish replaces conclude for a retry, a second click, or a request without cookies.
// The sessions in earlier were ended by another request, whose response may never
// have been shown, so their iframes and upstreams are done again. Their back-channel
// calls are not.
func (o samlSignOut) finish(w http.ResponseWriter, r *http.Request, ended, earlier []*session.Session, steps remainingSteps) {
	s, ctx, all := o.s, r.Context(), slices.Concat(ended, earlier)
	asked := o.askerSIDs(ended)
	var deliveries []outbox.Delivery
	for _, d := range s.core.Deliveries(ended...) {
		if asked[d.App.SID] {
			s.sender.ReportDelivered(ctx, d)
			s.sender.Settle(ctx, outbox.Result{Delivery: d})
		} else {
			deliveries = append(deliveries, d)
		}
	}
	frames, partial := s.sender.Tell(ctx, deliveries)
	again, untold := o.framesAgain(ctx, earlier)
	steps.partial = steps.partial || partial || untold

	s.sender.MarkFramed(ctx, ended)
	if o.App == "" && len(o.InBrowser.JustEnded) == 0 {
		// This may be an echo of our own sign-out, so the iframes are given out only once.
		late := s.sender.LateFrames(ctx, earlier)
		again, steps.partial = late, steps.partial || (o.Used && len(late) < len(again))
	} else if o.App != "" {
		again = append(again, s.planUpstreams(ctx, all, &steps)...)
	}
	s.sender.UnmarkIfBrowserLeft(ctx, all)
	if o.lacksCookies(r) {
		// The cookie with the steps would not come back, and the reply would be lost.
		for _, up := range steps.upstreams {
			s.passOver(ctx, up, "the sign-out came without cookies, so the browser could not return from there", nil)
			steps.upstreams, steps.partial = nil, true
		}
	}
	s.begin(w, r, &steps, append(frames, again...), all)
}

// framesAgain returns the iframes of sessions that another request ended, and whether
// one of their apps has no iframe and is still to be told.
func (o samlSignOut) framesAgain(ctx context.Context, earlier []*session.Session) (frames []page.Frame, untold bool) {
	ctx, cancel := context.WithTimeout(ctx, o.s.cfg.CallTimeout)
	defer cancel()
	told := o.askerSIDs(earlier)
	for _, app := range sessions.Apps(earlier) {
		if told[app.SID] {
			continue
		}
		f, _, err := o.s.sender.FrameFor(ctx, app)
		o.s.core.Failure(ctx, err)
		if untold = untold || err != nil; f.URL != "" {
			frames, told[app.SID] = append(frames, f), true
		}
	}
	return frames, untold || slices.ContainsFunc(o.s.core.Deliveries(earlier...), func(d outbox.Delivery) bool { return !told[d.App.SID] })
}

// askerSIDs returns the SessionIndex values that the asking app has in the named
// sessions. It needs no message about those.
func (o samlSignOut) askerSIDs(list []*session.Session) map[string]bool {
	sids := map[string]bool{}
	for _, app := range sessions.Apps(sessions.Matching(list, o.Names)) {
		if app.ID == o.App && app.Protocol == session.SAML {
			sids[app.SID] = true
		}
	}
	return sids
}

// reportPassedOver tells the host of a request that missed a session or found none.
// It returns whether a session that the sender may have meant lives on.
func (o samlSignOut) reportPassedOver(r *http.Request, ended []*session.Session, found bool) bool {
	missed := sessions.Matching(sessions.Without(o.InBrowser.Live, ended), func(one *session.Session) bool { return o.Involves(one) && !o.match(one) })
	for _, one := range missed {
		o.report(r.Context(), event.OtherUser, one.ID(), "the browser's session with the sender has another NameID or SessionIndex, and lives on")
	}
	switch {
	case len(missed) > 0 || found:
		return len(missed) > 0
	case o.lacksCookies(r) && (o.App != "" || !o.ByIndex):
		// Only an upstream's SessionIndex finds both live and ended sessions without a cookie.
		o.report(r.Context(), event.Unreadable, "", "the browser sent no cookies, and no session was found without them")
		return true
	}
	o.report(r.Context(), event.Absent, "", "it names no session")
	return false
}

func (o samlSignOut) report(ctx context.Context, reason event.Reason, sessionID, why string) {
	o.s.core.Emit(ctx, event.Event{
		Kind: event.Refuse, Reason: reason, App: o.App, Session: sessionID,
		Err: errors.New("logout: a SAML LogoutRequest was passed over: " + why),
	})
}
