package b2c

import (
	"fmt"
	"slices"

	"github.com/lanyard/lanyard/session/claim"
)

// This file warns of the token's claims that single sign-on loses or changes.

// staysTheSame reports whether a token has a step's claim after single sign-on too. A value that is
// kept only fills a gap, so another step's must not stand there instead.
func (c *compiler) staysTheSame(p *Profile, stage int, g givers, isKept bool) bool {
	isLookedUp := g.lastLookUp > stage || (g.lastLookUp > 0 && c.isForNewUsers(p))
	isFilled := g.firstRunning > 0 && g.firstRunning < stage
	return isLookedUp || (isKept && !isFilled && !c.isPassedOverInSession(p))
}

// isPassedOverInSession reports whether a claim that the session gives makes the step not due.
func (c *compiler) isPassedOverInSession(p *Profile) bool {
	if p.signsIn() {
		return false // Its claims are kept all the same.
	}
	return c.isForNewUsers(p) || slices.ContainsFunc(p.Session.Kept, p.isSkippedBy) ||
		slices.ContainsFunc(p.Uses[0].SkipIf, func(rule string) bool {
			giver, isMarker := c.sessionMarkers[rule]
			return isMarker && giver != p.Session.Profile
		})
}

// lostClaim words the warning. why is empty, or continues the sentence.
func lostClaim(p *Profile, name, why string) string {
	cure := "name a session profile that persists it"
	if p.Session.Profile != "" {
		cure = "add it to the PersistedClaims of " + p.Session.Profile
	}
	return fmt.Sprintf("the token's claim %q comes from %s, which single sign-on skips%s, "+
		"so a later token may lack it or have another step's value; "+
		"%s or, if it can differ between one user's sign-ins, name a Noop session profile", name, p.ID, why, cure)
}

// noteMarkers notes the claims that a session profile adds when it skips a step.
func (c *compiler) noteMarkers(sessionProfile string, outputs claim.Set) {
	for name := range outputs {
		c.sessionMarkers[existsText(name)] = sessionProfile
	}
}
