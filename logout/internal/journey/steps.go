package journey

import (
	"context"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
)

// Steps are the rest of a sign-out, kept in a cookie while the browser is
// away. The sessions have ended by then, so losing them signs nobody back in.
type Steps struct {
	id        string             // what the browser has to come back with
	awaited   []string           // ids of the iframes that have not answered yet
	upstreams []session.Upstream // still to be visited
	Partial   bool               // somebody did not confirm

	// The last step is a redirect to next, or else a SAML reply to Asker, or else
	// the signed-out page.
	next  string
	Asker string
}

// Begin loads the frames and sends the browser to the first of the steps. The
// request still carries the cookies of the ended sessions.
func (j *Journey) Begin(
	w http.ResponseWriter, r *http.Request, steps *Steps, frames []page.Frame, ended []*session.Session,
) {
	// Only a SAML asker is told who did not answer.
	for _, f := range frames {
		if f.ID != "" && steps.Asker != "" {
			steps.awaited = append(steps.awaited, f.ID)
		}
	}
	if len(steps.awaited) > 0 && web.Embedded(r) {
		// The cookie might not come back, and the reply must not be lost.
		steps.awaited = nil
		steps.Partial = true
	}

	var next bridge.Message
	if len(steps.awaited) == 0 {
		next = j.nextStep(w, r, steps, ended)
	}
	receipts := len(steps.awaited) > 0
	if next.URL == "" && len(frames) > 0 {
		steps.id = newWindowID()
		j.saveSteps(w, r, steps)
		next.URL = weburl.WithQuery(j.Endpoint, "state", steps.id)
	}
	needsPage := web.TooLongForHeader(w, next.URL)
	j.Pages.Proceed(w, r, page.Controls{Frames: frames, Next: next, Receipts: receipts, Auto: needsPage})
}

// Resume continues the browser's sign-out, if that is waiting for id.
func (j *Journey) Resume(w http.ResponseWriter, r *http.Request, id string, success bool) bool {
	steps := j.loadSteps(r, id)
	if steps == nil {
		return false
	}
	missing := slices.ContainsFunc(steps.awaited, func(id string) bool { return !j.hasAnswered(r, id) })
	steps.awaited = nil
	steps.Partial = steps.Partial || missing || !success
	next := j.nextStep(w, r, steps, nil)
	j.Pages.Proceed(w, r, page.Controls{Next: next, Auto: web.TooLongForHeader(w, next.URL)})
	return true
}

// nextStep returns where the browser goes now, or a zero Message at the end.
func (j *Journey) nextStep(
	w http.ResponseWriter, r *http.Request, steps *Steps, ended []*session.Session,
) bridge.Message {
	ctx := r.Context()
	for len(steps.upstreams) > 0 {
		up := j.withHint(ctx, steps.upstreams[0])
		steps.id = newWindowID()
		steps.upstreams = steps.upstreams[1:]
		m, err := j.upstreamMessage(ctx, up, steps.id)
		if err != nil || m.URL == "" {
			j.passOver(ctx, up, "it no longer has a sign-out endpoint", err)
			steps.Partial = true
			continue
		}
		if u := j.Upstreams.ForSignIn(up); u != nil && u.NoState {
			// If the store fails here, the user is asked once more on return.
			live, _ := j.Core.Endable(r)
			steps.id = statelessIDFor(sessions.Without(live, ended))
		}
		j.saveSteps(w, r, steps)
		return m
	}
	j.Cookies.steps.Delete(w, r)
	if steps.Asker == "" {
		return bridge.Message{URL: steps.next}
	}
	ctx, cancel := context.WithTimeout(ctx, j.CallTimeout)
	defer cancel()
	reply, err := j.SAML().Reply(ctx, steps.Asker, steps.Partial)
	steps.Asker = ""
	if err != nil {
		j.Core.Failure(ctx, err)
		return bridge.Message{}
	}
	return reply
}
