package b2cserver

import (
	"maps"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/b2cclaims"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session/claim"
)

// A step that is skipped gives only the claims that its session profile persists, and a token
// would lose the others. So the session keeps a copy of each output in b2c.Session.ForToken.
// The copy has another name, which no precondition sees.
const copyPrefix = "token:"

func copyName(step, name string) string { return copyPrefix + step + ":" + name }

func isCopy(name string, _ claim.Value) bool { return strings.HasPrefix(name, copyPrefix) }

// claimsToKeep returns the names of those claims by the step's ID. A user may pass a step under
// one policy, and get the token from another.
func claimsToKeep(set *b2c.Set) map[string][]string {
	byStep := map[string][]string{}
	for _, policy := range set.Policies {
		for _, profile := range policy.Profiles {
			byStep[profile.ID] = append(byStep[profile.ID], profile.Session.ForToken...)
			for _, output := range profile.Outputs {
				// The step may stand in for one of a policy that lists these.
				if b2cclaims.TellsHowUserSignedIn(output.Name) && profile.Kind != b2c.Call {
					byStep[profile.ID] = append(byStep[profile.ID], output.Name)
				}
			}
		}
	}
	return byStep
}

// A tokenKeeper adds the copies to a step's proof.
type tokenKeeper struct {
	provider.Provider
	byStep map[string][]string
}

func (k tokenKeeper) Record(r provider.Report) (provider.Record, error) {
	record, err := k.Provider.Record(r)
	claims := claim.Set{}
	maps.Copy(claims, record.Claims)
	for _, name := range k.byStep[r.Step.ID] {
		if value := r.Outcome.Claims[name]; !value.IsEmpty() {
			claims[copyName(r.Step.ID, name)] = value
		}
	}
	record.Claims = claims
	return record, err
}

// withKept returns a sign-in's claims, with the gaps filled that its skipped steps have left.
func withKept(a Answer) claim.Set {
	claims := maps.Clone(a.Claims)
	maps.DeleteFunc(claims, isCopy)
	for _, step := range skippedSteps(a) {
		for _, name := range a.Policy.Profile(step.ID).Session.ForToken {
			// Another step of the same session profile may have stood in. Most of its claims can
			// mean something else here, such as a role at another app.
			giver := step.ID
			if b2cclaims.TellsHowUserSignedIn(name) {
				giver = step.ProvedBy
			}
			kept := a.Claims[copyName(giver, name)]
			if !kept.IsEmpty() && claims[name].IsEmpty() {
				claims[name] = kept
			}
		}
	}
	return claims
}

// skippedSteps returns those that the session has met. If the journey has passed over all ways of
// signing in, as it may once it knows the user, the one that they took last is among them.
func skippedSteps(a Answer) (skipped []provider.StepResult) {
	metSignIn := false
	for _, step := range a.Steps {
		if step.Status == provider.NotNeeded {
			continue
		}
		metSignIn = metSignIn || isWayIn(a.Policy.Config.Steps, step.ID) || namesUser(a.Policy, step.ID)
		if step.Status == provider.Reused {
			skipped = append(skipped, step)
		}
	}
	if metSignIn || a.Session == nil {
		return skipped
	}
	for _, proof := range slices.Backward(a.Session.Proofs()) {
		if isWayIn(a.Policy.Config.Steps, proof.Step) {
			return append(skipped, provider.StepResult{ID: proof.Step, ProvedBy: proof.Step})
		}
	}
	return skipped
}

// isWayIn reports whether a step identifies the user, or is offered beside one that does.
func isWayIn(steps []provider.Step, id string) bool {
	return slices.ContainsFunc(steps, func(step provider.Step) bool {
		options := append([]provider.Step{step}, step.OneOf...)
		isHere := slices.ContainsFunc(options, func(o provider.Step) bool { return o.ID == id })
		identifies := slices.ContainsFunc(options, func(o provider.Step) bool { return o.Role == provider.Identifies })
		return (isHere && identifies) || isWayIn(step.Sequence, id)
	})
}

// namesUser reports whether a step is a page that says who the user is, in whatever way.
func namesUser(policy *b2c.Policy, id string) bool {
	profile := policy.Profile(id)
	return profile.Kind != b2c.Call && hasOutput(profile, policy.Config.SubjectClaim)
}
