package provider

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// signIn sums up what the steps that ran have established.
func (tx *Transaction) signIn() lifecycle.SignIn {
	ran := tx.plan.ran()
	in := lifecycle.SignIn{
		Subject: tx.user(), AuthTime: authTime(ran), Arrived: tx.arrived,
		Browser: tx.flow.cookies.tracker(tx.r).browser, HostClaims: claim.Set{}, NewTrusts: newTrusts(ran),
	}
	for _, s := range ran {
		// A copy of the cookie must not outlive a check of credentials, even one that leaves no proof.
		in.NewSecret = in.NewSecret || (s.checkedCredential() && !s.Unattended)
		// A step-up keeps the user's choice, unless it is a sign-in form itself.
		in.Remember = in.Remember || (s.outcome.Remember && (tx.base == nil || s.named != ""))
		in.FirstProof = earlier(in.FirstProof, s.credentialTime())
		in.Began = earlier(in.Began, s.at)
		in.EndsWith = cmp.Or(in.EndsWith, s.outcome.EndsWith)
		if !s.outcome.Deadline.IsZero() {
			in.Deadline = earlier(in.Deadline, s.outcome.Deadline)
		}
		if up := s.outcome.Upstream; up != nil {
			in.Federated = in.Federated || s.identifies()
			in.Upstreams = append(in.Upstreams, packUpstream(up))
		}
	}
	if first := tx.repeats; first != nil {
		// A repeat builds on what the first request saw, so all that has happened since counts.
		in.FirstProof = earlier(in.FirstProof, first.at)
		in.Began = earlier(in.Began, first.began)
	}
	if tx.resets() || tx.repeats != nil {
		in.Name = tx.name()
	}
	if tx.resets() {
		in.NewSecret = true
		// A real sign-in has checked a credential, whichever step that was.
		in.Reset = tx.base == nil || tx.hasCheckedCredential() || tx.resetOf != ""
	}
	return in
}

func packUpstream(up *session.Upstream) record.Upstream {
	data, _ := up.MarshalBinary() // Done has checked it.
	packed, _ := record.DecodeUpstream(string(data))
	return packed
}

// earlier returns the earlier of two times, of which the first may be zero.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || b.Before(a) {
		return b
	}
	return a
}

// granted returns the request's scopes without those that the user has declined in it.
func (tx *Transaction) granted() []string {
	return without(strings.Fields(tx.request.Scope), tx.declined())
}

func (tx *Transaction) declined() (scopes []string) {
	for _, s := range tx.plan.ran() {
		scopes = append(scopes, s.outcome.Declined...)
	}
	return scopes
}

// newProofs returns what the session is to keep of the steps that ran: one proof for each
// provider, which replaces the one that it has.
func (tx *Transaction) newProofs() ([]bridge.Proof[session.Proof], error) {
	var proofs []*proof
	for _, at := range tx.plan.passed {
		if at.ran == nil || at.step.Provider.Name() == "" || (at.step.PerApp && tx.request.App == "") {
			continue
		}
		outcome := at.ran.outcome
		outcome.Claims = claim.Set{}
		maps.Copy(outcome.Claims, at.ran.outcome.Claims)
		maps.Copy(outcome.Claims, at.defaults)
		kept, err := at.step.Provider.Record(Report{Step: at.step.Step, Outcome: outcome, App: tx.request.App})
		if err != nil {
			return nil, fmt.Errorf("step %q: %w", at.step.ID, err)
		}
		i := slices.IndexFunc(proofs, func(p *proof) bool { return p.isOf(at.step) })
		if i < 0 {
			i = len(proofs)
			proofs = append(proofs, tx.successor(at))
		}
		tx.addStep(proofs[i], at, kept)
	}
	all := make([]bridge.Proof[session.Proof], len(proofs))
	for i, p := range proofs {
		all[i] = p.toKeep(tx.flow.config.SubjectClaim)
	}
	return all, nil
}

// successor returns the proof that follows the session's, for a step that ran. The times of
// the provider's other steps stay, and so do its claims if one of those was skipped.
func (tx *Transaction) successor(at stageState) *proof {
	next := &proof{Proof: session.Proof{Provider: at.step.Provider.Name(), Step: at.step.ID, At: at.ran.at}}
	next.Claims = claim.Set{}
	if at.step.PerApp {
		next.App = tx.request.App
	}
	old := at.proof
	if old == nil {
		return next
	}
	next.Passes = slices.Clone(old.Passes)
	// Scopes have no times of their own, so a new grant would renew the older ones.
	if at.step.MaxAge == 0 {
		next.Scopes = slices.Clone(old.Scopes)
	}
	if old.reused {
		next.Step = old.Step
		next.At = old.At
		next.Upstream = old.Upstream
		maps.Copy(next.Claims, old.Claims)
	}
	return next
}

func (tx *Transaction) addStep(p *proof, at stageState, kept Record) {
	maps.Copy(p.Claims, kept.Claims)
	if kept.Upstream != nil {
		p.Upstream = kept.Upstream
	}
	outcome := at.ran.outcome
	p.Passes = slices.DeleteFunc(p.Passes, func(old record.Pass) bool { return old.Step == at.step.ID })
	pass := record.Pass{Step: at.step.ID, At: at.ran.at, Role: int(at.step.Role), Methods: outcome.Methods}
	pass.Named = tx.flow.passed(at.ran).named != ""
	pass.Found = at.foundUser
	p.Passes = append(p.Passes, pass)
	if at.step.PerApp {
		p.Scopes = append(without(p.Scopes, tx.declined()), tx.granted()...)
		slices.Sort(p.Scopes)
		p.Scopes = slices.Compact(p.Scopes)
	}
}

func without(list, others []string) []string {
	return slices.DeleteFunc(list, func(one string) bool { return slices.Contains(others, one) })
}
