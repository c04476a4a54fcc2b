package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// An app can ask to be told when its session expires. The session is then in an index, ranked by
// when it would. A use moves the expiry and leaves the rank, so a roll writes no more than before.
// When the rank comes up, a worker either signs the app out or moves the rank on.

const (
	// noticeDelay lets a request that came just before the expiry write its use.
	noticeDelay = 5 * time.Second
	// linkedRecheck bounds the wait for a racing tab's session, which can come to expire sooner.
	linkedRecheck = time.Hour
	// A worker reads few sessions at first, and twice as many each time that all were due.
	firstNoticePage, lastNoticePage = 4, 512
)

// asksForNotice reports whether the sign-in's app is to be told at expiry.
func (m *Manager) asksForNotice(ctx context.Context, app record.App) (bool, error) {
	if m.NotifyAtExpiry == nil || app.ID == "" {
		return false, nil
	}
	asks, err := m.NotifyAtExpiry(ctx, app.ID)
	if err != nil {
		return false, fmt.Errorf("session: Config.NotifyAtExpiry: %w", err)
	}
	return asks, nil
}

// noteNotice records in session whether the sign-in's app, which it has, is to be told.
func (s *signIn) noteNotice(session *record.Session) {
	if s.NotifyAtExpiry != nil {
		sid := sidIn(session, s.SignIn.App)
		n := session.Notice()
		n.SIDs = slices.DeleteFunc(n.SIDs, func(other string) bool { return other == sid })
		if s.wantsNotice {
			n.SIDs = append(n.SIDs, sid)
		}
		session.SetNotice(n)
	}
	s.scheduleNotice(session, s.at.Now)
}

// scheduleNotice follows any change that can make s expire sooner.
func (m *Manager) scheduleNotice(s *record.Session, now time.Time) {
	n := s.Notice()
	if len(n.SIDs) == 0 {
		return
	}
	due := m.judge(s, rules.Moment{Now: now}).At.Add(noticeDelay)
	if n.Due.IsZero() || due.Before(n.Due) {
		n.Due = due
		s.SetNotice(n)
	}
}

// askedForNotice returns a test for the apps of s that are to be told at expiry.
func askedForNotice(s *record.Session) func(record.App) bool {
	sids := s.Notice().SIDs
	return func(app record.App) bool { return slices.Contains(sids, app.SID) }
}

// TellExpired signs the apps that asked for it out of some of the sessions that have expired. It
// returns when the next is due, or zero if it knows of none. It goes on past a session that fails.
func (m *Manager) TellExpired(ctx context.Context) (next time.Time, err error) {
	for page := firstNoticePage; page <= lastNoticePage; page *= 2 {
		now := m.Now()
		sessions, errFind := keeper.First(keeper.WithLatest(ctx), m.Storage.Keeper, keeper.Expiring(), page)
		if errFind != nil {
			return time.Time{}, errFind
		}
		notDue := slices.IndexFunc(sessions, func(s *record.Session) bool { return s.Notice().Due.After(now) })
		due := sessions
		if notDue >= 0 {
			due = sessions[:notDue]
		}
		err = each(ctx, due, func(s *record.Session) error { return m.settleNotice(ctx, s, now) })
		switch {
		case notDue >= 0:
			return sessions[notDue].Notice().Due, err
		case len(sessions) < page:
			return time.Time{}, err
		}
	}
	return m.Now(), err
}

// settleNotice deals with a session that was due when it was read.
func (m *Manager) settleNotice(ctx context.Context, s *record.Session, read time.Time) error {
	if err := m.followTie(ctx, s); err != nil {
		return err
	}
	// Like a token, the app's sid stays expired when the user signs in to a linked session again.
	signedIn := slices.MaxFunc([]time.Time{s.AuthTime, s.Created, s.LastExpiry().At}, time.Time.Compare)
	v, err := m.JudgeSID(ctx, s, rules.Shown{Kind: rules.Token, At: signedIn})
	if err != nil {
		return err
	}
	due := v.At.Add(noticeDelay)
	if v.ID != s.ID && due.Sub(read) > linkedRecheck {
		due = read.Add(linkedRecheck)
	}
	switch {
	case v.Reason == rules.Revoked:
		_, err = m.End(ctx, Ending{Reason: event.Revoked, Reach: OnlyThese}, s)
	case due.After(read):
		err = m.postponeNotice(ctx, s, due)
	default:
		err = m.giveNotice(ctx, s)
	}
	if errors.Is(err, keeper.ErrNoSession) {
		return nil
	}
	return err
}

func (m *Manager) postponeNotice(ctx context.Context, s *record.Session, due time.Time) error {
	_, err := m.Storage.Keeper.Update(ctx, s, func(latest *record.Session) error {
		if latest.Version != s.Version {
			return keeper.ErrUnchanged // If it is still due, the next look judges it anew.
		}
		latest.SetNotice(record.Notice{Due: due, SIDs: s.Notice().SIDs})
		return nil
	})
	return err
}

func (m *Manager) giveNotice(ctx context.Context, expired *record.Session) error {
	asked := askedForNotice(expired)
	leaving := m.withoutBrowser(ctx, expired, asked)
	// Shutdown must not come between the two writes.
	ctx, cancel := keeper.WithoutCancel(ctx)
	defer cancel()
	defer m.tellApps(ctx, leaving)
	_, err := m.Storage.Keeper.Update(ctx, expired, func(s *record.Session) error {
		if s.Tombstone != nil || !slices.ContainsFunc(s.Apps.All(), asked) {
			return keeper.ErrUnchanged
		}
		return m.takeOut(ctx, leaving, s, event.ToldOfExpiry, asked)
	})
	return err
}
