package lifecycle

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// An old sign-in, from another session library, has one marker for as long as its cookie
// can live. The first request leaves a seed there, so that all requests with that cookie
// arrive at one session and one secret. An old sign-in that must start nothing has none.
const takeOverMarker = "take-over"

// TakeOver gives the browser the session of an old sign-in, and starts that if this is
// its first request. The time that the host said tells the user's old sign-ins apart, even
// if it lies ahead. An error that wraps ErrNoSession means that it gives no session.
func (g *Guard) TakeOver(ctx context.Context, b Browser, c Cookie, in SignIn, said time.Time) (Held, error) {
	at, err := g.Moment(ctx)
	if err != nil {
		return Held{}, err
	}
	if at.Now.Sub(in.AuthTime) >= keeper.LineMemory {
		return Held{}, keeper.ErrExpired // Whether it was revoked is no longer known.
	}
	in.takenOver = true
	// This names the old sign-in, and links its session as the second release did.
	in.Browser = digest(strconv.FormatInt(said.UnixNano(), 10), in.Subject)
	old := oldSignIn{Guard: g, in: in, at: at}

	held, err := g.openAll(ctx, c, at)
	if err != nil {
		return Held{}, err
	}
	if c.Sent() && !old.isNewerThan(held) {
		return Held{}, old.withdraw(ctx, held)
	}
	if !g.Keeper.HasStore() {
		h, _, err := g.SignIn(ctx, b, c, nil, in)
		return h, err
	}
	return old.open(ctx, b, c)
}

type oldSignIn struct {
	*Guard
	in SignIn
	at rules.Moment
}

// isNewerThan reports whether the old sign-in is to take the place of the browser's session.
// That happens when the user signs in on an old server during a deploy.
func (o oldSignIn) isNewerThan(held []Held) bool {
	return len(held) > 0 && !slices.ContainsFunc(held, func(h Held) bool {
		if h.Tombstone != nil {
			return !h.Tombstone.Ended.Before(o.in.AuthTime)
		}
		servesUser := h.Subject == o.in.Subject && h.reason == rules.Good
		return servesUser || !h.AuthTime.Before(o.in.AuthTime)
	})
}

func (o oldSignIn) ttl() time.Duration { return o.in.AuthTime.Add(keeper.LineMemory).Sub(o.at.Now) }

// withdraw keeps an old sign-in from opening anything after the browser has signed out of
// the session that it has instead. It returns a refusal, or a failure of the store.
func (o oldSignIn) withdraw(ctx context.Context, held []Held) error {
	holder, found, err := o.Markers.Holder(ctx, takeOverMarker, o.in.Browser)
	if err != nil {
		return err
	}
	o.in.Seed, _ = parseSeed(holder)
	isItsSession := slices.ContainsFunc(records(held), hasID(o.in.newID()))
	if isItsSession || (found && holder == "") {
		return keeper.ErrEnded
	}
	won, err := o.Markers.Acquire(ctx, takeOverMarker, o.in.Browser, "", []string{holder}, o.ttl())
	if err != nil {
		return err
	}
	if !won { // A holder changes at most twice: to a seed, and to none.
		return o.withdraw(ctx, held)
	}
	return keeper.ErrEnded
}

// open returns the old sign-in's one session.
func (o oldSignIn) open(ctx context.Context, b Browser, c Cookie) (Held, error) {
	holder, err := o.claim(ctx)
	if err != nil {
		return Held{}, err
	}
	seed, claimed := parseSeed(holder)
	if seed == "" {
		return Held{}, keeper.ErrEnded
	}
	o.in.Seed = seed
	h, err := o.Rejoin(ctx, c, o.in)
	// Every record is kept for MinTTL, so within that time a missing one was never made.
	if !errors.Is(err, keeper.ErrAbsent) || o.at.Now.Sub(claimed) >= keeper.MinTTL {
		return h, err
	}
	h, _, err = o.SignIn(ctx, b, c, nil, o.in)
	if errors.Is(err, keeper.ErrConflict) {
		return o.Rejoin(ctx, c, o.in)
	}
	return h, err
}

// claim returns the holder of the old sign-in's marker, which it makes if there is none.
func (o oldSignIn) claim(ctx context.Context) (holder string, err error) {
	holder, found, err := o.Markers.Holder(ctx, takeOverMarker, o.in.Browser)
	if found || err != nil {
		return holder, err
	}
	// The second release left no marker. Its sign-out shows in the sessions with this link.
	linked, err := o.linked(ctx, &record.Session{Link: o.in.Browser, Scope: o.Scope, ScopeKey: o.ScopeKey})
	if err != nil {
		return "", err
	}
	if !slices.ContainsFunc(linked, func(s *record.Session) bool { return s.Tombstone != nil }) {
		holder = record.NewID() + " " + strconv.FormatInt(o.at.Now.Unix(), 10)
	}
	won, err := o.Markers.Acquire(ctx, takeOverMarker, o.in.Browser, holder, nil, o.ttl())
	if won || err != nil {
		return holder, err
	}
	holder, _, err = o.Markers.Holder(ctx, takeOverMarker, o.in.Browser)
	return holder, err
}

func parseSeed(holder string) (seed string, claimed time.Time) {
	seed, text, _ := strings.Cut(holder, " ")
	seconds, _ := strconv.ParseInt(text, 10, 64)
	return seed, time.Unix(seconds, 0)
}

// Rejoin sets the cookie of the session that an earlier request has made from the same
// seed, if that still has the seed's secret and serves the policy. It returns ErrAbsent if
// there is no such session.
func (g *Guard) Rejoin(ctx context.Context, c Cookie, in SignIn) (Held, error) {
	at, err := g.Moment(ctx)
	if err != nil {
		return Held{}, err
	}
	s, err := g.Lookup(ctx, in.newID())
	if err != nil {
		return Held{}, err
	}
	h := Held{Session: s}
	h.shown = rules.Shown{Kind: rules.Cookie, At: at.Now}
	h.shown.Ticket = record.Ticket{Serial: s.Secret.First, Secret: in.newSecret()}
	h.judge(g, at)
	if err := refusal(h.reason); err != nil {
		return Held{}, err
	}
	if err := g.checkProofs(ctx, &in, at); err != nil {
		return Held{}, err
	}
	return h, g.setCookie(c, h, at.Now)
}
