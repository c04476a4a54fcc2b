package logout

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/token"
	"github.com/lanyard/lanyard/logout/internal/shared/upstream"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

const tokenMarker = "logout-token"

var errNoSuchSession = errors.New("logout: an upstream's sign-out names no live session")

// BackChannelReceiver returns the handler for the backchannel_logout_uri that
// the host registers with its upstreams. It answers 200 to a valid token, 400
// to any other, and 503 if it cannot tell or cannot end the session, so that the
// sender tries again. The session's own apps are told on the back channel.
//
// No browser takes part, so in cookie-only mode the error is
// [session.ErrNeedsStore].
func (s *Service) BackChannelReceiver() (http.Handler, error) {
	if !s.core.HasStore() {
		return nil, fmt.Errorf("logout: the back-channel receiver: %w", session.ErrNeedsStore)
	}
	return http.HandlerFunc(s.receiveBack), nil
}

func (s *Service) receiveBack(w http.ResponseWriter, r *http.Request) {
	if !web.Allow(w, r, http.MethodPost) {
		return
	}
	t, u, refused := s.readLogoutToken(w, r)
	// A valid token is carried out even if its sender hangs up.
	r, cancel := web.WithoutCancel(r)
	defer cancel()
	ctx := r.Context()
	var err error
	if refused == nil {
		if err = u.Verify(ctx, t.Signed); err == nil {
			err = s.endByToken(ctx, t)
		} else if errors.Is(err, upstream.ErrSignature) {
			refused = err
		}
	}
	switch {
	case refused != nil:
		s.core.Refusal(ctx, event.Forged, refused)
		writeError(w, http.StatusBadRequest, "invalid_request", refused.Error())
	case err != nil:
		s.core.Failure(ctx, err)
		w.Header().Set("Retry-After", strconv.Itoa(int(upstream.FetchInterval.Seconds())))
		writeError(w, http.StatusServiceUnavailable, "temporarily_unavailable", "try again later")
	default:
		web.Private(w)
		w.WriteHeader(http.StatusOK)
	}
}

// readLogoutToken makes the checks that need no keys, so that junk costs no I/O.
func (s *Service) readLogoutToken(w http.ResponseWriter, r *http.Request) (*token.Token, *upstream.Provider, error) {
	if err := web.ParseForm(w, r, "logout_token"); err != nil {
		return nil, nil, err
	}
	text := r.PostForm.Get("logout_token")
	if text == "" {
		return nil, nil, errors.New("the form in the body has no logout_token")
	}
	t, err := token.Parse(text)
	if err != nil {
		return nil, nil, err
	}
	u := s.upstreams.ForToken(t.Issuer, t.Claims)
	if u == nil {
		return nil, nil, errors.New("the token is from an unknown issuer")
	}
	return t, u, checkLogout(t, u, s.cfg.Now())
}

// endByToken ends the sessions that a verified token names, unless it is a replay.
// The jti is recorded last, so that no failure can make a retry look like a replay.
func (s *Service) endByToken(ctx context.Context, t *token.Token) error {
	id := strconv.Quote(t.Issuer) + t.ID
	seen, err := s.core.Seen(ctx, tokenMarker, id)
	if err != nil {
		return err
	}
	if seen {
		s.core.Refusal(ctx, event.Stale, errors.New("logout: a logout token's jti has been seen before"))
		return nil
	}
	named, err := s.namedByToken(ctx, t)
	if err != nil {
		return err
	}
	if len(named) == 0 {
		s.core.Refusal(ctx, event.Absent, errNoSuchSession)
	} else {
		ended, err := s.core.EndStored(ctx, named, event.Upstream)
		s.sender.Dispatch(ctx, s.core.Deliveries(ended...))
		if err != nil {
			return err
		}
	}
	_, err = s.core.Once(ctx, tokenMarker, id, acceptedUntil(t).Sub(s.cfg.Now())+clockBehind)
	return err
}

// namedByToken finds the sessions that a token's sid or subject names.
func (s *Service) namedByToken(ctx context.Context, t *token.Token) ([]*session.Session, error) {
	if t.SID == "" {
		return s.core.ByUpstream(ctx, t.Issuer, "", t.Subject)
	}
	// The sid decides. With pairwise subjects, some providers send another sub here
	// than they put into the ID token.
	named, err := s.core.ByUpstream(ctx, t.Issuer, t.SID, "")
	if err != nil || t.Subject == "" {
		return named, err
	}
	otherSubject := func(up session.Upstream) bool {
		return up.Issuer == t.Issuer && up.SID == t.SID && up.Subject != "" && up.Subject != t.Subject
	}
	for _, one := range named {
		if slices.ContainsFunc(one.Upstreams(), otherSubject) {
			s.core.Emit(ctx, event.Event{
				Kind: event.Refuse, Reason: event.OtherUser, Session: one.ID(),
				Err: errors.New("logout: a logout token has this session's sid but another sub; the sub is ignored and the session ends"),
			})
		}
	}
	// A session of this user that was given no sid may be the one that is meant.
	ofUser, err := s.core.ByUpstream(ctx, t.Issuer, "", t.Subject)
	return append(named, sessions.Without(sessions.Matching(ofUser, cameFrom(t.Issuer, "")), named)...), err
}

func writeError(w http.ResponseWriter, status int, code, description string) {
	web.Private(w).Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": code, "error_description": description})
}
