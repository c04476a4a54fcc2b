package provider

import (
	"errors"
	"slices"

	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/session"
)

// resets reports whether the user is to have chosen a new password.
func (tx *Transaction) resets() bool {
	return tx.resetOf != "" || slices.ContainsFunc(tx.plan.ran(), func(s passedStep) bool {
		return s.ResetsPassword || tx.flow.config.Policy.Purpose == kmsi.PasswordReset
	})
}

// noteReset remembers a new password, which going back to an earlier step does not undo.
func (tx *Transaction) noteReset() {
	hasRun := slices.ContainsFunc(tx.plan.ran(), func(s passedStep) bool { return s.ResetsPassword })
	if hasRun && tx.signIn().Reset {
		tx.resetOf = tx.Subject()
	}
}

// revokeAfterNewPassword ends the user's other sessions at once if pages are left, since the
// user may never finish those.
func (tx *Transaction) revokeAfterNewPassword() error {
	hasRevoked := tx.revoked || (tx.resumed != nil && tx.resumed.resetOf != "")
	if tx.resetOf == "" || !tx.plan.needsUser() || hasRevoked || tx.repeats != nil {
		return nil
	}
	tx.revoked = true
	in := tx.signIn()
	in.Subject = tx.resetOf
	in.FirstProof = earlier(in.FirstProof, tx.arrived)
	err := tx.guard().RevokeOthers(tx.r, tx.base, in)
	if errors.Is(err, session.ErrNoSession) {
		return tx.deadEnd(ErrSessionEnded)
	}
	return err
}
