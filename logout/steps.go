package logout

import (
	"context"
	"crypto/rand"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
)

// An id ties an answer to the message that asked for it. Its prefix says where
// the answer arrives: in the window, or in the window without the id. Package page
// makes the ids for iframes.
const (
	windowID    = "_trip-"
	statelessID = "_stateless-"
)

func newID(prefix string) string { return prefix + rand.Text() }

// remainingSteps is the rest of a sign-out, kept in a cookie while the browser is
// away. The sessions have ended by then, so losing it signs nobody back in.
type remainingSteps struct {
	id        string             // what the browser has to come back with
	awaited   []string           // ids of the iframes that have not answered yet
	upstreams []session.Upstream // still to be visited
	partial   bool               // somebody did not confirm

	// The last step is a redirect to next, or else a SAML reply to asker, or else
	// the signed-out page.
	next, asker string
}

// isReturn reports whether r is the browser coming back with our state, as
// opposed to an app asking for a sign-out.
func isReturn(r *http.Request) bool {
	return strings.HasPrefix(r.Form.Get("state"), windowID) &&
		!slices.ContainsFunc([]string{"id_token_hint", "post_logout_redirect_uri"}, r.Form.Has)
}

// mayBeStatelessReturn reports whether r could be the browser coming back from an
// upstream with NoState. A plain link to the endpoint looks the same.
func (s *Service) mayBeStatelessReturn(r *http.Request) bool {
	return s.upstreams.AnyNoState() && r.Method == http.MethodGet && r.Form.Get("state") == "" &&
		!slices.ContainsFunc([]string{"id_token_hint", "post_logout_redirect_uri"}, r.Form.Has)
}

// statelessIDFor returns the id of a return without a state, for a browser in which
// these sessions live on. After a new sign-in the id no longer matches, so a later
// click on a sign-out link cannot be mistaken for the return.
func statelessIDFor(live []*session.Session) string {
	return statelessID + fingerprint(live)
}

// begin loads the frames and sends the browser to the first of the steps. The
// request still carries the cookies of the ended sessions.
func (s *Service) begin(w http.ResponseWriter, r *http.Request, steps *remainingSteps, frames []page.Frame, ended []*session.Session) {
	// Only a SAML asker is told who did not answer.
	for _, f := range frames {
		if f.ID != "" && steps.asker != "" {
			steps.awaited = append(steps.awaited, f.ID)
		}
	}
	if len(steps.awaited) > 0 && web.Embedded(r) {
		// The cookie might not come back, and the reply must not be lost.
		steps.awaited, steps.partial = nil, true
	}

	var next bridge.Message
	if len(steps.awaited) == 0 {
		next = s.nextStep(w, r, steps, ended)
	}
	receipts := len(steps.awaited) > 0
	if next.URL == "" && len(frames) > 0 {
		steps.id = newID(windowID)
		s.saveSteps(w, r, steps)
		next.URL = weburl.WithQuery(s.cfg.Endpoint, "state", steps.id)
	}
	s.pages.Proceed(w, r, page.Controls{Frames: frames, Next: next, Receipts: receipts, Auto: web.TooLongForHeader(w, next.URL)})
}

// resume continues the browser's sign-out, if that is waiting for id.
func (s *Service) resume(w http.ResponseWriter, r *http.Request, id string, success bool) bool {
	steps := s.loadSteps(r, id)
	if steps == nil {
		return false
	}
	missing := slices.ContainsFunc(steps.awaited, func(id string) bool { return !s.hasAnswered(r, id) })
	steps.awaited, steps.partial = nil, steps.partial || missing || !success
	next := s.nextStep(w, r, steps, nil)
	s.pages.Proceed(w, r, page.Controls{Next: next, Auto: web.TooLongForHeader(w, next.URL)})
	return true
}

// nextStep returns where the browser goes now, or a zero Message at the end.
func (s *Service) nextStep(w http.ResponseWriter, r *http.Request, steps *remainingSteps, ended []*session.Session) bridge.Message {
	ctx := r.Context()
	for len(steps.upstreams) > 0 {
		up := s.withHint(ctx, steps.upstreams[0])
		steps.id, steps.upstreams = newID(windowID), steps.upstreams[1:]
		m, err := s.upstreamMessage(ctx, up, steps.id)
		if err != nil || m.URL == "" {
			s.passOver(ctx, up, "it no longer has a sign-out endpoint", err)
			steps.partial = true
			continue
		}
		if u := s.upstreams.ForSignIn(up); u != nil && u.NoState {
			// If the store fails here, the user is asked once more on return.
			live, _ := s.core.Endable(r)
			steps.id = statelessIDFor(sessions.Without(live, ended))
		}
		s.saveSteps(w, r, steps)
		return m
	}
	s.stepsCookie.Delete(w, r)
	if steps.asker == "" {
		return bridge.Message{URL: steps.next}
	}
	ctx, cancel := context.WithTimeout(ctx, s.cfg.CallTimeout)
	defer cancel()
	reply, err := s.protocol().Reply(ctx, steps.asker, steps.partial)
	if steps.asker = ""; err != nil {
		s.core.Failure(ctx, err)
		return bridge.Message{}
	}
	return reply
}

// An iframe's answer may come without cookies, so it is passed on in two ways: by
// a marker in the store, which needs no script, and by a receipt that the page adds
// to its link, which needs no store. A user who forges a receipt only changes
// what their own app is told.
const answerMarker = "logout-answer"

func (s *Service) recordAnswer(ctx context.Context, id string) {
	_, err := s.core.Once(ctx, answerMarker, id, stepsLifetime)
	s.core.Failure(ctx, err)
}

func (s *Service) hasAnswered(r *http.Request, id string) bool {
	if slices.Contains(r.Form["answered"], id) {
		return true
	}
	seen, err := s.core.Seen(r.Context(), answerMarker, id)
	return err == nil && seen
}
