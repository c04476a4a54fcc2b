package receiver

import (
	"context"
	"encoding/json"
	"errors"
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

var errOtherSubject = errors.New(
	"logout: a logout token has this session's sid but another sub; the sub is ignored and the session ends",
)

// ServeBack is the back-channel receiver. It needs a store.
func (rc *Receiver) ServeBack(w http.ResponseWriter, r *http.Request) {
	if !web.Allow(w, r, http.MethodPost) {
		return
	}
	t, from, err := rc.readLogoutToken(w, r)
	// A valid token is carried out even if its sender hangs up.
	r, cancel := web.WithoutCancel(r)
	defer cancel()
	ctx := r.Context()
	if err != nil {
		rc.refuseToken(ctx, w, err)
		return
	}
	err = from.Verify(ctx, t.Signed)
	if errors.Is(err, upstream.ErrSignature) {
		rc.refuseToken(ctx, w, err)
		return
	}
	if err == nil {
		err = rc.endByToken(ctx, t)
	}
	if err != nil {
		rc.Core.Failure(ctx, err)
		w.Header().Set("Retry-After", strconv.Itoa(int(upstream.FetchInterval.Seconds())))
		writeError(w, http.StatusServiceUnavailable, "temporarily_unavailable", "try again later")
		return
	}
	web.Private(w)
	w.WriteHeader(http.StatusOK)
}

func (rc *Receiver) refuseToken(ctx context.Context, w http.ResponseWriter, reason error) {
	rc.Core.Refusal(ctx, event.Forged, reason)
	writeError(w, http.StatusBadRequest, "invalid_request", reason.Error())
}

// readLogoutToken makes the checks that need no keys, so that junk costs no I/O.
func (rc *Receiver) readLogoutToken(w http.ResponseWriter, r *http.Request) (*token.Token, *upstream.Provider, error) {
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
	u := rc.Upstreams.ForToken(t.Issuer, t.Claims)
	if u == nil {
		return nil, nil, errors.New("the token is from an unknown issuer")
	}
	return t, u, checkLogout(t, u, rc.Now())
}

// endByToken ends the sessions that a verified token names, unless it is a replay.
// The jti is recorded last, so that no failure can make a retry look like a replay.
func (rc *Receiver) endByToken(ctx context.Context, t *token.Token) error {
	id := strconv.Quote(t.Issuer) + t.ID
	seen, err := rc.Core.Seen(ctx, tokenMarker, id)
	if err != nil {
		return err
	}
	if seen {
		rc.Core.Refusal(ctx, event.Stale, errors.New("logout: a logout token's jti has been seen before"))
		return nil
	}
	named, err := rc.namedByToken(ctx, t)
	if err != nil {
		return err
	}
	if len(named) == 0 {
		rc.Core.Refusal(ctx, event.Absent, errNoSuchSession)
	} else {
		ended, err := rc.Core.EndStored(ctx, named, event.Upstream)
		rc.Sender.Dispatch(ctx, rc.Core.Deliveries(ended...))
		if err != nil {
			return err
		}
	}
	ttl := acceptedUntil(t).Sub(rc.Now()) + clockBehind
	_, err = rc.Core.Once(ctx, tokenMarker, id, ttl)
	return err
}

// namedByToken finds the sessions that a token's sid or subject names.
func (rc *Receiver) namedByToken(ctx context.Context, t *token.Token) ([]*session.Session, error) {
	if t.SID == "" {
		return rc.Core.ByUpstream(ctx, t.Issuer, "", t.Subject)
	}
	// The sid decides. With pairwise subjects, some providers send another sub here
	// than they put into the ID token.
	named, err := rc.Core.ByUpstream(ctx, t.Issuer, t.SID, "")
	if err != nil || t.Subject == "" {
		return named, err
	}
	otherSubject := func(up session.Upstream) bool {
		return up.Issuer == t.Issuer && up.SID == t.SID && up.Subject != "" && up.Subject != t.Subject
	}
	for _, one := range named {
		if slices.ContainsFunc(one.Upstreams(), otherSubject) {
			rc.Core.Emit(ctx, event.Event{
				Kind: event.Refuse, Reason: event.OtherUser, Session: one.ID(), Err: errOtherSubject,
			})
		}
	}
	// A session of this user that was given no sid may be the one that is meant.
	ofUser, err := rc.Core.ByUpstream(ctx, t.Issuer, "", t.Subject)
	withoutSID := sessions.Matching(ofUser, cameFrom(t.Issuer, ""))
	return append(named, sessions.Without(withoutSID, named)...), err
}

func writeError(w http.ResponseWriter, status int, code, description string) {
	web.Private(w).Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": code, "error_description": description})
}
