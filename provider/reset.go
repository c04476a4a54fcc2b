package provider

import (
	"cmp"
	"context"
	"crypto/sha256"
	"slices"

	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/kmsi"
)

// A password reset has two parts. As soon as the host reports a new password, the user's other
// sessions end, and this browser's serves nothing but the reset, whatever becomes of that. Complete
// then gives it a new secret.

// resets reports whether the user is to have chosen a new password.
func (tx *Transaction) resets() bool {
	return tx.resetOf != "" || slices.ContainsFunc(tx.plan.ran(), tx.flow.mayTakeNewPassword)
}

// ownerOfNewPassword returns the user whose password the host has stored in a step that is about
// to be counted. It returns "" for any other step, and if nothing shows yet who that is.
func (tx *Transaction) ownerOfNewPassword(done performed) string {
	step := tx.flow.passed(&done)
	if !step.ResetsPassword && !tx.endsUndeclaredReset(done) {
		return ""
	}
	owner := step.named
	if owner == "" && (!step.identifies() || tx.plan.hasNamedUser()) {
		owner = tx.Subject()
	}
	restsOnCookie := tx.base != nil && owner == tx.base.Subject()
	if restsOnCookie && !step.checkedCredential() && !tx.hasCheckedCredential() {
		return ""
	}
	return owner
}

// hasCheckedCredential also counts a step that another tab has made unnecessary since.
func (tx *Transaction) hasCheckedCredential() bool {
	return slices.ContainsFunc(tx.done, func(d performed) bool { return tx.flow.passed(&d).checkedCredential() })
}

// endsUndeclaredReset reports whether done is the last step of a reset flow in which none says
// that it takes the password, and whether all the others have been passed.
func (tx *Transaction) endsUndeclaredReset(done performed) bool {
	isLater := func(other performed) bool { return other.place > done.place }
	if !tx.flow.isUndeclaredReset() || slices.ContainsFunc(tx.done, isLater) {
		return false
	}
	all := append(slices.Clip(tx.done), done)
	if tx.planWith(nil, all).next == nil {
		return true
	}
	// The session meets steps only for its own user.
	ofBase := tx.base != nil && tx.flow.passed(&done).isOf(tx.base.Subject(), tx.upstreams())
	return ofBase && tx.planWith(tx.base, all).next == nil
}

func (f *Flow) isUndeclaredReset() bool {
	return f.isForReset() && !f.declaresNewPassword()
}

func (f *Flow) isForReset() bool { return f.config.Policy.Purpose == kmsi.PasswordReset }

func (f *Flow) declaresNewPassword() bool {
	return slices.ContainsFunc(f.nodes, func(n *node) bool { return n.ResetsPassword })
}

// lateOwnerOfNewPassword returns the user of an earlier step's password, once a later step has
// named them or checked their credential. Otherwise it returns "".
func (tx *Transaction) lateOwnerOfNewPassword() string {
	if tx.resetOf == "" && tx.plan.ranNewPassword() && tx.signIn().Reset {
		return tx.Subject()
	}
	return ""
}

// beginReset ends the other sessions of the user who has a new password, if owner names one. The
// transaction then stays that user's reset, even if they go back to an earlier step.
func (tx *Transaction) beginReset(owner string) error {
	if owner == "" {
		return nil
	}
	tx.resetOf = cmp.Or(tx.resetOf, owner)
	in := lifecycle.SignIn{Subject: owner, Reset: true, Name: tx.name(), Browser: tx.flow.cookies.tracker(tx.r).browser}
	return tx.guard().BeginReset(tx.r, tx.base, in)
}

// name is the one under which a reset draws its line, which spares the transaction's own proofs,
// and under which its session waits for it.
func (tx *Transaction) name() string {
	sum := sha256.Sum256([]byte(tx.token))
	return string(sum[:16])
}

func (tx *Transaction) expectsNewPassword() bool {
	return slices.ContainsFunc(tx.flow.nodes, func(n *node) bool { return n.ResetsPassword && tx.Expects(n.ID) })
}

func (p *plan) ranNewPassword() bool {
	return slices.ContainsFunc(p.ran(), func(s passedStep) bool { return s.ResetsPassword })
}

func (at *stageState) offersNewPassword() bool {
	return at != nil && slices.ContainsFunc(at.options, func(o *node) bool { return o.ResetsPassword })
}

// outlastRequest lets a reset go on after the browser has left, once the host may have
// stored a password. Each call of the store still has its own timeout.
func (tx *Transaction) outlastRequest(id string) {
	takesPassword := func(n *node) bool { return n.ID == id && n.ResetsPassword }
	if tx.resets() || tx.flow.isUndeclaredReset() || slices.ContainsFunc(tx.flow.nodes, takesPassword) {
		tx.r = tx.r.WithContext(context.WithoutCancel(tx.r.Context()))
	}
}

// mayTakeNewPassword reports whether the step is declared to, or lies in a flow that does.
func (f *Flow) mayTakeNewPassword(step passedStep) bool {
	return step.ResetsPassword || f.isForReset()
}
