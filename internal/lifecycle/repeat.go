package lifecycle

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// Several requests can carry one sign-in: a form that is sent twice, or an old library's
// cookie. They share a seed. The first makes the session, and the others join it.

// repeat completes a sign-in a second time. It returns ErrAbsent if the first has left
// nothing, or nothing yet.
func (s *signIn) repeat(ctx context.Context, base *Held) (Held, error) {
	if err := s.recallGone(ctx, s.newID()); err != nil {
		return Held{}, err
	}
	if s.Reset {
		// The first request may not have got as far as keepGone.
		if err := s.recallRevoked(ctx); err != nil {
			return Held{}, err
		}
	}
	if s.Scope == suppressed {
		return s.write(ctx, base)
	}
	made, err := s.findMade(ctx)
	if errors.Is(err, keeper.ErrAbsent) && base != nil && !s.needsNewSecret() {
		return s.write(ctx, base) // The cookie is still good, so doing it all again does no harm.
	}
	if err != nil {
		return Held{}, err
	}
	return s.rejoin(ctx, made.Session)
}

// Made returns the session that the request which in repeats has left, as long as that could
// be joined. It returns ErrAbsent if there is none, or none yet.
func (g *Guard) Made(ctx context.Context, c Cookie, in SignIn) (Held, error) {
	at, err := g.Moment(ctx)
	if err != nil {
		return Held{}, err
	}
	s := &signIn{Guard: g, SignIn: in, cookie: c, at: at}
	if err := s.recallGone(ctx, s.newID()); err != nil {
		return Held{}, err
	}
	return s.findMade(ctx)
}

func (s *signIn) findMade(ctx context.Context) (Held, error) {
	refused := keeper.ErrAbsent
	// The first request has gone on with the browser's session, or has made a new one.
	for _, id := range append(carriedIDs([]Cookie{s.cookie}), s.newID()) {
		session, err := s.Lookup(ctx, id)
		if errors.Is(err, keeper.ErrNoSession) || s.hasEnded(id) {
			continue
		}
		if err != nil {
			return Held{}, err
		}
		h := s.withSeed(session)
		if h.reason == rules.Good {
			return h, nil
		}
		endedSince := session.Tombstone != nil && !session.Tombstone.Ended.Before(s.Repeats)
		if id == s.newID() || endedSince || session.Secret.Issued.After(s.Repeats) {
			refused = keeper.ErrEnded
		}
	}
	return Held{}, refused
}

// withSeed judges a session by the secret that follows from the seed.
func (s *signIn) withSeed(session *record.Session) Held {
	h := Held{Session: session}
	h.shown = rules.Shown{Kind: rules.Cookie, At: s.at.Now}
	h.shown.Ticket = record.Ticket{Serial: session.Secret.First, Secret: s.newSecret()}
	b := h.Binding()
	h.shown.SecondCookie = b.Bound() && s.cookie.Shows(b.ID, s.at.Now)
	h.judge(s.Guard, s.at)
	return h
}

// rejoin gives the browser the session that an earlier request has made from the same seed,
// if that still has the seed's secret and serves the policy.
func (s *signIn) rejoin(ctx context.Context, made *record.Session) (Held, error) {
	h := s.withSeed(made)
	if err := refusal(h.reason); err != nil {
		return Held{}, err
	}
	if made.PendingReset() != "" {
		return Held{}, keeper.ErrEnded // Unlike this request, the first was no reset.
	}
	if s.isPastDeadline() {
		return Held{}, errPastDeadline
	}
	if s.SignIn.App.ID != "" && sidIn(made, s.SignIn.App) == "" {
		return Held{}, keeper.ErrEnded // The app has been signed out since.
	}
	if err := s.checkProofs(ctx, &s.SignIn, s.at); err != nil {
		return Held{}, err
	}
	before, err := s.predecessors(ctx)
	if err != nil {
		return Held{}, err
	}
	h.leftBehind = before.leftBehind
	if s.HostClaims != nil {
		maps.Copy(s.HostClaims, changedClaims(made, made, s.Began))
	}
	if slices.Contains(carriedIDs([]Cookie{s.cookie}), h.ID) {
		return h, s.setCookie(s.cookie, h, s.at.Now)
	}
	// The first request may not have got as far as keepGone.
	for _, one := range before.justEnded {
		if !s.hasEnded(one.ID) {
			s.gone = append(s.gone, one)
		}
	}
	r := &realSignIn{signIn: s, before: before}
	return h, r.takePlace(ctx, h, false)
}
