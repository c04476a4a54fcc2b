package lifecycle

import (
	"cmp"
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
	if !g.Keeper.HasStore() {
		// Nothing could record that the browser's session has been replaced, so it stays.
		if c.Sent() {
			return Held{}, keeper.ErrEnded
		}
		h, _, err := g.SignIn(ctx, b, c, nil, in)
		return h, err
	}
	old := oldSignIn{Guard: g, browser: b, cookie: c, in: in, at: at}

	held, err := g.openValues(ctx, c, c.Values(), g.Manager, at)
	if errors.Is(err, keeper.ErrStore) {
		return Held{}, err
	}
	old.mayJoin = !c.Sent() || old.isNewerThan(held, err)
	old.mayStart = old.mayJoin && !slices.ContainsFunc(held, old.endedSince)
	old.remembered = slices.ContainsFunc(held, func(h Held) bool { return h.Persistent })
	h, refusal := old.open(ctx)
	if !errors.Is(refusal, keeper.ErrNoSession) || !old.mayJoin {
		return h, refusal
	}
	return Held{}, cmp.Or(old.endPreviousUser(ctx, held), refusal)
}

// endPreviousUser is for a browser whose user has changed, though the new one has to sign in
// again. It leaves the cookie, since a late response would clear a newer one.
func (o *oldSignIn) endPreviousUser(ctx context.Context, held []Held) error {
	others := slices.DeleteFunc(records(held), func(s *record.Session) bool {
		return !o.Owns(s) || s.Subject == o.in.Subject
	})
	_, err := o.End(ctx, Ending{Reason: event.OtherUser}, others...)
	return err
}

type oldSignIn struct {
	*Guard
	browser Browser
	cookie  Cookie
	in      SignIn
	at      rules.Moment
	// mayJoin and mayStart say whether the browser's own cookie lets it have the old
	// sign-in's session, and lets that be made.
	mayJoin, mayStart bool
	// remembered says that the browser's own cookie outlasts a restart.
	remembered bool
}

// isNewerThan reports whether the old sign-in is to take the place of the browser's session,
// which refusal may have kept from being read. That happens when the user signs in on an old
// server during a deploy.
func (o *oldSignIn) isNewerThan(held []Held, refusal error) bool {
	if len(held) == 0 {
		forgotten := errors.Is(refusal, keeper.ErrEnded) || errors.Is(refusal, keeper.ErrExpired)
		return forgotten && o.at.Now.Sub(o.in.AuthTime) < o.AppRetention
	}
	return !slices.ContainsFunc(held, func(h Held) bool {
		servesUser := h.Subject == o.in.Subject && h.reason == rules.Good
		// AuthTime may be an upstream's, and the host can move Used without the browser.
		return servesUser || !h.Secret.Issued.Before(o.in.AuthTime)
	})
}

func (o *oldSignIn) endedSince(h Held) bool {
	return h.Tombstone != nil && !h.Tombstone.Ended.Before(o.in.AuthTime)
}

// open returns the old sign-in's one session. If the browser cannot have that, the old
// sign-in must still not outlive its sign-out. So a session that exists gets a sign-out
// cookie, and one that does not is never made.
func (o *oldSignIn) open(ctx context.Context) (Held, error) {
	holder, err := o.claim(ctx)
	if err != nil {
		return Held{}, err
	}
	seed, wasMade := strings.CutSuffix(holder, made)
	if seed == "" {
		return Held{}, keeper.ErrEnded
	}
	o.in.Seed = seed
	if Carries(o.browser, o.in.newID()) {
		return Held{}, keeper.ErrEnded
	}
	if !wasMade && o.mayStart {
		h, err := o.start(ctx)
		if !errors.Is(err, keeper.ErrConflict) && !errors.Is(err, keeper.ErrNoSession) {
			return h, err
		}
	}

	s, err := o.Lookup(ctx, o.in.newID())
	if errors.Is(err, keeper.ErrAbsent) && !wasMade {
		return o.close(ctx)
	}
	if err != nil {
		return Held{}, err
	}
	if !wasMade {
		if _, err := o.mark(ctx, seed, seed+made); err != nil {
			return Held{}, err
		}
	}
	return o.join(ctx, s, !wasMade)
}

// start makes the session, unless the old sign-in is closed meanwhile.
func (o *oldSignIn) start(ctx context.Context) (Held, error) {
	h, _, err := o.SignIn(ctx, o.browser, o.cookie, nil, o.in)
	if err != nil {
		return Held{}, err
	}
	won, err := o.mark(ctx, o.in.Seed, o.in.Seed+made)
	holder := o.in.Seed + made
	if err == nil && !won {
		holder, _, err = o.Markers.Holder(ctx, takeOverMarker, o.in.Browser)
	}
	if err == nil && holder != "" {
		return h, nil
	}
	o.cookie.Revert()
	if err == nil {
		_, err = o.End(ctx, Ending{Reason: event.Revoked, Reach: OnlyThese}, h.Session)
	}
	return Held{}, cmp.Or(err, keeper.ErrEnded)
}

// close keeps the session from being made, unless another request has just done that.
func (o *oldSignIn) close(ctx context.Context) (Held, error) {
	won, err := o.mark(ctx, o.in.Seed, "")
	if err == nil && !won {
		return o.open(ctx)
	}
	return Held{}, cmp.Or(err, keeper.ErrEnded)
}

// join gives the browser the session s. If the request that made s may have failed, it also
// applies the limits.
func (o *oldSignIn) join(ctx context.Context, s *record.Session, unfinished bool) (Held, error) {
	if o.mayJoin {
		in := &signIn{Guard: o.Guard, SignIn: o.in, browser: o.browser, cookie: o.cookie, at: o.at}
		h, err := in.rejoin(ctx, s)
		if err == nil && unfinished {
			limited := &realSignIn{signIn: in}
			limited.limitBrowser(ctx)
			limited.limitUser(ctx, s)
		}
		if !errors.Is(err, keeper.ErrNoSession) {
			return h, err
		}
	}
	if !o.live(s, o.at) {
		return Held{}, keeper.ErrEnded
	}
	var maxAge time.Duration
	if o.remembered || s.Persistent {
		maxAge = keeper.LineMemory
	}
	return Held{}, cmp.Or(setSignOutCookie(o.browser, s.ID, maxAge), keeper.ErrEnded)
}

func (o *oldSignIn) mark(ctx context.Context, from, to string) (won bool, err error) {
	ttl := o.in.AuthTime.Add(keeper.LineMemory).Sub(o.at.Now)
	return o.Markers.Acquire(ctx, takeOverMarker, o.in.Browser, to, []string{from}, ttl)
}

// claim returns the holder of the old sign-in's marker, which it makes if there is none.
func (o *oldSignIn) claim(ctx context.Context) (holder string, err error) {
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
