package lifecycle

import (
	"cmp"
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
	if err := s.revokeOthers(ctx, own, ""); err != nil {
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

// BeginReset follows a new password at once, whether or not the sign-in can complete. It ends the
// user's other sessions, and leaves this browser's to the sign-in alone. Without a store it can do neither.
func (g *Guard) BeginReset(ctx context.Context, b Browser, c Cookie, base *Held, in SignIn) error {
	if !g.Keeper.HasStore() {
		return nil
	}
	ctx, cancel := keeper.WithoutCancel(keeper.ForSignOut(ctx))
	defer cancel()
	s := &signIn{Guard: g, SignIn: in, browser: b, cookie: c}
	if err := s.fixMoment(ctx); err != nil {
		return err
	}
	own, err := s.ownSession(ctx, base)
	if err != nil {
		return err
	}
	// The session remembers its apps, so that its next page can still show their iframes.
	s.leaving.noBrowser = true
	errOwn := s.markPending(ctx, own)
	// After a double click, the first request may have completed the reset already.
	errOthers := s.revokeOthers(ctx, own, s.Name)
	s.gone = append(s.gone, s.leaving.tombstones...)
	s.keepGone(ctx, s.revokedID(), retryWindow)
	s.tellApps(ctx, &s.leaving)
	return cmp.Or(errOwn, errOthers)
}

// markPending signs the apps out of own, which may be nil, and stops its cookie for all but this sign-in.
func (s *signIn) markPending(ctx context.Context, own *record.Session) error {
	if own == nil || own.Subject != s.Subject {
		return nil
	}
	_, err := s.Keeper.Update(ctx, own, func(latest *record.Session) error {
		if latest.Tombstone != nil || latest.LastReset() == s.Name {
			return keeper.ErrUnchanged
		}
		latest.SetPendingReset(s.Name)
		return s.takeOut(ctx, &s.leaving, latest, event.Revoked, allApps)
	})
	if errors.Is(err, keeper.ErrNoSession) {
		return nil
	}
	return err
}

func allApps(record.App) bool { return true }

// finishReset takes the earlier apps out of the session that the reset goes on with.
func (s *signIn) finishReset(ctx context.Context, own *record.Session) error {
	if s.Keeper.HasStore() {
		own.CompleteReset(s.Name)
	}
	own.RestoreUntold()
	// BeginReset has told these, and the response names them for the front channel.
	var told []string
	for _, tombstone := range s.gone {
		for _, app := range tombstone.Apps.All() {
			told = append(told, app.SID)
		}
	}
	own.RemoveApps(told)
	return s.takeOut(ctx, &s.leaving, own, event.Revoked, allApps)
}

// revokedID names the list of this browser's sessions that BeginReset has ended.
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

// recallRevoked notes the sessions of this browser that BeginReset or an earlier attempt has ended.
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

// revokeOthers draws the user's line, and ends their sessions but for own, which may be nil,
// and one in which the reset with the name exceptReset has completed.
func (s *signIn) revokeOthers(ctx context.Context, own *record.Session, exceptReset string) error {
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
	gone, err := s.revoke(ctx, s.browser, s.Subject, []string{ownID}, exceptReset)
	s.noteGone(gone, link)
	return err
}
