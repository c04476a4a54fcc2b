package lifecycle

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

var errPastDeadline = fmt.Errorf("%w: the sign-in's Deadline has passed", keeper.ErrExpired)

// A SignIn is what the host or a completed transaction has established.
type SignIn struct {
	Subject   string
	Remember  bool
	Federated bool
	// AuthTime is when the user signed in, if no session was reused.
	AuthTime time.Time
	// FirstProof is when the earliest of its proofs was given, here or upstream. It is
	// zero for a silent sign-in.
	FirstProof time.Time
	// Began is when the first request with one of its proofs arrived here, or zero.
	Began time.Time
	// Arrived is when this request arrived, if a transaction has dated it.
	Arrived time.Time
	// Browser links the sessions of tabs that finish at the same instant.
	Browser string
	// NewSecret gives a reused session a new secret even though it gains no proof.
	NewSecret bool
	// Reset says that the user has chosen a new password.
	Reset bool
	// Deadline and EndsWith are those of session.SignIn.
	Deadline time.Time
	EndsWith string
	// NewTrusts have the Step, At and Expires of the trusts that the user gives.
	NewTrusts []record.Trust
	// Name, if set, is the name under which this sign-in draws lines, which spare its proofs.
	// A session waits for a password reset under that name.
	Name string
	// HostClaims, if set, receives the claims that the host has changed in the session while
	// the sign-in was under way. One that it removed is zero.
	HostClaims claim.Set
	// Upstreams are those that the steps went through, whether or not a proof holds them.
	Upstreams []record.Upstream
	// Repeats, if set, is when an earlier request with the same Seed began to complete this
	// sign-in. This one only joins in the result.
	Repeats time.Time
	// Seed, if set, is a secret from which a new session's id and secret follow, so that
	// several requests for one sign-in arrive at one session.
	Seed string

	// Package session fills in the rest.
	Proofs []record.FullProof
	App    record.App
	Device string
	// OfferBinding says that the session is to be bound if its browser can do that.
	OfferBinding bool

	// takenOver says that the user signed in to another library, at AuthTime.
	takenOver bool
}

func (in *SignIn) needsNewSecret() bool { return len(in.Proofs) > 0 || in.NewSecret || in.Reset }

func (in *SignIn) newID() string {
	if in.Seed == "" {
		return record.NewID()
	}
	return digest("id", in.Seed)
}

func (in *SignIn) newSecret() [32]byte {
	if in.Seed == "" {
		return randomSecret()
	}
	return sha256.Sum256([]byte("secret " + in.Seed))
}

// digest returns 128 bits that follow from its arguments, in the form of an id.
func digest(first, second string) string {
	sum := sha256.Sum256([]byte(first + " " + second))
	return base64.RawURLEncoding.EncodeToString(sum[:16])
}

// A signIn is the work on one SignIn.
type signIn struct {
	*Guard
	SignIn
	browser Browser
	cookie  Cookie
	at      rules.Moment
	// gone lists this browser's sessions that the sign-in has ended.
	gone []*record.Session
	// leaving are the apps that it takes out of the session: at a reset, or after an expiry.
	leaving leavingApps
	// wantsNotice says that its app is to be told at expiry, unless errNotice is set.
	wantsNotice bool
	errNotice   error
	// trustSeed is the Seed, or a random one if there is none.
	trustSeed string
}

// SignIn is the one way in which a session starts or gains a proof. The sign-in builds on
// base, or is a real one if base is nil. Under a Suppressed policy it leaves no session.
//
// It also returns this browser's sessions that it ended, even with an error. An error
// that wraps ErrNoSession means that base or the proofs no longer hold.
func (g *Guard) SignIn(
	ctx context.Context, b Browser, c Cookie, base *Held, in SignIn,
) (Held, []*record.Session, error) {
	if base == nil && in.Subject == "" {
		return Held{}, nil, ErrNoSubject
	}
	s := &signIn{Guard: g, SignIn: in, browser: b, cookie: c}
	// The host may be slow to answer, and a session may expire meanwhile.
	s.wantsNotice, s.errNotice = g.asksForNotice(ctx, in.App)
	err := s.fixMoment(ctx)
	if err != nil {
		return Held{}, nil, err
	}
	if in.Reset {
		ctx = keeper.ForSignOut(ctx) // A repeat too must not rest on a write that the replicas lack.
	}
	var h Held
	switch {
	case !in.Repeats.IsZero():
		h, err = s.repeat(ctx, base)
	case in.Reset:
		h, err = s.reset(ctx, base)
	default:
		h, err = s.write(ctx, base)
	}
	s.tellApps(ctx, &s.leaving)
	s.gone = append(s.gone, s.leaving.tombstones...)
	if err != nil {
		return Held{}, s.gone, err
	}
	s.giveTrust(ctx)
	if in.Repeats.IsZero() && in.Seed != "" && !in.takenOver {
		s.keepGone(ctx, s.newID(), keeper.MinTTL)
	}
	return h, s.gone, nil
}

// fixMoment sets the moment at which the sign-in judges sessions.
func (s *signIn) fixMoment(ctx context.Context) (err error) {
	s.at, err = s.Moment(ctx)
	if s.Reset {
		s.at.Reset = s.Name
	}
	return err
}

// write comes after a reset has revoked, so that nothing which it refuses spares a session.
func (s *signIn) write(ctx context.Context, base *Held) (Held, error) {
	switch {
	case s.errNotice != nil:
		return Held{}, s.errNotice
	case s.isPastDeadline():
		return Held{}, errPastDeadline
	case s.Scope == suppressed && s.EndsWith != "":
		return Held{}, errTieSuppressed
	case s.Scope == suppressed:
		return Held{}, s.checkProofs(ctx, &s.SignIn, s.at)
	case base != nil:
		return s.reuse(ctx, *base)
	}
	return s.start(ctx)
}

// reuse completes a transaction that reused the session base: a silent sign-in or, if it
// brings proofs, a step-up.
func (s *signIn) reuse(ctx context.Context, base Held) (Held, error) {
	now := s.at.Now
	if s.EndsWith != "" && s.EndsWith != base.EndsWith() {
		return Held{}, errTieLater
	}
	if err := s.checkProofs(ctx, &s.SignIn, s.at); err != nil {
		return Held{}, err
	}
	if err := s.disownReplaced(ctx, base.Session, now); err != nil {
		return Held{}, err
	}
	if err := s.limitLinked(ctx, base.Session, false); err != nil {
		return Held{}, err
	}
	kind := event.Reuse
	next, err := s.changeServing(ctx, base, s.at, func(h *Held) error {
		if lostProofs(base.Session, h.Session, s.Guard.App) {
			return keeper.ErrEnded
		}
		s.roll(h, now)
		bringDeadlineForward(h.Session, s.Deadline)
		remember := s.Remember && s.mayRemember(h.Session)
		if remember {
			h.Persistent = true
			rules.Pass(h.Session, s.Policy())
		}
		if remember || s.needsNewSecret() {
			kind = event.StepUp
			s.replaceSecret(h, s.newSecret(), s.Browser, now)
		}
		return s.add(ctx, h, base.Session, h.FullProofs())
	})
	if err != nil {
		return Held{}, err
	}
	return next, s.finishUse(ctx, s.cookie, kind, &base, &next, now)
}

// mayRemember reports whether a step-up can make an ordinary session a remembered one.
func (s *signIn) mayRemember(session *record.Session) bool {
	p := s.Policy()
	// With a wide lifetime the days may be over already, and would end the session.
	daysOver := p.Absolute && s.at.Now.Sub(session.AuthTime) >= p.KMSI.Lifetime()
	return !session.Persistent && p.KMSI.Covers(session.Federated || s.Federated) && !daysOver
}
