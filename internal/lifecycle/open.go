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

// Held is a session, what a request showed for it, and the verdict on that. Whatever
// the verdict, a cookie can end its session.
type Held struct {
	*record.Session
	shown rules.Shown
	// leftBehind is nil unless the browser has this cookie under earlier cookie settings.
	leftBehind *places
	// reason and opens are the Reason and Held of the verdict.
	reason rules.Reason
	opens  bool
	// stale says that an older key or another codec sealed the cookie.
	stale bool
}

func (h *Held) judge(who asker, at rules.Moment) {
	v := rules.Judge(h.Session, who.policiesFor(h.Session), &h.shown, at)
	h.reason = v.Reason
	h.opens = v.Held
}

// hasSecret reports whether the cookie has the secret of a session that is not over for
// good. Its user can then sign in to that session again.
func (h *Held) hasSecret() bool { return h.reason < rules.Superseded }

// Cause says why the cookie was refused, if the session is known.
func (h *Held) Cause() event.Reason { return Cause(h.Session, h.reason) }

// Load sets h to the session behind values, which c carries, and returns an error unless
// that serves the Guard's policy. It may read into h.Session.
func (g *Guard) Load(ctx context.Context, c Cookie, values []Value, h *Held, at rules.Moment) error {
	var err error
	if len(values) == 1 {
		err = g.read(ctx, values[0], h)
		if err == nil {
			err = g.check(ctx, c, h, g, at)
		}
	} else {
		*h, err = g.newest(ctx, c, values, at)
	}
	if err != nil {
		return err
	}
	if h.reason == rules.Revoked && g.Keeper.HasStore() {
		// This tells its apps. It is refused either way.
		_, _ = g.End(ctx, Ending{Reason: event.Revoked, Reach: OnlyThese}, h.Session)
	}
	return refusal(h.reason)
}

// newest chooses among several cookies of one name. An older sign-in never stands in
// for a newer one that has expired, since it may be another user's.
func (g *Guard) newest(ctx context.Context, c Cookie, values []Value, at rules.Moment) (Held, error) {
	held, err := g.openValues(ctx, c, values, g, at)
	if len(held) == 0 {
		return Held{}, cmp.Or(err, keeper.ErrUnreadable)
	}
	i := slices.IndexFunc(held, func(h Held) bool { return h.opens && g.Owns(h.Session) })
	return held[max(i, 0)], nil
}

// read sets h to the session behind v, which is not judged yet.
func (m *Manager) read(ctx context.Context, v Value, h *Held) error {
	ticket, err := m.Keeper.Open(ctx, v.Data, h.Session)
	if err != nil {
		return err
	}
	h.shown = rules.Shown{Kind: rules.Cookie, Ticket: ticket}
	h.stale = v.Stale
	if m.moved(h.Session) {
		earlier := m.placementOf(h.Session)
		h.leftBehind = &places{earlier}
		h.shown.Misplaced = !m.covers(earlier)
	}
	return nil
}

// check judges a cookie that has been read. It ends the session if the cookie shows a
// theft, and records the first sight of a renewed one.
func (m *Manager) check(ctx context.Context, r Request, h *Held, who asker, at rules.Moment) error {
	h.shown.At = at.Now
	if rules.DependsOnArrival(h.Session) {
		h.shown.At = r.Arrived(at.Now)
		b := h.Binding()
		h.shown.SecondCookie = b.Bound() && r.Shows(b.ID, h.shown.At)
	}
	h.judge(who, at)
	if h.reason == rules.Stolen {
		return m.endStolen(ctx, h)
	}
	if h.opens && rules.FirstSight(&h.Secret, h.shown.Ticket) {
		return m.see(ctx, h, who, at)
	}
	return nil
}

func (m *Manager) endStolen(ctx context.Context, h *Held) error {
	gone, err := m.End(ctx, Ending{Reason: event.Theft, Reach: SameUser}, h.Session)
	i := slices.IndexFunc(gone, hasID(h.ID))
	if i < 0 {
		return cmp.Or(err, keeper.ErrEnded)
	}
	h.Session = gone[i]
	h.reason = rules.Ended
	return nil
}

func (m *Manager) see(ctx context.Context, h *Held, who asker, at rules.Moment) (err error) {
	*h, err = m.change(ctx, *h, who, at, func(h *Held) error {
		if !rules.FirstSight(&h.Secret, h.shown.Ticket) {
			return keeper.ErrUnchanged
		}
		rules.See(&h.Secret, at.Now)
		return nil
	})
	return err
}

// openValues returns the sessions behind values with their verdicts, the newest sign-in
// first. If it returns none, the error may say why.
func (m *Manager) openValues(
	ctx context.Context, r Request, values []Value, who asker, at rules.Moment,
) ([]Held, error) {
	all, refused := m.readValues(ctx, values)
	if errors.Is(refused, keeper.ErrStore) {
		return nil, refused
	}
	var held []Held
	for _, h := range all {
		err := m.check(ctx, r, &h, who, at)
		switch {
		case errors.Is(err, keeper.ErrStore):
			return nil, err
		case err != nil:
			refused = err
		case h.Tombstone == nil && !at.Now.Before(rules.Expires(h.Session).Add(m.AppRetention)):
			refused = keeper.ErrExpired // The store is only late in forgetting it.
		default:
			held = append(held, h)
		}
	}
	return held, refused
}

// readValues reads the sessions behind values. Of several cookies for one session only the
// latest counts, so that one which changed settings have left behind is no theft.
func (m *Manager) readValues(ctx context.Context, values []Value) (held []Held, refused error) {
	var all []Held
	var leftBehind *places
	for _, v := range values {
		h := Held{Session: new(record.Session)}
		err := m.read(ctx, v, &h)
		if errors.Is(err, keeper.ErrStore) {
			return nil, err
		}
		if err != nil {
			refused = err
			continue
		}
		all = append(all, h)
		leftBehind = leftBehind.with(h.leftBehind)
	}
	slices.SortStableFunc(all, newestFirst)
	for _, h := range all {
		if !slices.ContainsFunc(records(held), hasID(h.ID)) {
			h.leftBehind = leftBehind
			held = append(held, h)
		}
	}
	return held, refused
}

func newestFirst(a, b Held) int {
	return cmp.Or(
		b.AuthTime.Compare(a.AuthTime),
		len(a.leftBehind.all())-len(b.leftBehind.all()),
		b.shown.Ticket.Serial-a.shown.Ticket.Serial,
		b.Used.Compare(a.Used),
	)
}

// openAll returns the sessions behind a cookie, whatever their verdicts.
func (m *Manager) openAll(ctx context.Context, c Cookie, at rules.Moment) ([]Held, error) {
	held, err := m.openValues(ctx, c, c.Values(), m, at)
	if errors.Is(err, keeper.ErrStore) {
		return nil, err
	}
	return held, nil
}

// change edits a session on behalf of its cookie. It judges the version that it is about
// to replace, and goes on only if the cookie still has its secret. A refusal comes with
// that verdict.
func (m *Manager) change(
	ctx context.Context, h Held, who asker, at rules.Moment, edit func(*Held) error,
) (Held, error) {
	next := h
	_, err := m.Keeper.Update(ctx, h.Session, func(s *record.Session) error {
		next = h
		next.Session = s
		next.judge(who, at)
		if next.hasSecret() && rules.Disowned(&s.Secret) {
			// An open request may go on reading, but must not escape with a new secret.
			next.reason = rules.Superseded
		}
		if !next.hasSecret() {
			return keeper.ErrEnded
		}
		return edit(&next)
	})
	if err != nil && next.reason == h.reason {
		return h, err
	}
	return next, err
}

func records(held []Held) []*record.Session {
	sessions := make([]*record.Session, len(held))
	for i, h := range held {
		sessions[i] = h.Session
	}
	return sessions
}

func hasID(id string) func(*record.Session) bool {
	return func(s *record.Session) bool { return s.ID == id }
}
