package b2c

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/session"
)

// keepMeSignedIn decides whether KMSI is offered, which needs both the days and a checkbox.
func (c *compiler) keepMeSignedIn() {
	p := c.policy
	policy := &p.Config.Policy
	policy.KMSI = kmsi.Days(p.KeepAliveDays)
	switch days := p.KeepAliveDays; {
	case days == 0:
	case policy.KMSI.Validate(policy.Purpose) != nil:
		policy.KMSI = kmsi.Setting{KeepExisting: true}
	case policy.Scope == session.Suppressed:
		c.warn(p.keepAlive, "KeepAliveInDays is %d, but KMSI does nothing under the Suppressed scope", days)
	case !slices.ContainsFunc(p.Profiles, func(q *Profile) bool { return q.RememberMe }):
		c.warn(p.keepAlive, "KeepAliveInDays is %d, but no page shows the KMSI checkbox; "+
			"set setting.enableRememberMe on the sign-in profile", days)
	}
	for _, q := range p.Profiles {
		if q.RememberMe && p.KeepAliveDays == 0 {
			c.warn(q.node.item("setting.enableRememberMe").place,
				"%s asks for the KMSI checkbox (setting.enableRememberMe), "+
					"but the policy has no KeepAliveInDays, so it is not shown", q.ID)
		}
		q.RememberMe = q.RememberMe && policy.KMSI.Offered() && policy.Scope != session.Suppressed
		if q.RememberMe {
			c.checkLayout(q)
		}
	}
}

// firstLayout matches the versions of B2C's combined page that have no KMSI checkbox.
var firstLayout = regexp.MustCompile(`(?i):unifiedssp:(0\.\d+|1\.0)\.\d+$`)

func (c *compiler) checkLayout(q *Profile) {
	ref := reference{pageLayout, fold(cmp.Or(q.layout.text, q.Metadata("ContentDefinitionReferenceId")))}
	var uri value
	for _, f := range c.chain {
		for _, n := range f.defined[ref] {
			uri = cmp.Or(n.child("DataUri").value(), uri)
		}
	}
	if firstLayout.MatchString(uri.text) {
		c.warn(uri.place, "the page of %s is too old for B2C to show the KMSI checkbox, but Lanyard offers it; "+
			"name unifiedssp 1.1.0 or later, or remove setting.enableRememberMe", q.ID)
	}
}

func (c *compiler) checkEndpoints() {
	for _, n := range c.party.all("Endpoints", "Endpoint") {
		remedy := "do its steps in your own endpoint"
		if n.attr("Id").is("Token") {
			remedy = "in your token endpoint, call Manager.CheckToken before a refresh, " +
				"and do any further step of it there"
		}
		c.warn(n.place, "<Endpoints> is not supported, so the journey %q for %s is never run; %s",
			n.attr("UserJourneyReferenceId").text, n.id(), remedy)
	}
}

// firstFactors returns, by session profile, a step that signs the user in and
// leaves a proof there. It prefers one that asks for the password.
func (p *Policy) firstFactors() map[string]*Profile {
	found := map[string]*Profile{}
	for _, kind := range []Kind{SignUp, Federated, SignIn} {
		for _, q := range p.Profiles {
			// After a sign-up without a password, a code is the first factor.
			passwordless := q.Kind == SignUp && !slices.ContainsFunc(q.Outputs, Claim.isPassword)
			if q.Kind == kind && q.Session.Profile != "" && q.Session.Skips && !passwordless {
				found[q.Session.Profile] = q
			}
		}
	}
	return found
}

// sharesProof says that q is skipped by a session in which only first has run.
func sharesProof(q, first *Profile, firstName string) string {
	by := "that step"
	if first.Kind == SignIn {
		by = "the password"
	}
	return fmt.Sprintf("%s shares the session profile %s with %s, so a session made by %s alone skips it",
		q.ID, q.Session.Profile, firstName, by)
}

// checkSecondFactors warns where the proof of a first factor would pass for
// that of a second.
func (c *compiler) checkSecondFactors() {
	firstFactors := c.policy.firstFactors()
	for _, q := range c.policy.Profiles {
		if first := firstFactors[q.Session.Profile]; first != nil && q.Kind == MFA {
			c.warn(q.at, "%s; give it its own", sharesProof(q, first, first.ID))
		}
	}
}

// checkNewPasswords warns where a user would finish a password reset without
// being asked for a new password.
func (c *compiler) checkNewPasswords() {
	const remedy = "name a Noop session profile to run it each time"
	if c.policy.Config.Policy.Scope == session.Suppressed {
		return
	}
	firstFactors := c.policy.firstFactors()
	for _, q := range c.policy.Profiles {
		switch first := firstFactors[q.Session.Profile]; {
		case q.Kind != NewPassword || !q.Session.Skips || q.Session.Profile == "":
		case first != nil:
			c.warn(q.at, "%s; %s", sharesProof(q, first, first.ID), remedy)
		default:
			c.warn(q.at, "%s sets a password, but a session that has a record of the session profile %s skips it; %s",
				q.ID, q.Session.Profile, remedy)
		}
	}
}

// checkResetProof warns of a skipped step that proves who may reset the password, unless another
// runs before the password is taken.
func (c *compiler) checkResetProof() {
	p := c.policy
	password := slices.IndexFunc(p.Profiles, func(q *Profile) bool { return q.Kind == NewPassword })
	if password < 0 || p.Config.Policy.Purpose != kmsi.PasswordReset || p.Config.Policy.Scope == session.Suppressed {
		return
	}
	isProof := func(q *Profile) bool {
		return q.Kind == MFA || (q.Kind == Page && (q.Verifies || q.outputs(p.Config.SubjectClaim)))
	}
	isSkipped := func(q *Profile) bool { return q.Session.Skips && q.Session.Profile != "" }
	sparesPassword := func(rule string) bool { return !slices.Contains(p.Profiles[password].Uses[0].SkipIf, rule) }
	guardsPassword := func(q *Profile) bool {
		return isProof(q) && !isSkipped(q) && !slices.ContainsFunc(q.Uses[0].SkipIf, sparesPassword)
	}
	i := slices.IndexFunc(p.Profiles, func(q *Profile) bool { return isProof(q) && isSkipped(q) })
	if i < 0 || slices.ContainsFunc(p.Profiles[:password], guardsPassword) {
		return
	}
	skipped := p.Profiles[i]
	c.warn(skipped.at, "%s finds the user of a password reset, "+
		"but a session that has a record of the session profile %s skips it, "+
		"so a cookie is enough to set a password; name a Noop session profile to run it each time",
		skipped.ID, skipped.Session.Profile)
}

// compare warns of policies that share a session and disagree about it.
func compare(policies []*Policy) {
	type sharing struct {
		tenant string
		scope  session.Scope
		// pack separates copies of a policy pack, which cannot be in use together.
		pack *file
	}
	count := map[[2]string]int{}
	packs := false
	for _, p := range policies {
		key := [2]string{fold(p.Tenant), fold(p.ID)}
		count[key]++
		packs = packs || count[key] > 1
	}
	groups := map[sharing][]*Policy{}
	for _, p := range policies {
		key := sharing{tenant: fold(p.Tenant), scope: p.Config.Policy.Scope}
		if packs {
			key.pack = p.rootBase
		}
		if key.scope == session.Tenant || key.scope == session.Application {
			groups[key] = append(groups[key], p)
		}
	}
	for _, group := range groups {
		compareKMSI(group)
		compareSubjects(group)
		compareSecondFactors(group)
		compareDefinitions(group)
	}
}

// compareSecondFactors is checkSecondFactors for a first factor that stands in
// another policy.
func compareSecondFactors(group []*Policy) {
	type source struct {
		policy *Policy
		step   *Profile
	}
	sources := map[string]source{}
	for _, p := range slices.Backward(group) {
		for name, step := range p.firstFactors() {
			sources[name] = source{p, step}
		}
	}
	for _, p := range group {
		own := p.firstFactors()
		if !p.has(SignIn) && !p.has(Federated) && p.has(Page) {
			continue // The page asks who the user is, and the code is the first factor.
		}
		for _, q := range p.Profiles {
			first, ok := sources[q.Session.Profile]
			if ok && q.Kind == MFA && q.Session.Skips && own[q.Session.Profile] == nil {
				firstName := first.step.ID + " in " + first.policy.ID
				p.warn(q.at.problem("%s; give it its own", sharesProof(q, first.step, firstName)))
			}
		}
	}
}

func compareKMSI(group []*Policy) {
	var offering, removing []string
	for _, p := range group {
		if setting := p.Config.Policy.KMSI; setting.Offered() {
			offering = append(offering, p.ID)
		} else if !setting.Keeps(false) {
			removing = append(removing, p.ID)
		}
	}
	if len(offering) == 0 {
		warnOfIdleDays(group)
		return
	}
	if len(removing) == 0 {
		return
	}
	for _, p := range group {
		if setting := p.Config.Policy.KMSI; setting.Offered() {
			p.warn(p.keepAlive.problem("the KMSI that this policy offers is removed when the user passes through %s, "+
				"for lack of KeepAliveInDays there", abridge(removing, ", ")))
		} else if !setting.Keeps(false) {
			p.warn(p.keepAlive.problem("this policy has no KeepAliveInDays, so it removes the KMSI offered by %s",
				abridge(offering, ", ")))
		}
	}
}

// warnOfIdleDays is for policies of which none offers KMSI. Beside one that does, the days of
// a password reset are what keeps a remembered session remembered.
func warnOfIdleDays(group []*Policy) {
	for _, p := range group {
		if p.KeepAliveDays > 0 && p.Config.Policy.KMSI.KeepExisting {
			p.warn(p.keepAlive.problem("KeepAliveInDays is %d, "+
				"but a journey that only signs up or resets a password has no KMSI checkbox; "+
				"offer it in a sign-in policy, or remove the days", p.KeepAliveDays))
		}
	}
}

func compareSubjects(group []*Policy) {
	first := group[0]
	for _, p := range group[1:] {
		if mine, theirs := p.Config.SubjectClaim, first.Config.SubjectClaim; mine != theirs {
			p.warn(p.subject.problem("this policy knows the user by %q and %s by %q; they share a session, "+
				"and take differing values for two users", mine, first.ID, theirs))
		}
	}
}
