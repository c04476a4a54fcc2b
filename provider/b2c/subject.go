package b2c

import (
	"cmp"
	"slices"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// token reads the relying party's output claims and finds the subject among them.
func (c *compiler) token() {
	p := c.policy
	profile := c.party.child("TechnicalProfile")
	p.Protocol = profile.child("Protocol").attr("Name").text
	for _, n := range profile.all("OutputClaims", "OutputClaim") {
		p.TokenClaims = append(p.TokenClaims, c.outputClaim(n, profile))
	}
	named := profile.child("SubjectNamingInfo").attr("ClaimType")
	c.filled(named)
	p.subject = cmp.Or(named.place, c.party.place)
	want := value{text: cmp.Or(named.text, "sub")}
	i := slices.IndexFunc(p.TokenClaims, func(output Claim) bool { return want.is(output.Partner) })
	if i < 0 {
		i = slices.IndexFunc(p.TokenClaims, func(output Claim) bool { return want.is(output.Name) })
	}
	if i >= 0 {
		p.TokenSubject = p.TokenClaims[i].Name
		return
	}
	p.TokenSubject = c.claim(value{text: objectID}).Name
	if named.text != "" {
		c.warn(named.place, "SubjectNamingInfo names %q, which is no output claim of the relying party; %s is used",
			named.text, p.TokenSubject)
	}
}

// sessionSubject returns the claim by which the session knows the user. Where
// the journey uses B2C's directory that is objectId, so that a policy whose
// token names the user by, say, email shares a session with the others.
func (c *compiler) sessionSubject() string {
	p := c.policy
	directoryID := c.claim(value{text: objectID}).Name
	some := func(test func(*Profile) bool) bool { return slices.ContainsFunc(p.Profiles, test) }
	looksUp := some(func(q *Profile) bool { return q.outputs(directoryID) && !q.Uses[0].Choice })
	needsLookUp := some(func(q *Profile) bool { return q.Kind == Federated && !q.outputs(directoryID) })
	switch {
	case looksUp, !needsLookUp && some(func(q *Profile) bool { return q.outputs(directoryID) }):
		return directoryID
	case !some(func(q *Profile) bool { return q.outputs(p.TokenSubject) }):
		c.warn(p.subject, "no step outputs the subject claim %q; the host must report it with one of them",
			p.TokenSubject)
	}
	return p.TokenSubject
}

func (p *Profile) outputs(name string) bool {
	return slices.ContainsFunc(p.Outputs, func(output Claim) bool { return output.Name == name })
}

// nameID returns how a SAML app knows the user.
func (c *compiler) nameID() func(app, subject string, claims claim.Set) session.NameID {
	info := c.party.child("TechnicalProfile").child("SubjectNamingInfo")
	name := c.policy.TokenSubject
	template := session.NameID{
		Format:          info.attr("Format").text,
		NameQualifier:   info.attr("NameQualifier").text,
		SPNameQualifier: info.attr("SPNameQualifier").text,
	}
	config := &c.policy.Config
	return func(_, subject string, claims claim.Set) session.NameID {
		id := template
		id.Value = subject
		if name != config.SubjectClaim {
			id.Value = lookUp(claims, name).String()
		}
		return id
	}
}
