package lifecycle

import (
	"context"
	"errors"
	"slices"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// reset completes a sign-in in which the user has chosen a new password. Nothing that the
// old one obtained may stay good. So it draws the user's line and ends their other
// sessions, and this browser's own gets a new secret and loses its earlier apps.
//
// The new secret comes last, so that a retry after any failure does all of it.
func (s *signIn) reset(ctx context.Context, base *Held) (Held, error) {
	ctx, cancel := keeper.WithoutCancel(ctx)
	defer cancel()
	if err := s.checkProofs(ctx, &s.SignIn, s.at); err != nil {
		return Held{}, err
	}
	own, err := s.ownSession(ctx, base)
	if err != nil {
		return Held{}, err
	}
	if err := s.recallRevoked(ctx); err != nil {
		return Held{}, err
	}
	if err := s.revokeOthers(ctx, own, func() (string, error) { return "", nil }); err != nil {
		return Held{}, err
	}

	raced := slices.ContainsFunc(s.gone, s.Owns)

	h, err := s.write(ctx, base)
	if err == nil && raced && s.Keeper.HasStore() {
		// The cookie of a racing tab's session, which has ended, may still be on its way.
		err = setSignOutCookie(s.browser, h.ID, rules.CookieAge(h.Session, true, s.at.Now))
	}
	wentOn := err == nil && h.Session != nil && own != nil && h.ID == own.ID
	if own == nil || wentOn || (err != nil && !errors.Is(err, keeper.ErrNoSession)) {
		return h, err
	}
	// The session was spared in vain. A copy of its cookie may have taken a new secret.
	if errEnd := s.end(ctx, Ending{Reason: event.Revoked, Reach: OnlyThese}, []*record.Session{own}); errEnd != nil {
		return Held{}, errEnd
	}
	return h, err
}

// RevokeOthers does the first part of a reset as soon as the host has stored the password, whether
// or not the sign-in can complete. Without a store there are no other browsers to reach.
// It returns the id of this browser's session, which it spares, or "".
//
// After a double click, the first request may be making its session meanwhile. made returns the id
// of that session, or "". It is asked after the user's sessions are listed, so it misses none of them.
func (g *Guard) RevokeOthers(
	ctx context.Context, b Browser, c Cookie, base *Held, in SignIn, made func() (string, error),
) (spared string, err error) {
	if !g.Keeper.HasStore() {
		return "", nil
	}
	ctx, cancel := keeper.WithoutCancel(keeper.ForSignOut(ctx))
	defer cancel()
	at, err := g.Moment(ctx)
	if err != nil {
		return "", err
	}
	s := &signIn{Guard: g, SignIn: in, browser: b, cookie: c, at: at}
	own, err := s.ownSession(ctx, base)
	if err != nil {
		return "", err
	}
	err = s.revokeOthers(ctx, own, made)
	s.keepGone(ctx, s.revokedID(), retryWindow)
	if own == nil || own.Subject != s.Subject {
		return "", err
	}
	return own.ID, err
}

// revokedID names the list of this browser's sessions that RevokeOthers has ended.
func (s *signIn) revokedID() string { return digest("revoked", s.Name+s.Subject) }

// ownSession returns the session that the sign-in will go on with, or nil.
func (s *signIn) ownSession(ctx context.Context, base *Held) (*record.Session, error) {
	if base != nil {
		return base.Session, nil
	}
	if s.Scope == suppressed {
		return nil, nil
	}
	before, err := s.predecessors(ctx)
	return before.own.Session, err
}

// recallRevoked notes the sessions of this browser that RevokeOthers or an earlier attempt has ended.
func (s *signIn) recallRevoked(ctx context.Context) error {
	if !s.Keeper.HasStore() {
		return nil
	}
	if err := s.recallGone(ctx, s.revokedID()); err != nil {
		return err
	}
	ended, err := s.JustEnded(ctx, s.browser)
	for _, one := range ended {
		if one.Subject == s.Subject && one.EndReason() == event.Revoked && !s.hasEnded(one.ID) {
			s.gone = append(s.gone, one)
		}
	}
	return err
}

// revokeOthers draws the user's line, and ends their sessions but for own, which may be nil, and made.
func (s *signIn) revokeOthers(ctx context.Context, own *record.Session, made func() (string, error)) error {
	ownID := ""
	link := s.Browser
	if own != nil {
		ownID = own.ID
		link = own.Link
	}
	if !s.Keeper.HasStore() {
		// The other sessions of this browser are all that can be reached.
		isOther := func(one *record.Session) bool { return one.Subject == s.Subject && one.ID != ownID }
		gone, err := s.SignOut(ctx, s.browser, Ending{Reason: event.Revoked, Reach: SameUser}, isOther)
		s.gone = append(s.gone, gone...)
		return err
	}
	if err := s.drawUserLine(ctx, s.Subject, s.Name); err != nil {
		return err
	}
	gone, err := s.revoke(ctx, s.browser, s.Subject, func() ([]string, error) {
		madeID, err := made()
		return []string{ownID, madeID}, err
	})
	s.noteGone(gone, link)
	return err
}
