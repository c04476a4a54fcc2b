package lifecycle

import (
	"cmp"
	"context"
	"slices"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// predecessors are the sessions that a cookie stands for when a user signs in.
type predecessors struct {
	// own is the user's session if the cookie has its secret, and superseded if not.
	own        Held
	superseded *record.Session
	// revoked and others end with this sign-in. An earlier attempt at it has ended justEnded.
	revoked, others, justEnded []*record.Session
	// replacedByTie are the user's that end because they, or this sign-in, have an EndsWith.
	replacedByTie []*record.Session
	// link is that of the user's sessions in this browser.
	link       string
	leftBehind *places
	// signOutCookies are those of the request, of any scope.
	signOutCookies []signOutCookie
}

func (s *signIn) predecessors(ctx context.Context) (predecessors, error) {
	var p predecessors
	held, err := s.openAll(ctx, s.cookie, s.at)
	if err != nil {
		return p, err
	}
	for _, h := range slices.Backward(held) { // The newest comes last, and wins.
		p.leftBehind = h.leftBehind
		if s.Owns(h.Session) {
			s.sort(h, &p)
		}
	}

	p.signOutCookies, err = s.openSignOutCookies(ctx, s.browser, s.at)
	if err != nil {
		return p, err
	}
	for _, c := range p.signOutCookies {
		if lost := c.lost(); lost != nil && s.Owns(lost) && lost.Subject != s.Subject {
			p.others = append(p.others, lost)
		}
	}

	linked, err := s.withLinked(ctx, p.others...)
	for _, one := range linked {
		if one.Subject == s.Subject && one.Tombstone == nil {
			p.link = cmp.Or(p.link, one.Link)
		}
		if one.Subject != s.Subject && one.EndReason() == event.OtherUser && s.justEnded(one) {
			p.justEnded = append(p.justEnded, one)
		}
	}
	return p, err
}

// sort puts h where it belongs in p.
func (s *signIn) sort(h Held, p *predecessors) {
	switch {
	case h.Subject != s.Subject || h.reason == rules.Ended:
		p.others = append(p.others, h.Session)
	case h.EndsWith() != "", s.EndsWith != "":
		// A tie is for one sign-in. Neither its session nor the user's own may go on as the other.
		p.replacedByTie = append(p.replacedByTie, h.Session)
	case h.reason == rules.Revoked, h.PendingReset() != "" && h.PendingReset() != s.at.Reset:
		p.revoked = append(p.revoked, h.Session)
	case s.takenOver:
		// It gets a session of its own, which the old sign-in's other requests can find.
		p.link = h.Link
	case h.hasSecret():
		p.own = h
		p.link = h.Link
	default:
		p.superseded = h.Session
		p.link = h.Link
	}
}

func (r *realSignIn) endPredecessors(ctx context.Context) error {
	if err := r.end(ctx, Ending{Reason: event.Revoked, Reach: OnlyThese}, r.before.revoked); err != nil {
		return err
	}
	// The new session may not be linked to their racing tabs, which no sign-out would then reach.
	byTie := Ending{Reason: event.Revoked, Reach: SameUser, Spare: hasID(r.madeID)}
	if err := r.end(ctx, byTie, r.before.replacedByTie); err != nil {
		return err
	}
	sameUser := func(s *record.Session) bool { return s.Subject == r.Subject }
	return r.end(ctx, Ending{Reason: event.OtherUser, Spare: sameUser}, r.before.others)
}

// end ends sessions of this browser.
func (s *signIn) end(ctx context.Context, e Ending, sessions []*record.Session) error {
	e.browser = s.browser
	gone, err := s.End(ctx, e, sessions...)
	s.gone = append(s.gone, gone...)
	return err
}

// noteGone notes which of some ended sessions were this browser's, because only those
// can be reached through its front channel. The browser has their cookies, or the link.
func (s *signIn) noteGone(ended []*record.Session, link string) {
	carried := carriedIDs(append(s.browser.Cookies(), s.browser.SignOutCookies()...))
	links := []string{link}
	for _, one := range ended {
		if slices.Contains(carried, one.ID) {
			links = append(links, one.Link)
		}
	}
	for _, one := range ended {
		if slices.Contains(links, one.Link) {
			s.gone = append(s.gone, one)
		}
	}
}
