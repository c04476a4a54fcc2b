package provider

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

const (
	// clockSkew keeps what a transaction has in the store for servers that run behind.
	clockSkew = 5 * time.Minute
	// maxFailed bounds the failed attempts that a transaction's cookie names.
	maxFailed = 8
)

// Complete writes the session and clears the transaction's cookies. Issue the
// app's token or assertion from the Result.
//
// Its errors are [ErrOutOfTurn] while a step is due, a [*DeadEndError],
// [session.ErrStore], and cookie.ErrTooLarge. With a store, a transaction
// completes once. After ErrStore the user can submit the last form again.
func (tx *Transaction) Complete(w http.ResponseWriter) (*Result, error) {
	switch subject := tx.Subject(); {
	case tx.finished:
		return nil, tx.deadEnd(ErrStale)
	case tx.plan.next != nil:
		return nil, fmt.Errorf("%w: a step is outstanding", ErrOutOfTurn)
	case subject == "":
		return nil, fmt.Errorf("provider: flow %q: no step named the user with the claim %q", tx.flow.config.Policy.ID, tx.flow.config.SubjectClaim)
	}
	in, proofs, err := tx.evidence()
	if err != nil {
		return nil, err
	}
	issued, err := tx.flow.config.Issuer.Record(Report{Outcome: Outcome{Claims: tx.Claims()}, App: tx.request.App, Subject: in.Subject})
	if err != nil {
		return nil, fmt.Errorf("provider: issuer: %w", err)
	}

	s, ended, err := tx.commitOnce(w, in, proofs, issued.App)
	if errors.Is(err, session.ErrNoSession) {
		return nil, tx.deadEnd(ErrSessionEnded)
	} else if err != nil {
		return nil, err
	}
	tx.Abandon(w)
	if tx.resets() && !in.Reset {
		tx.flow.refuse(tx.r.Context(), tx.request.App, event.Event{Reason: event.StepNeeded, Session: tx.reusedID, Err: errResetUnproved})
	}

	result := &Result{Subject: in.Subject, Claims: tx.Claims(), AuthTime: in.AuthTime, Steps: tx.stepResults(), Session: s, Ended: ended, Reset: in.Reset}
	if s != nil {
		result.AuthTime = s.AuthTime()
		maps.Copy(result.Claims, in.HostClaims)
		maps.DeleteFunc(result.Claims, func(_ string, v claim.Value) bool { return v == claim.Value{} })
	}
	result.SID = tx.sidOf(s, issued.App)
	return result, nil
}

// Abandon clears the transaction's cookies, for when the host answers the app
// with an error. A transaction that is simply left expires by itself.
func (tx *Transaction) Abandon(w http.ResponseWriter) {
	tx.finished = true
	if tx.slot != nil {
		tx.flow.cookies.remove(w, tx.r, tx.slot)
	}
}

func (tx *Transaction) commitOnce(w http.ResponseWriter, in lifecycle.SignIn, proofs []session.Proof, app session.App) (s *session.Session, ended []*session.Session, err error) {
	ctx, core := tx.r.Context(), tx.flow.core
	guard := bridge.Of(tx.flow.guard.ForApp(tx.request.App))
	if tx.slot == nil { // One that never was in a cookie cannot be replayed.
		return guard.Commit(w, tx.r, tx.base, in, proofs, app)
	}
	attempt := record.NewID()
	first, err := core.Acquire(ctx, markerKind, tx.token, attempt, tx.failed, tx.storeTTL())
	markerLeft := err != nil
	if first {
		if s, ended, err = guard.Commit(w, tx.r, tx.base, in, proofs, app); err == nil {
			return s, ended, nil
		}
		markerLeft = core.Forget(ctx, markerKind, tx.token) != nil
	} else if err == nil {
		err = tx.deadEnd(ErrStale)
	}

	// The cookie goes back to what it was, so that submitting the last form again is in
	// turn. If this attempt's marker may be in the way, the cookie says that it failed.
	tx.slot.Revert(w)
	if markerLeft {
		tx.failed = append(slices.Clone(tx.failed), attempt)
		if len(tx.failed) > maxFailed {
			// The oldest are kept too: during an outage, later attempts write nothing.
			tx.failed = slices.Delete(tx.failed, maxFailed/2, maxFailed/2+1)
		}
		if tx.resumed != nil {
			tx.resumed.failed = tx.failed
			_ = tx.slot.Write(w, tx.r, tx.resumed.encode(), 0) // At worst the user starts afresh.
		}
	}
	return nil, nil, err
}

func (tx *Transaction) storeTTL() time.Duration { return tx.expires.Sub(tx.flow.now()) + clockSkew }

var errResetUnproved = errors.New("provider: a password reset checked no credential, so it ended no session")

// resets reports whether the user is to have chosen a new password.
func (tx *Transaction) resets() bool {
	return slices.ContainsFunc(tx.plan.passed, func(at stageState) bool {
		return at.ran != nil && (at.step.ResetsPassword || tx.flow.config.Policy.Purpose == kmsi.PasswordReset)
	})
}

// evidence sums up the steps that ran.
func (tx *Transaction) evidence() (in lifecycle.SignIn, proofs []session.Proof, err error) {
	in = lifecycle.SignIn{Subject: tx.Subject(), Browser: tx.flow.cookies.tracker(tx.r).browser, Arrived: tx.arrived}
	in.HostClaims = claim.Set{}
	resets := tx.resets()
	checkedCredential := false
	for _, at := range tx.plan.passed {
		if at.ran == nil {
			continue
		}
		outcome, name := at.ran.outcome, at.step.Provider.Name()
		namesUser := tx.flow.subjectOf(outcome) != ""
		// A copy of the cookie must not outlive a check of credentials, even one that leaves no proof.
		checkedCredential = checkedCredential || (namesUser && !at.step.Unattended) || outcome.Upstream != nil
		in.NewSecret = in.NewSecret || (namesUser && !at.step.Unattended) || resets
		// A step-up keeps the user's choice, unless it is a sign-in form itself.
		in.Remember = in.Remember || (outcome.Remember && (tx.base == nil || namesUser))
		in.Federated = in.Federated || outcome.Upstream != nil
		if in.FirstProof.IsZero() || at.ran.at.Before(in.FirstProof) {
			in.FirstProof = at.ran.at
		}
		// A page that proves nothing, left open for an hour, is no recent sign-in.
		if namesUser || name != "" {
			in.AuthTime = at.ran.at
		}
		if name == "" {
			continue
		}
		kept, err := at.step.Provider.Record(Report{Step: at.step.Step, Outcome: outcome, App: tx.request.App})
		if err != nil {
			return in, nil, fmt.Errorf("step %q: %w", at.step.ID, err)
		}
		proofs = merge(proofs, session.Proof{Provider: name, Step: at.step.ID, At: at.ran.at, Claims: kept.Claims, Upstream: kept.Upstream})
	}
	in.Began = in.FirstProof
	// A real sign-in has checked a credential, whichever step that was.
	in.Reset = resets && (checkedCredential || tx.base == nil)
	if in.Reset {
		sum := sha256.Sum256([]byte(tx.token))
		in.Name = string(sum[:16])
	}
	return in, tx.keepReused(proofs), nil
}

// merge folds next into the proof that an earlier step left with its provider.
func merge(proofs []session.Proof, next session.Proof) []session.Proof {
	i := slices.IndexFunc(proofs, func(p session.Proof) bool { return p.Provider == next.Provider })
	if i < 0 {
		return append(proofs, next)
	}
	claims := claim.Set{}
	maps.Copy(claims, proofs[i].Claims)
	maps.Copy(claims, next.Claims)
	proofs[i].Claims = claims
	if next.Upstream != nil {
		proofs[i].Upstream = next.Upstream
	}
	return proofs
}

// keepReused carries a proof's claims over when one step of its provider ran
// again and another was skipped, as the new proof replaces the old.
func (tx *Transaction) keepReused(proofs []session.Proof) []session.Proof {
	for i, proof := range proofs {
		for _, at := range tx.plan.passed {
			if at.reused && at.proof.Provider == proof.Provider {
				old := *at.proof
				old.At = proof.At
				proofs[i] = merge([]session.Proof{old}, proof)[0]
			}
		}
	}
	return proofs
}

func (tx *Transaction) sidOf(s *session.Session, app session.App) string {
	if tx.request.App == "" {
		return ""
	}
	if s != nil {
		for _, have := range s.Apps() {
			if have.ID == app.ID && have.Protocol == app.Protocol {
				return have.SID
			}
		}
	}
	return record.NewID()
}
