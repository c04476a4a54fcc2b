package provider

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/nocache"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// A Request is an app's request to sign the user in. Validate it first: Lanyard
// trusts App.
type Request struct {
	// App is the client id or the SAML entity id. It may be empty when the host
	// signs the user in to itself, except under the Application scope.
	App string
	// State is the host's own, such as the authorize request's query. It travels
	// in a sealed cookie, so keep it short.
	State string
	// Subject, if set, is the only user for whom the request may complete, as
	// id_token_hint demands.
	Subject string
	// SID, if set, names the session that the app expects, by a sid that it has given out.
	// Under any other the user has to sign in.
	SID string
	// Scope lists what the app asks for, separated by spaces, for the PerApp steps.
	Scope string
	// Consent makes the PerApp steps run: prompt=consent.
	Consent bool
	// Fresh makes every step run: prompt=login, or SAML's ForceAuthn.
	Fresh bool
	// Passive forbids asking the user anything: prompt=none, or SAML's IsPassive.
	Passive bool
	// MaxAge, if set, is how long ago the user may last have really signed in.
	// Zero is the same as Fresh.
	MaxAge *time.Duration
}

// Begin starts a transaction. It sets cookies only if the user must be asked
// something, and leaves the session as it is. Like Resume, it makes the response uncacheable.
//
// Its errors are [ErrInteractionNeeded], [ErrNoOption], [session.ErrStore], and
// [cookie.ErrTooLarge] for a State past the budget. With an error there is no
// transaction.
func (f *Flow) Begin(w http.ResponseWriter, r *http.Request, req Request) (*Transaction, error) {
	if req.App == "" && f.config.Policy.Scope == session.Application {
		return nil, errors.New("provider: Request.App is empty, and the policy's scope is Application")
	}
	nocache.Forbid(w.Header())
	tx := &Transaction{flow: f, r: r, arrived: f.core.Arrived(r)}
	tx.progress = progress{
		token: cookie.NewCSRFToken(), fingerprint: f.fingerprint, expires: f.now().Add(f.config.Timeout),
		request: req, noReuse: req.demandsFresh(),
	}
	refusal, err := tx.findSession()
	if err != nil {
		return nil, err
	}
	tx.refusal = refusal.Reason
	if tx.refusal != "" && f.config.Policy.Scope != session.Suppressed {
		tx.refuse(refusal)
	}
	tx.reuse(tx.candidate)
	if err := tx.pause(w); err != nil {
		return nil, err
	}
	return tx, nil
}

func (r *Request) demandsFresh() bool { return r.Fresh || (r.MaxAge != nil && *r.MaxAge <= 0) }

// Resume returns the transaction whose token r carries, in the form field or
// query parameter [cookie.CSRFField] or in the header [cookie.CSRFHeader]. Call
// it for every request inside the flow, GET included. A host with several flows
// names the flow in those requests' URLs.
//
// Its errors are a [*DeadEndError] and [session.ErrStore].
func (f *Flow) Resume(w http.ResponseWriter, r *http.Request) (*Transaction, error) {
	return f.ResumeToken(w, r, cookie.CSRFToken(r))
}

// ResumeToken is Resume for a token that arrives under another name. For the return
// from an upstream, use [Flow.ResumeVisit], which keeps the token from that upstream.
func (f *Flow) ResumeToken(w http.ResponseWriter, r *http.Request, token string) (*Transaction, error) {
	return f.resume(w, r, token, func(p *progress) bool { return sameSecret(p.token, token) })
}

func sameSecret(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// resume returns the transaction that matches what the request has shown.
func (f *Flow) resume(
	w http.ResponseWriter, r *http.Request, shown string, matches func(*progress) bool,
) (*Transaction, error) {
	nocache.Forbid(w.Header())
	if shown == "" {
		f.refuse(r.Context(), "", event.Event{Reason: event.Forged})
		return nil, &DeadEndError{Cause: ErrForged}
	}
	found, ok := f.cookies.find(r, matches)
	if !ok || found.fingerprint != f.fingerprint {
		f.refuse(r.Context(), "", event.Event{Reason: event.Stale})
		return nil, &DeadEndError{Cause: ErrStale}
	}
	tx := &Transaction{
		flow: f, r: r, arrived: f.core.Arrived(r),
		progress: found.progress, slot: found.slot, resumed: &found.progress, cookieDigest: found.digest,
	}
	if err := tx.takeUp(w); err != nil {
		return nil, err
	}
	return tx, nil
}

// takeUp goes on with the progress from the request's cookie, and the session as it is now.
func (tx *Transaction) takeUp(w http.ResponseWriter) error {
	if !tx.flow.now().Before(tx.expires) {
		return tx.deadEnd(ErrStale)
	}
	if err := tx.fetchOutcomes(); err != nil {
		return err
	}
	if !tx.fits(tx.flow) {
		return tx.deadEnd(ErrStale)
	}
	refusal, err := tx.findSession()
	if err != nil {
		return err
	}
	// A request takes the marker before it writes the session, so in this order no double click is missed.
	first, err := tx.finishedBy()
	switch {
	case err != nil:
		return err
	case first != nil:
		return tx.resumeRepeat(first)
	case tx.reusedID == "":
		tx.adopt()
	case tx.candidate != nil && tx.candidate.ID() == tx.reusedID:
		tx.reuse(tx.candidate)
	case refusal.Session == tx.reusedID:
		return tx.deadEndFor(ErrSessionEnded, refusal.Cause)
	default:
		return tx.deadEnd(ErrSessionEnded)
	}

	if err := tx.refuseIfRevoked(); err != nil {
		return err
	}
	expired := tx.expireBeforeUse()
	// The cookie must know of the page that the host shows now, and of whom it is for.
	newPage := tx.plan.needsUser() && !slices.Contains(tx.shown, tx.plan.next.stage.place)
	if tx.adopted || newPage || expired || tx.plan.stuck() || tx.plan.foundNobody() || tx.lacksItsSession() {
		err = tx.pause(w)
	}
	if errors.Is(err, ErrNoOption) || errors.Is(err, ErrInteractionNeeded) {
		return &DeadEndError{Cause: err, Request: new(tx.request)} // The host needs it to answer the app.
	}
	return err
}

// admits reports whether the transaction may complete for this user.
func (tx *Transaction) admits(user string) bool {
	only := cmp.Or(tx.request.Subject, tx.resetOf)
	return only == "" || only == user
}

// findSession sets candidate to the session that the request may reuse, or
// returns why there is none.
func (tx *Transaction) findSession() (refusal event.Event, err error) {
	if err := tx.readTrusts(tx.user()); err != nil {
		return event.Event{}, err
	}
	if tx.noReuse {
		return event.Event{Reason: event.Forced}, nil
	}
	f := tx.flow
	req := tx.request
	s, refusal, err := tx.guard().Peek(tx.r, tx.name())
	switch {
	case refusal.Reason == event.RenewalPaused && req.Passive:
		// The app would take ErrInteractionNeeded for a sign-out.
		tx.refuse(refusal)
		return refusal, fmt.Errorf("%w earlier, and the browser has paused its renewals", session.ErrStore)
	case s == nil:
		return refusal, err
	case !tx.admits(s.Subject()):
		return event.Event{Reason: event.OtherUser, Session: s.ID()}, nil
	case s.ID() == tx.reusedID:
		// The request's demands are judged once. The time that the user spends on a step-up does not
		// count, and nor does a new password, which ends the session's sids.
	case req.SID != "" && !req.isFor(s):
		return event.Event{Reason: event.OtherUser, Session: s.ID()}, nil
	case req.MaxAge != nil && tx.reusedID == "" && f.now().Sub(s.AuthTime()) > *req.MaxAge:
		return event.Event{Reason: event.Forced, Session: s.ID()}, nil
	}
	tx.candidate = s
	return event.Event{}, tx.readTrusts(s.Subject())
}
