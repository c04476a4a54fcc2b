package session

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// A NoSessionError says why and when a session that was looked up stopped being live.
// It wraps [ErrExpired], [ErrEnded] or [ErrUnbound].
type NoSessionError struct {
	// ID and Subject are the session's.
	ID, Subject string
	// Reason is event.Expired, event.Unbound, event.ToldOfExpiry, or one of the Reasons of
	// event.End. It is empty if a server with Lanyard's first release ended the session.
	Reason event.Reason
	At     time.Time
}

func (e *NoSessionError) Error() string {
	text := fmt.Sprintf("%v at %s", e.Unwrap(), e.At.Format(time.RFC3339))
	if e.Reason != "" && e.Reason != event.Expired && e.Reason != event.Unbound {
		text += fmt.Sprintf(" (%s)", e.Reason)
	}
	return text
}

// Unwrap returns [ErrExpired], [ErrEnded] or [ErrUnbound].
func (e *NoSessionError) Unwrap() error {
	switch e.Reason {
	case event.Expired:
		return ErrExpired
	case event.Unbound:
		return ErrUnbound
	}
	return ErrEnded
}

// Lookup returns the session with this id if it is live, and changes nothing. A session is
// live while at least one [Guard] of this Manager would accept it.
//
// If the session has ended or expired, the error is a [*NoSessionError], which says why and
// when. Once Config.AppRetention has passed, and for an id that never existed, it is [ErrAbsent].
func (m *Manager) Lookup(ctx context.Context, id string) (*Session, error) {
	s, err := m.life.Lookup(ctx, id)
	if err != nil {
		return nil, err
	}
	return m.liveSession(m.life.Judge(ctx, s, rules.Shown{}))
}

// LookupSID is [Manager.Lookup] for the session that gave an app this sid.
func (m *Manager) LookupSID(ctx context.Context, sid string) (*Session, error) {
	return m.lookupSID(ctx, sid, rules.Shown{})
}

func (m *Manager) lookupSID(ctx context.Context, sid string, shown rules.Shown) (*Session, error) {
	s, err := m.life.LookupSID(ctx, sid)
	if err != nil {
		return nil, err
	}
	live, err := m.liveSession(m.life.JudgeSID(ctx, s, shown))
	var over *NoSessionError
	if shown.Kind == rules.Token && s.EndsWith() != "" && errors.As(err, &over) && over.Reason == event.Expired {
		// An offline token would outlive ErrExpired, and then the other session's revocation too.
		over.Reason = event.Ended
	}
	return live, err
}

// Live reports whether the session that gave an app this sid is live, as [Manager.LookupSID]
// would find it.
//
// For a refresh token, ask [Manager.CheckToken] instead, since a sid is live again once its
// user has signed in again.
func (m *Manager) Live(ctx context.Context, sid string) (bool, error) {
	_, err := m.LookupSID(ctx, sid)
	if errors.Is(err, ErrNoSession) {
		return false, nil
	}
	return err == nil, err
}

// CheckToken says whether a token, such as a refresh token, is still good. Pass the token's sid
// and the time at which it was issued. The results are those of [Manager.LookupSID], except that
// a token stays expired once its session has expired, even after the user has signed in again.
// If that session has an EndsWith, its expiry gives [ErrEnded].
//
// A token with offline_access may outlive [ErrExpired] and [ErrAbsent], unless
// [Manager.RevokedSince] says otherwise. It must not outlive any other error.
//
// You may pass the sign-in's AuthTime in place of the time of issue. Do not if an upstream
// reported that time, because two sign-ins can then share it.
func (m *Manager) CheckToken(ctx context.Context, sid string, issued time.Time) (*Session, error) {
	return m.lookupSID(ctx, sid, rules.Shown{Kind: rules.Token, At: issued})
}

// RevokedSince reports whether the user has been revoked since the given time, by
// [Manager.RevokeAll], a password reset or Config.RevokedBefore. Ask it for a token that
// has outlived its session, with the exact time at which the token was issued. It needs
// Config.OfflineTokenLifetime.
//
// It also reports true with any error, and for a time that is longer ago than that lifetime.
// And since it knows nothing of sessions, it reports true for an earlier token of a session
// that RevokeAll spared.
func (m *Manager) RevokedSince(ctx context.Context, subject string, since time.Time) (bool, error) {
	switch {
	case m.config.CookieOnly:
		return true, ErrNeedsStore
	case m.config.OfflineTokenLifetime == 0:
		return true, errors.New("session: RevokedSince needs Config.OfflineTokenLifetime")
	case subject == "":
		return true, lifecycle.ErrNoSubject
	case m.config.Now().Sub(since) >= m.config.OfflineTokenLifetime:
		return true, nil
	}
	return m.life.RevokedSince(ctx, subject, since)
}

// Extend counts as a use of s, which moves Rolling expiry for all policies. Call it for
// activity that comes without a cookie, such as a token refresh. Its error wraps
// [ErrNoSession] if s is no longer live.
func (m *Manager) Extend(ctx context.Context, s *Session) error {
	return m.life.Extend(ctx, s.ID())
}

func (m *Manager) liveSession(s lifecycle.Judged, err error) (*Session, error) {
	if err != nil {
		return nil, err
	}
	if s.Reason != rules.Good {
		reason := lifecycle.Cause(s.Session, s.Reason)
		return nil, &NoSessionError{ID: s.SessionID(), Subject: s.Subject, Reason: reason, At: s.At}
	}
	return m.judgedSnapshot(s), nil
}
