package b2cserver

import (
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A resetProvider asks for the new password in every run of a reset policy. As the starter pack
// has it, a second reset in one session would skip that page, and the app would hear of success.
type resetProvider struct{ provider.Provider }

func (p resetProvider) Recall(step provider.Step, proof session.Proof) (bool, claim.Set) {
	if step.ResetsPassword {
		return false, nil
	}
	return p.Provider.Recall(step, proof)
}
