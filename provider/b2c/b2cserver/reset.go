package b2cserver

import (
	"slices"
	"strings"

	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A resetProvider asks for the new password each time that the app or the user has come to set one. As the
// starter pack has it, a second run in one session would skip that page, and the app would hear of success.
type resetProvider struct {
	provider.Provider
	policy *b2c.Policy
}

func (p resetProvider) Recall(step provider.Step, proof session.Proof) (bool, claim.Set) {
	if step.ResetsPassword && p.isAskedFor(step.ID) {
		return false, nil
	}
	return p.Provider.Recall(step, proof)
}

// isAskedFor reports whether the app or the user has asked for a new password by coming to this step.
// Any other is a change that a sign-in may demand just once, by a claim that the session persists.
func (p resetProvider) isAskedFor(id string) bool {
	isAsked := func(use b2c.Use) bool {
		return len(use.SkipIf) == 0 || slices.ContainsFunc(use.SkipIf, p.testsForgotPassword)
	}
	isReset := p.policy.Config.Policy.Purpose == kmsi.PasswordReset
	return isReset || slices.ContainsFunc(p.policy.Profile(id).Uses, isAsked)
}

// testsForgotPassword reports whether a precondition is about a claim that the "forgot password" link gives.
func (p resetProvider) testsForgotPassword(rule string) bool {
	name, _, _ := strings.Cut(rule, " ")
	return slices.ContainsFunc(p.policy.Profiles, func(page *b2c.Profile) bool {
		return page.ForgotPassword != "" && hasOutput(p.policy.Profile(page.ForgotPassword), name)
	})
}
