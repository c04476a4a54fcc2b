package saml

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/journey"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// A Request is a verified LogoutRequest.
type Request = bridge.SAMLRequest[*session.Session]

// A signOut carries out one Request.
type signOut struct {
	Request
	*Engine
	// match picks the browser's sessions that are to end.
	match sessions.Match
}

// SignOut ends the sessions that req is for, and takes the browser on to the reply.
func (e *Engine) SignOut(w http.ResponseWriter, r *http.Request, req Request) {
	o := signOut{Request: req, Engine: e, match: req.Names}
	if o.endsWholeBrowser() {
		o.match = e.Journey.Reach(req.App)
	}
	elsewhere := sessions.Without(sessions.Matching(req.InStore.Live, req.Names), req.InBrowser.Live)
	toEnd := slices.Concat(sessions.Matching(req.InBrowser.Live, o.match), elsewhere)
	earlier := o.endedEarlier(toEnd)

	match := o.match
	noneStays := len(earlier) > 0 && sessions.AllAmong(req.InBrowser.Live, toEnd)
	if noneStays || (o.endsWholeBrowser() && !e.Journey.AskingAppOnly) {
		match = nil // This also clears the cookies that no live session stands behind.
	}
	ended, err := e.Core.End(w, r, match, elsewhere, o.reason())
	if sessions.AllAmong(slices.Concat(sessions.WithLinked(req.InBrowser.Live, o.match), elsewhere), ended) {
		// If the store failed, it did so only after the last of the sessions had ended.
		err = nil
	}
	steps := journey.Steps{Asker: req.Asker}
	if err == nil {
		// If a closed tab kept the request from being resubmitted with its cookies, the
		// browser's other sessions are still to end when the tab is opened again.
		if len(req.InBrowser.Live) > 0 || !web.BrowserLeft(r.Context()) {
			req.MarkUsed()
		}
		steps.Partial = o.reportPassedOver(r, ended, len(toEnd)+len(earlier) > 0)
		earlier = append(earlier, sessions.Without(toEnd, ended)...)
		if len(earlier) > 0 || len(ended) == 0 || o.lacksCookies(r) {
			o.finish(w, r, ended, earlier, steps)
			return
		}
	}
	e.Journey.Conclude(w, r, ended, err, journey.Plan{
		Steps:          steps,
		VisitUpstreams: req.App != "",
		Meant:          toEnd,
		AskerSIDs:      o.askerSIDs(ended),
	})
}

func (o signOut) reason() event.Reason {
	if o.App == "" {
		return event.Upstream
	}
	return event.SignOut
}

// endsWholeBrowser reports whether an app asks for a session of this browser. On a
// retry, that session may have ended while the browser's others have not.
func (o signOut) endsWholeBrowser() bool {
	if o.App == "" || (o.Used && len(o.InBrowser.Live) > 0) {
		return false
	}
	return slices.ContainsFunc(o.InBrowser.All(), o.Names)
}

// endedEarlier returns the sessions that the request is for, and that another has ended.
func (o signOut) endedEarlier(toEnd []*session.Session) []*session.Session {
	inBrowser := sessions.Matching(o.InBrowser.JustEnded, o.match)
	inStore := sessions.Matching(o.InStore.JustEnded, o.Names)
	return append(inBrowser, sessions.Without(inStore, slices.Concat(inBrowser, toEnd))...)
}

// lacksCookies reports whether the browser keeps its cookies from r, as in another
// site's iframe.
func (o signOut) lacksCookies(r *http.Request) bool {
	return len(o.InBrowser.All()) == 0 && o.Core.CookiesWithheld(r)
}

// askerSIDs returns the SessionIndex values that the asking app has in the named
// sessions. It needs no message about those.
func (o signOut) askerSIDs(list []*session.Session) map[string]bool {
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
func (o signOut) reportPassedOver(r *http.Request, ended []*session.Session, found bool) bool {
	ctx := r.Context()
	missed := sessions.Matching(sessions.Without(o.InBrowser.Live, ended), func(one *session.Session) bool {
		return o.Involves(one) && !o.match(one)
	})
	for _, one := range missed {
		const why = "the browser's session with the sender has another NameID or SessionIndex, and lives on"
		o.report(ctx, event.OtherUser, one.ID(), why)
	}
	switch {
	case len(missed) > 0:
		return true
	case found:
		return false
	case o.lacksCookies(r) && (o.App != "" || !o.ByIndex):
		// Only an upstream's SessionIndex finds both live and ended sessions without a cookie.
		o.report(ctx, event.Unreadable, "", "the browser sent no cookies, and no session was found without them")
		return true
	}
	o.report(ctx, event.Absent, "", "it names no session")
	return false
}

func (o signOut) report(ctx context.Context, reason event.Reason, sessionID, why string) {
	o.Core.Emit(ctx, event.Event{
		Kind: event.Refuse, Reason: reason, App: o.App, Session: sessionID,
		Err: errors.New("logout: a SAML LogoutRequest was passed over: " + why),
	})
}
