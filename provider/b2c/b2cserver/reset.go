package b2cserver

import (
	"slices"

	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A resetProvider asks for the new password in every run of a policy that resets or changes it. As the
// starter pack has it, a second run in one session would skip that page, and the app would hear of success.
type resetProvider struct {
	provider.Provider
	policy *b2c.Policy
}

func (p resetProvider) Recall(step provider.Step, proof session.Proof) (bool, claim.Set) {
	if step.ResetsPassword && p.isPurposeOfPolicy(step.ID) {
		return false, nil
	}
	return p.Provider.Recall(step, proof)
}

// isPurposeOfPolicy is false for a change that a sign-in demands once, by a claim that the session may persist.
func (p resetProvider) isPurposeOfPolicy(id string) bool {
	isAlwaysDue := len(p.policy.Profile(id).Uses[0].SkipIf) == 0
	offersReset := slices.ContainsFunc(p.policy.Profiles, func(q *b2c.Profile) bool { return q.ForgotPassword != "" })
	return isAlwaysDue || offersReset || p.policy.Config.Policy.Purpose == kmsi.PasswordReset
}
