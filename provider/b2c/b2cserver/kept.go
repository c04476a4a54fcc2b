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
// would lose the others. So the session keeps a copy of each output in b2c.Session.ForToken that some
// token lists. The copy has another name, which no precondition sees.
const copyPrefix = "token:"

// copyName holds the output's default value, since policies can give one step different ones.
func copyName(step string, output b2c.Claim) string {
	name := copyPrefix + step + ":" + output.Name
	if output.Default.IsEmpty() || b2cclaims.TellsHowUserSignedIn(output.Name) {
		return name
	}
	return name + "=" + output.Default.String()
}

func isCopy(name string, _ claim.Value) bool { return strings.HasPrefix(name, copyPrefix) }

func tokenClaimNames(set *b2c.Set) map[string]bool {
	names := map[string]bool{}
	for _, policy := range set.Policies {
		for _, listed := range policy.TokenClaims {
			names[listed.Name] = true
		}
	}
	return names
}

func outputsForToken(profile *b2c.Profile) []b2c.Claim {
	return slices.DeleteFunc(slices.Clone(profile.Outputs), func(output b2c.Claim) bool {
		return !slices.Contains(profile.Session.ForToken, output.Name)
	})
}

// A tokenKeeper adds the copies to a step's proof.
type tokenKeeper struct {
	provider.Provider
	policy *b2c.Policy
	names  map[string]bool
}

func (k tokenKeeper) Record(r provider.Report) (provider.Record, error) {
	record, err := k.Provider.Record(r)
	claims := claim.Set{}
	maps.Copy(claims, record.Claims)
	for _, output := range outputsForToken(k.policy.Profile(r.Step.ID)) {
		if value := r.Outcome.Claims[output.Name]; k.names[output.Name] && !value.IsEmpty() {
			claims[copyName(r.Step.ID, output)] = value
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
		for _, output := range outputsForToken(a.Policy.Profile(step.ID)) {
			// Another step of the same session profile may have stood in. Most of its claims can
			// mean something else here, such as a role at another app.
			giver := step.ID
			if b2cclaims.TellsHowUserSignedIn(output.Name) {
				giver = step.ProvedBy
			}
			kept := a.Claims[copyName(giver, output)]
			if !kept.IsEmpty() && claims[output.Name].IsEmpty() && !wasAskedFor(a, output.Name) {
				claims[output.Name] = kept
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
		metSignIn = metSignIn || isWayIn(a.Policy.Profile(step.ID))
		if step.Status == provider.Reused {
			skipped = append(skipped, step)
		}
	}
	if metSignIn || a.Session == nil {
		return skipped
	}
	for _, proof := range slices.Backward(a.Session.Proofs()) {
		if isWayIn(a.Policy.Profile(proof.Step)) {
			return append(skipped, provider.StepResult{ID: proof.Step, ProvedBy: proof.Step})
		}
	}
	return skipped
}

func isWayIn(profile *b2c.Profile) bool {
	return profile != nil && (profile.Kind == b2c.SignIn || profile.Kind == b2c.SignUp || profile.Kind == b2c.Federated)
}

// wasAskedFor reports whether a step that outputs the claim has just run. If it has found no
// value, the user may have lost it.
func wasAskedFor(a Answer, name string) bool {
	return slices.ContainsFunc(a.Steps, func(step provider.StepResult) bool {
		return step.Status == provider.Ran && hasOutput(a.Policy.Profile(step.ID), name)
	})
}
