package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// A line is a time before which everything is void.
//
// The tenant's line comes from Manager.RevokedBefore, and is part of every verdict. A
// user's line comes from RevokeAll or a password reset. Those also end the user's sessions,
// so that a read needs only the session: the user's line is for what would start one.

// saveStep bounds the writes for a host whose RevokedBefore moves with the clock.
const saveStep = time.Second

// A tenantLine remembers what RevokedBefore has said, so that a later answer undoes nothing.
type tenantLine struct {
	// mu orders changes. A read loads known and takes no lock.
	mu    sync.Mutex
	known atomic.Pointer[knownLine]
}

type knownLine struct {
	record.Line
	// said is the host's latest answer, and saved the latest that the store has.
	said, saved time.Time
	everSaved   bool
}

func (t *tenantLine) change(edit func(*knownLine)) *knownLine {
	t.mu.Lock()
	defer t.mu.Unlock()
	var next knownLine
	if known := t.known.Load(); known != nil {
		next = *known
	}
	edit(&next)
	t.known.Store(&next)
	return &next
}

func (k *knownLine) inStore(now time.Time) bool {
	moved := k.said.Sub(k.saved)
	return k.everSaved && (moved == 0 || (moved > 0 && moved < saveStep && !k.said.After(now)))
}

// Moment returns the present. It uses the store only when RevokedBefore gives a new answer.
func (m *Manager) Moment(ctx context.Context) (rules.Moment, error) {
	if m.RevokedBefore == nil {
		return rules.Moment{Now: m.Now()}, nil
	}
	said := m.RevokedBefore()
	now := m.Now()
	known := m.tenantLine.known.Load()
	if known == nil || !known.said.Equal(said) {
		known = m.tenantLine.change(func(k *knownLine) {
			k.Line = rules.Draw(k.Line, said, now)
			k.said = said
		})
	}
	var err error
	if !known.inStore(now) {
		known, err = m.saveTenantLine(ctx, known, now)
	}
	return rules.Moment{Now: now, RevokedBefore: rules.InForce(known.Line, now)}, err
}

// saveTenantLine gives this server and the store the later of their two lines.
func (m *Manager) saveTenantLine(ctx context.Context, ours *knownLine, now time.Time) (*knownLine, error) {
	var merged *knownLine
	_, err := m.Lines.ChangeTenant(ctx, func(stored record.Line) (record.Line, error) {
		merged = m.tenantLine.change(func(k *knownLine) {
			if at := rules.InForce(stored, now); at.After(k.At) {
				k.At = at
			}
		})
		return merged.Line, nil
	})
	if merged == nil {
		return ours, err
	}
	if err != nil {
		return merged, nil //nolint:nilerr // The line is known, and the next call writes it.
	}
	return m.tenantLine.change(func(k *knownLine) {
		k.saved = merged.said
		k.everSaved = true
	}), nil
}

// drawUserLine makes all that the user has proved so far void. by names a request or a reset that
// may then start a session for them, or is empty.
func (m *Manager) drawUserLine(ctx context.Context, subject, by string) error {
	now := m.Now()
	_, err := m.Lines.ChangeUser(keeper.ForSignOut(ctx), subject, func(line record.Line) (record.Line, error) {
		return rules.DrawForUser(line, by, now), nil
	})
	return err
}

// RevokedSince reports whether a line has been drawn for the user since the given time.
func (m *Manager) RevokedSince(ctx context.Context, subject string, since time.Time) (bool, error) {
	at, err := m.Moment(ctx)
	if err != nil {
		return true, err
	}
	line, err := m.Lines.OfUser(ctx, subject)
	if err != nil {
		return true, err
	}
	return rules.Void(since, "", line, at), nil
}

// checkProofs refuses a sign-in that rests on a proof from before a line.
func (m *Manager) checkProofs(ctx context.Context, in *SignIn, at rules.Moment) error {
	if in.FirstProof.IsZero() {
		return nil
	}
	line, err := m.Lines.OfUser(ctx, in.Subject)
	if err != nil {
		return err
	}
	return in.checkAgainst(line, at)
}

// TooOld reports whether the time that an upstream gave for a sign-in is too long ago for
// a session to rest on. If the sign-in is real, that time is its AuthTime too.
func (g *Guard) TooOld(ctx context.Context, in SignIn, isReal bool) (bool, error) {
	at, err := g.Moment(ctx)
	if err != nil {
		return false, err
	}
	if isReal && g.Scope != suppressed {
		s := new(record.Session)
		rules.Restart(s, g.Policy(), in.Remember, in.Federated, in.FirstProof, at.Now)
		if rules.Judge(s, g.Policies[:], &rules.Shown{}, at).Reason >= rules.Expired {
			return true, nil
		}
	}
	err = g.checkProofs(ctx, &in, at)
	if errors.Is(err, keeper.ErrNoSession) {
		return true, nil
	}
	return false, err
}

func (in *SignIn) checkAgainst(line record.Line, at rules.Moment) error {
	if line.By == record.LostLines && in.provedInThisRequest() {
		line = record.Line{} // This request may be the one that noticed the loss.
	}
	if !in.FirstProof.IsZero() && rules.Void(in.FirstProof, in.Name, line, at) {
		return keeper.ErrEnded
	}
	return nil
}

func (in *SignIn) provedInThisRequest() bool {
	arrived := cmp.Or(in.Arrived, in.Began)
	return !in.takenOver && !arrived.IsZero() && !in.FirstProof.Before(arrived)
}
