package receiver

import (
	"errors"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session/event"
)

// ServeFront is the front-channel receiver.
func (rc *Receiver) ServeFront(w http.ResponseWriter, r *http.Request) {
	if !web.Allow(w, r, http.MethodGet, http.MethodPost) {
		return
	}
	issuer, sid, err := rc.readSID(w, r)
	if err != nil {
		rc.Pages.Refuse(w, r, http.StatusBadRequest, page.BadRequest, err)
		return
	}
	r, cancel := web.WithoutCancel(r)
	defer cancel()

	found, err := rc.findBySID(r, issuer, sid)
	switch {
	case errors.Is(err, errSIDAmbiguous), errors.Is(err, errNoCookies):
		rc.Core.Refusal(r.Context(), event.Unreadable, err)
		rc.Pages.ShowRefusal(w, r, http.StatusBadRequest, page.BadRequest, err)
	case err != nil:
		rc.Pages.Fail(w, r, err, nil)
	default:
		rc.endForUpstream(w, r, found)
	}
}

func (rc *Receiver) readSID(w http.ResponseWriter, r *http.Request) (issuer, sid string, _ error) {
	if err := web.ParseForm(w, r, "iss", "sid"); err != nil {
		return "", "", err
	}
	issuer = r.Form.Get("iss")
	sid = r.Form.Get("sid")
	switch {
	case sid == "":
		return "", "", errors.New("the request needs a sid")
	case issuer != "" && !rc.Upstreams.Has(issuer):
		return "", "", errors.New("iss is not a known provider")
	}
	return issuer, sid, nil
}

func (rc *Receiver) endForUpstream(w http.ResponseWriter, r *http.Request, found sidSessions) {
	ctx := r.Context()
	match := cameFrom(found.issuer, found.sid)
	elsewhere := sessions.Without(found.stored, found.inBrowser)
	ended, err := rc.Core.End(w, r, match, elsewhere, event.Upstream)
	frames, _ := rc.Sender.Tell(ctx, rc.Core.Deliveries(ended...))
	if err != nil && !sessions.AllAmong(slices.Concat(found.inBrowser, elsewhere), ended) {
		rc.Pages.Fail(w, r, err, frames)
		return
	}
	if len(frames) > 0 {
		rc.Sender.MarkFramed(ctx, ended)
	}
	live := slices.Concat(sessions.Matching(found.inBrowser, match), elsewhere)
	others := sessions.Without(slices.Concat(live, sessions.Without(found.justEnded, live)), ended)
	frames = append(frames, rc.Sender.LateFrames(ctx, others)...)
	rc.Sender.UnmarkIfBrowserLeft(ctx, slices.Concat(ended, others))
	rc.Pages.ShowInFrame(w, r, http.StatusOK, page.New(page.SignedOut, page.Controls{Frames: frames}))
}
