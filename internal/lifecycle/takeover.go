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
	"github.com/lanyard/lanyard/session/event"
)

// An old sign-in, from another session library, has one marker for as long as its cookie
// can live. The first request leaves a seed there, so that all requests with that cookie
// arrive at one session and one secret. The marker's holder only moves down this list:
//
//	the seed          the session is yet to be made
//	the seed and "!"  it has been made, and is never made again
//	nothing           the old sign-in opens nothing
const (
	takeOverMarker = "take-over"
	made           = "!"
)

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
	old := oldSignIn{Guard: g, browser: b, cookie: c, in: in, at: at}

	held, err := g.openValues(ctx, c, c.Values(), g, at)
	if errors.Is(err, keeper.ErrStore) {
		return Held{}, err
	}
	if c.Sent() && !old.isNewerThan(held, err) {
		return old.giveWay(ctx, held)
	}
	if !g.Keeper.HasStore() {
		h, _, err := g.SignIn(ctx, b, c, nil, in)
		return h, err
	}
	return old.open(ctx)
}

type oldSignIn struct {
	*Guard
	browser Browser
	cookie  Cookie
	in      SignIn
	at      rules.Moment
}

// isNewerThan reports whether the old sign-in is to take the place of the browser's session,
// which refusal may have kept from being read. That happens when the user signs in on an old
// server during a deploy.
func (o oldSignIn) isNewerThan(held []Held, refusal error) bool {
	if len(held) == 0 {
		forgotten := errors.Is(refusal, keeper.ErrEnded) || errors.Is(refusal, keeper.ErrExpired)
		return forgotten && o.at.Now.Sub(o.in.AuthTime) < o.AppRetention
	}
	return !slices.ContainsFunc(held, func(h Held) bool {
		if h.Tombstone != nil {
			return !h.Tombstone.Ended.Before(o.in.AuthTime)
		}
		servesUser := h.Subject == o.in.Subject && h.reason == rules.Good
		return servesUser || !h.Used.Before(o.in.AuthTime)
	})
}

// giveWay leaves the browser the session that it has. So that the old sign-in cannot outlive
// a sign-out from that, it opens nothing from now on, and its own session ends.
func (o oldSignIn) giveWay(ctx context.Context, held []Held) (Held, error) {
	holder, found, err := o.Markers.Holder(ctx, takeOverMarker, o.in.Browser)
	if err != nil {
		return Held{}, err
	}
	o.in.Seed = strings.TrimSuffix(holder, made)
	if (found && holder == "") || Carries(o.browser, o.in.newID()) {
		return Held{}, keeper.ErrEnded
	}
	if o.in.Seed != "" {
		if len(held) > 0 && held[0].EndReason() == event.OtherUser {
			// A parallel request with the same cookies has just taken its place.
			return o.rejoin(ctx, o.cookie, o.in)
		}
		if err := o.endSession(ctx); err != nil {
			return Held{}, err
		}
	}
	won, err := o.mark(ctx, holder, "")
	if err != nil {
		return Held{}, err
	}
	if !won {
		return o.giveWay(ctx, held)
	}
	return Held{}, keeper.ErrEnded
}

// endSession spares a session of another scope, whose cookie may be on its way to the browser.
func (o oldSignIn) endSession(ctx context.Context) error {
	s, err := o.Keeper.Get(ctx, o.in.newID())
	if err == nil && o.Owns(s) {
		_, err = o.End(ctx, Ending{Reason: event.Revoked, Reach: OnlyThese}, s)
	}
	if errors.Is(err, keeper.ErrNoSession) {
		return nil
	}
	return err
}

func (o oldSignIn) mark(ctx context.Context, from, to string) (won bool, err error) {
	ttl := o.in.AuthTime.Add(keeper.LineMemory).Sub(o.at.Now)
	return o.Markers.Acquire(ctx, takeOverMarker, o.in.Browser, to, []string{from}, ttl)
}

// open returns the old sign-in's one session.
func (o oldSignIn) open(ctx context.Context) (Held, error) {
	holder, err := o.claim(ctx)
	if err != nil {
		return Held{}, err
	}
	seed, wasMade := strings.CutSuffix(holder, made)
	if seed == "" {
		return Held{}, keeper.ErrEnded
	}
	o.in.Seed = seed
	if wasMade {
		return o.rejoin(ctx, o.cookie, o.in)
	}
	h, _, err := o.SignIn(ctx, o.browser, o.cookie, nil, o.in)
	if errors.Is(err, keeper.ErrConflict) {
		h, err = o.rejoin(ctx, o.cookie, o.in)
	}
	if err != nil {
		return Held{}, err
	}
	if _, err := o.mark(ctx, seed, seed+made); err != nil {
		o.cookie.Revert()
		return Held{}, err
	}
	return h, nil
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
		holder = record.NewID()
	}
	won, err := o.mark(ctx, holder, holder)
	if won || err != nil {
		return holder, err
	}
	holder, _, err = o.Markers.Holder(ctx, takeOverMarker, o.in.Browser)
	return holder, err
}

// rejoin sets the cookie of the session that an earlier request has made from the same
// seed, if that still has the seed's secret and serves the policy. It returns ErrAbsent if
// there is no such session.
func (g *Guard) rejoin(ctx context.Context, c Cookie, in SignIn) (Held, error) {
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
