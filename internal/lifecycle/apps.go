package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/event"
)

// Apps can be signed out of a session that lives on: by a password reset, by RevokeApp, and at
// expiry. They first go into a tombstone of their own, so that no failure leaves one untold.
// Taking them out of the session then ends their sids.

var (
	errNoApp       = errors.New("session: the app is empty")
	errNoSessionID = errors.New("session: the id of a session is empty")
)

// leavingApps are those that leave one session.
type leavingApps struct {
	// tombstones are those that were made here, and whose apps are yet to be told.
	tombstones []*record.Session
	sids       []string
	// With noBrowser, the session remembers the apps whose sids are not in withBackChannel, so that
	// its own end still reaches them.
	noBrowser       bool
	withBackChannel []string
}

// takeOut removes the chosen apps from s, which is about to be written. If that write has to be
// tried again, the apps that have a tombstone still leave, and only the others get one.
func (m *Manager) takeOut(
	ctx context.Context, l *leavingApps, s *record.Session, reason event.Reason, chosen func(record.App) bool,
) error {
	if l.noBrowser {
		staysOrIsTold := func(app record.App) bool {
			return !chosen(app) || slices.Contains(l.withBackChannel, app.SID)
		}
		s.AddUntold(slices.DeleteFunc(s.Apps.All(), staysOrIsTold)...)
	}
	s.RemoveApps(l.sids)
	apps := slices.DeleteFunc(s.Apps.All(), func(app record.App) bool { return !chosen(app) })
	if len(apps) == 0 {
		return nil
	}
	var sids []string
	for _, app := range apps {
		sids = append(sids, app.SID)
	}
	tombstone := &record.Session{
		ID: record.NewID(), Subject: s.Subject, Scope: s.Scope, ScopeKey: s.ScopeKey, Created: s.Created,
		Apps: record.ListApps(apps),
	}
	if reason == event.ToldOfExpiry {
		// All workers see the same expiry, and only the first is to report it.
		tombstone.ID = digest("expiry", strings.Join(sids, " "))
	}
	tombstone.SetSessionID(s.ID)
	m.markEnded(tombstone, reason, m.Now())
	_, created, err := m.Keeper.Create(ctx, tombstone)
	if created {
		l.tombstones = append(l.tombstones, tombstone)
	} else if !errors.Is(err, keeper.ErrConflict) {
		return err
	}
	l.sids = append(l.sids, sids...)
	s.RemoveApps(sids)
	return nil
}

// withoutBrowser prepares for taking the chosen apps out of s where no iframe can be loaded. It
// asks the host, which may be slow, so it must not run inside a write.
func (m *Manager) withoutBrowser(ctx context.Context, s *record.Session, chosen func(record.App) bool) *leavingApps {
	l := &leavingApps{noBrowser: true}
	for _, app := range s.Apps.All() {
		if chosen(app) && !m.Outbox.NeedsBrowser(ctx, app) {
			l.withBackChannel = append(l.withBackChannel, app.SID)
		}
	}
	return l
}

// tellApps reports the apps that have left, and has them told.
func (m *Manager) tellApps(ctx context.Context, l *leavingApps) {
	for _, t := range l.tombstones {
		for _, app := range t.Apps.All() {
			m.Emit(ctx, event.Event{Kind: event.EndApp, Reason: t.EndReason(), App: app.ID, Session: t.SessionID()})
		}
	}
	m.Outbox.Tell(ctx, l.tombstones...)
}

// RevokeApp signs an app out of the user's sessions: those in only, or all if that is empty.
func (m *Manager) RevokeApp(ctx context.Context, subject, app string, only []string) error {
	ctx, cancel := keeper.WithoutCancel(keeper.ForSignOut(ctx))
	defer cancel()
	if err := m.checkRevocation(subject); err != nil {
		return err
	}
	if app == "" {
		return errNoApp
	}
	if slices.Contains(only, "") {
		return errNoSessionID
	}
	sessions, newer, err := m.sessionsToChange(ctx, subject)
	if err != nil {
		return err
	}
	if len(only) > 0 {
		newer = slices.DeleteFunc(newer, func(id string) bool { return !slices.Contains(only, id) })
		sessions = slices.DeleteFunc(sessions, func(s *record.Session) bool { return !slices.Contains(only, s.ID) })
		// A racing tab may have signed the app in to a session beside these.
		sessions, err = m.withLinked(ctx, sessions...)
		sessions = slices.DeleteFunc(sessions, func(s *record.Session) bool { return s.Subject != subject })
	}
	err = cmp.Or(err, each(ctx, sessions, func(s *record.Session) error { return m.revokeAppIn(ctx, s, app) }))
	if err == nil && len(newer) > 0 {
		return fmt.Errorf("%w, so the app may still be signed in to session %s", record.ErrNewerFormat, newer[0])
	}
	return err
}

func (m *Manager) revokeAppIn(ctx context.Context, s *record.Session, app string) error {
	isApp := func(one record.App) bool { return one.ID == app }
	leaving := m.withoutBrowser(ctx, s, isApp)
	defer m.tellApps(ctx, leaving)
	_, err := m.Storage.Keeper.Update(ctx, s, func(s *record.Session) error {
		if s.Tombstone != nil || (!slices.ContainsFunc(s.Apps.All(), isApp) && len(proofsFor(s, app)) == 0) {
			return keeper.ErrUnchanged
		}
		s.SetFullProofs(slices.DeleteFunc(s.FullProofs(), func(p record.FullProof) bool { return p.App == app }))
		return m.takeOut(ctx, leaving, s, event.Revoked, isApp)
	})
	if errors.Is(err, keeper.ErrNoSession) {
		return nil
	}
	return err
}

// proofsFor returns the names of the providers whose proofs in s serve this app alone.
func proofsFor(s *record.Session, app string) (providers []string) {
	if app == "" || s.Fields == "" {
		return nil
	}
	for _, p := range s.FullProofs() {
		if p.App == app {
			providers = append(providers, p.Provider)
		}
	}
	return providers
}

// lostProofs reports whether the app was signed out between two versions of a session, and lost
// a proof on which a sign-in may have built.
func lostProofs(before, latest *record.Session, app string) bool {
	if before.Version == latest.Version {
		return false
	}
	left := proofsFor(latest, app)
	return slices.ContainsFunc(proofsFor(before, app), func(name string) bool { return !slices.Contains(left, name) })
}

// sidIn returns the sid that s has given to app, or "".
func sidIn(s *record.Session, app record.App) string {
	for _, one := range s.Apps.All() {
		if one.ID == app.ID && one.Protocol == app.Protocol {
			return one.SID
		}
	}
	return ""
}
