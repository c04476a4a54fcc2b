package samlslo

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// ServeHTTP is the SingleLogoutService. It takes requests and responses, from
// apps and upstreams, by the Redirect and POST bindings. They come from other
// sites, so do not put it behind http.CrossOriginProtection.
//
// A request that is refused ends no session. It gets status 400 and the page
// [logout.PageBadRequest], which names the cause. If a response is refused, the
// sign-out that was waiting for it goes on, and counts that peer as unconfirmed.
func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.engine.Serve(w, r, s.serve)
}

func (s *Service) serve(w http.ResponseWriter, r *http.Request) {
	m, err := readMessage(w, r)
	if err == nil && m.isRequest {
		err = s.serveRequest(w, r, m)
	} else if err == nil {
		err = s.serveResponse(w, r, m)
	}
	if err == nil {
		return
	}
	reason, refused := errors.AsType[refusal](err)
	isResponse := m != nil && !m.isRequest
	switch {
	case isResponse && s.engine.Unverified(w, r, m.inResponseTo):
		e := event.Event{Kind: event.Failure, Err: err}
		if refused {
			e.Kind = event.Refuse
			e.Reason = event.Forged
		}
		s.core.Emit(r.Context(), e)
	case refused:
		s.engine.Refuse(w, r, reason)
	default:
		s.engine.Fail(w, r, err)
	}
}

// serveResponse has written nothing if it returns an error.
func (s *Service) serveResponse(w http.ResponseWriter, r *http.Request, m *message) error {
	senders, refused := s.senders(r.Context(), trimSpace(m.issuer))
	for _, from := range senders {
		confirmed, err := from.verifyResponse(m)
		if err == nil {
			s.engine.Answered(w, r, m.inResponseTo, confirmed)
			return nil
		}
		refused = cmp.Or(refused, err)
	}
	return refused
}

// senders returns the issuer in each role that it has, which is at least one.
func (s *Service) senders(ctx context.Context, issuer string) (links []link, _ error) {
	for _, as := range []role{asApp, asUpstream} {
		l, err := s.link(ctx, as, issuer)
		if errors.Is(err, ErrUnknownPeer) {
			continue
		}
		if err != nil {
			return nil, err
		}
		links = append(links, l)
	}
	if len(links) == 0 {
		return nil, errUnknownIssuer
	}
	return links, nil
}

// serveRequest has written nothing if it returns an error.
func (s *Service) serveRequest(w http.ResponseWriter, r *http.Request, m *message) error {
	ctx := r.Context()
	senders, refused := s.senders(ctx, trimSpace(m.issuer))
	var readings []*request
	for _, from := range senders {
		verified, err := from.verifyRequest(m)
		if err != nil {
			refused = cmp.Or(refused, err)
			continue
		}
		readings = append(readings, newRequest(from, verified))
	}
	if len(readings) == 0 {
		return refused
	}
	// The marker is read before the sessions. Otherwise a second click could find the
	// session live and then the request used, and be refused.
	used, err := s.wasUsed(ctx, readings[0])
	if err != nil {
		return err
	}
	inBrowser, err := s.engine.BrowserSessions(r)
	if err != nil {
		return err
	}
	if len(inBrowser.Live) == 0 && s.engine.Resubmit(w, r) {
		return nil
	}
	req, err := choose(ctx, readings, inBrowser)
	if err != nil {
		return err
	}
	// A used request must not end a later session. With nothing to end, it is only a
	// reload or a second click, and is answered again.
	used = used && !s.cookiesWereNotCleared(ctx, req, inBrowser.Live)
	if used && (slices.ContainsFunc(inBrowser.Live, req.involves) || slices.ContainsFunc(req.inStore.Live, req.names)) {
		return errReplayed
	}

	from := asker{entityID: req.from.EntityID, role: req.from.role, requestID: req.ID, relayState: m.relayState}
	signOut := bridge.SAMLRequest[*session.Session]{
		Names:     req.names,
		Involves:  req.involves,
		InBrowser: inBrowser,
		InStore:   req.inStore,
		ByIndex:   s.core.HasStore() && len(req.indexes) > 0,
		Asker:     from.encode(),
		Used:      used,
		MarkUsed:  func() { s.markUsed(ctx, req, inBrowser.Live) },
	}
	if from.role == asApp {
		signOut.App = from.entityID
	}
	s.engine.SignOut(w, r, signOut)
	return nil
}

// choose decides in which role a request is taken, as its sender may be both an
// app and an upstream. It prefers the role in which a live session is named.
func choose(ctx context.Context, readings []*request, inBrowser bridge.Sessions[*session.Session]) (*request, error) {
	var refused error
	chosen := readings[0]
	for _, req := range readings {
		if err := req.search(ctx); err != nil {
			return nil, err
		}
		live := slices.Concat(inBrowser.Live, req.inStore.Live)
		switch {
		case slices.ContainsFunc(live, req.names):
			return req, nil
		case slices.ContainsFunc(live, req.namesOtherUser):
			refused = errOtherUser
		case slices.ContainsFunc(slices.Concat(inBrowser.JustEnded, req.inStore.JustEnded), req.names):
			chosen = req
		}
	}
	return chosen, refused
}
