package b2c_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider/b2c"
)

// An edit of the clinic, and the message that must stand at the line of its
// replacement.
type edit struct{ file, old, replacement, want string }

func (e edit) check(t *testing.T, f folder, problems []b2c.Problem) {
	t.Helper()
	where := f.where(t, e.file, e.replacement)
	assert.True(t, slices.ContainsFunc(problems, func(p b2c.Problem) bool {
		return fmt.Sprintf("%s:%d", p.File, p.Line) == where && strings.Contains(p.Message, e.want)
	}), "want %s: %s\ngot %s", where, e.want, text(problems))
}

// Each of these costs the sign-in policy, and leaves the other.
func TestErrors(t *testing.T) {
	for _, e := range []edit{
		{"SignIn.xml", ">B2C_1A_Extensions", ">Absent", `the base policy "Absent" is missing`},
		{"SignIn.xml", ">B2C_1A_Extensions", ">{Settings:Base}", "needs a value for the placeholder {Settings:Base}"},
		{"SignIn.xml", ">B2C_1A_Extensions", ">b2c_1a_signin", "cycle: B2C_1A_SignIn -> B2C_1A_SignIn"},
		{"SignIn.xml", `"Enter"`, `"Exit"`, `the user journey "Exit" is not defined`},
		{"SignIn.xml", `"Tenant"`, `"Planet"`, `Scope is "Planet", want one of Tenant, Application, Policy, Suppressed`},
		{"SignIn.xml", `"Tenant"`, `""`, "Scope is empty"},
		{"SignIn.xml", "Absolute", "Sliding", `SessionExpiryType is "Sliding", want one of Rolling, Absolute`},
		{"SignIn.xml", "1800", "899", `SessionExpiryInSeconds is "899", want a whole number from 900 to 86400`},
		{"SignIn.xml", "1800", "86401", "from 900 to 86400"},
		{"SignIn.xml", "1800", "1,800", "from 900 to 86400"},
		{"SignIn.xml", "<SessionExpiryInSeconds>", "<SessionExpiryType>Rolling</SessionExpiryType><SessionExpiryInSeconds>", "has SessionExpiryType twice"},
		{"SignIn.xml", `"14"`, `"91"`, `KeepAliveInDays is "91", want a whole number from 0 to 90`},
		{"SignIn.xml", `"14"`, `"-1"`, "from 0 to 90"},
		{"SignIn.xml", `Logout="true"`, `Logout="yes"`, `EnforceIdTokenHintOnLogout is "yes", want true or false`},
		{"SignIn.xml", "</SessionExpiryType>", "</Oops>", "malformed XML: element <SessionExpiryType> closed by </Oops>"},
		{"SignIn.xml", `"14"`, `"14" Scope="Policy"`, "has the attribute Scope twice"},
		{"SignIn.xml", "</TrustFrameworkPolicy>", "</TrustFrameworkPolicy><More/>", "<More> follows the end of the policy"},
		{"SignIn.xml", "Absolute", "Absolu\xe9", "invalid UTF-8; save the file as UTF-8, or declare its code page"},
		{"SignIn.xml", "utf-8", "unheard-of", `the declared encoding "unheard-of" is not known`},
		{"SignIn.xml", "?>", `?><!DOCTYPE a [<!ENTITY x SYSTEM "Base.xml">]>`, "declares entities, which are never expanded"},
		{"SignIn.xml", "Absolute", "&x;", "invalid character entity &x;"},
		{"SignIn.xml", "Absolute", strings.Repeat("<a>", 100), "deeper than the limit of 100"},
		{"Base.xml", `ReferenceId="TextCode"`, `ReferenceId="Absent"`, `the technical profile "Absent" is not defined`},
		{"Base.xml", `ReferenceId="Keep-Mobile"`, `ReferenceId="Absent"`, `the technical profile "Absent" is not defined`},
		{"Base.xml", `ReferenceId="Create"`, `ReferenceId="Absent"`, `the technical profile "Absent" is not defined`},
		{"Base.xml", `<IncludeTechnicalProfile ReferenceId="Keep-Account"`, `<IncludeTechnicalProfile ReferenceId="Absent"`, `"Absent" is not defined`},
		{"Base.xml", `<IncludeTechnicalProfile ReferenceId="Save"`, `<IncludeTechnicalProfile ReferenceId="create"`, "forms a cycle: Create -> create"},
		{"Base.xml", `ReferenceId="Recover"`, `ReferenceId="Absent"`, `the sub-journey "Absent" is not defined`},
		{"Base.xml", `"Recover" Type="Call"`, `"Recover" Type="Jump"`, `is "Jump", want one of Call, Transfer`},
		{"Base.xml", `ValidationClaimsExchangeId="ToLogin"`, `ValidationClaimsExchangeId="Absent"`, `the claims exchange "Absent" is not defined in step 1`},
		{"Base.xml", `Order="5" Type="ClaimsExchange"`, `Order="5" Type="Magic"`, `the Type of step 5 is "Magic"`},
		{"Base.xml", `Order="5"`, `Order="04"`, "have the Order 4"},
		{"Base.xml", `Order="5"`, `Order="five"`, `Order is "five"`},
		{"Base.xml", `Type="ClaimsExist"`, `Type="ClaimMatches"`, `is "ClaimMatches", want one of ClaimsExist, ClaimEquals`},
		{"Base.xml", `Type="ClaimsExist"`, `Type="ClaimEquals"`, "has 1 <Value> elements"},
		{"Base.xml", "SkipThisOrchestrationStep", "Retry", `Action is "Retry"`},
		{"Base.xml", `<Value>forgot`, `<Value>{Settings:Flag}`, "{Settings:Flag}"},
		{"Base.xml", "ExternalLoginSSOSessionProvider", "OtherSSOSessionProvider", `handler "OtherSSOSessionProvider" is not supported`},
		{"Extensions.xml", `ReferenceId="Link"`, `ReferenceId="Absent"`, `the claims transformation "Absent" is not defined`},
		{"Extensions.xml", `TargetClaimsExchangeId="ToInsurer"`, `TargetClaimsExchangeId="Absent"`, "not defined in the step after step 1"},
		{"Extensions.xml", "<ClaimsExchanges>", `<ClaimsExchanges MergeBehavior="Blend">`, `MergeBehavior is "Blend"`},
	} {
		f := clinic(t).edit(t, e.file, e.old, e.replacement)
		set := f.load(t)
		e.check(t, f, set.Errors)
		require.Equal(t, []string{"B2C_1A_Edit"}, policyIDs(set), e.want)
		if e.file != "SignIn.xml" {
			// The same fault, in a part that the policy does not use.
			e.check(t, f, set.Policies[0].Warnings)
		}
	}
}

func TestErrorsAcrossFiles(t *testing.T) {
	f := clinic(t)
	f["SignIn - Copy.xml"] = strings.Replace(f["SignIn.xml"], "_SignIn", "_SIGNIN", 1)
	f["x.xml"], f["y.xml"], f["z.xml"] = policyFile("X", "Y"), policyFile("Y", "X"), policyFile("Z", "X", party("J", ""))
	f["nameless.xml"] = policyFile("", "")
	set := f.load(t)
	assert.Equal(t, []string{"B2C_1A_Edit"}, policyIDs(set))
	assert.Equal(t, `nameless.xml:1: <TrustFrameworkPolicy> has no PolicyId
SignIn.xml:2: duplicate policy id "B2C_1A_SignIn": SignIn - Copy.xml:2 has it too
x.xml:2: the base policies form a cycle: X -> Y -> X
z.xml:2: Z: not loaded, because of an error in a base policy (x.xml:2)
`, text(set.Errors))

	_, err := b2c.Load(f.fs(), b2c.Options{Paths: []string{"absent", "Base.xml"}})
	require.EqualError(t, err, "absent: cannot read: file does not exist")
	_, err = b2c.Load(f.fs(), b2c.Options{Paths: []string{"Base.xml"}})
	require.ErrorContains(t, err, "found no relying-party policy")
	assert.Contains(t, text(custom(t, journey("J", runs("Login"))).load(t).Errors), `"J" has no SendClaims step`)
}

func TestLimits(t *testing.T) {
	nest := func(depth, width int) folder {
		parts := []string{journey("J", invokes("S0"), sends("Tokens")), subJourney(fmt.Sprint("S", depth), "Call", runs("Login"))}
		for i := range depth {
			parts = append(parts, subJourney(fmt.Sprint("S", i), "Call", slices.Repeat([]string{invokes(fmt.Sprint("S", i+1))}, width)...))
		}
		return custom(t, parts...)
	}
	chain := folder{}
	for i := range 300 {
		chain[fmt.Sprint(i, ".xml")] = policyFile(fmt.Sprint(i), fmt.Sprint(i+1))
	}
	for want, f := range map[string]folder{
		"larger than the limit of 16 MiB":    {"big.xml": policyFile("Big", "") + strings.Repeat(" ", 16<<20)},
		"longer than the limit of 256":       chain,
		"nested deeper than the limit of 16": nest(16, 1),
		"more than the limit of 10000 steps": nest(15, 10),
		`form a cycle: "S" invokes itself`:   custom(t, journey("J", invokes("S"), sends("Tokens")), subJourney("S", "Call", invokes("s"))),
	} {
		set := f.load(t)
		assert.Contains(t, text(set.Errors), want)
		assert.Empty(t, set.Policies)
	}
	assert.Empty(t, nest(15, 1).load(t).Errors)
}

func TestInclusionToAnyDepth(t *testing.T) {
	list := []string{profile("P0", includes("Login"))}
	for i := range 5000 {
		list = append(list, profile(fmt.Sprint("P", i+1), includes(fmt.Sprint("P", i))))
	}
	p := custom(t, profiles(list...), journey("J", runs("P5000"), sends("Tokens"))).policy(t, "Custom")
	assert.Equal(t, []string{"objectId", "origin", "email"}, p.Profile("P5000").Session.Kept)
}

func TestWarnings(t *testing.T) {
	for _, e := range []edit{
		{"Extensions.xml", `"Email"`, `"secret"`, `persists the password claim "secret"`},
		{"Extensions.xml", `"Email"`, `"tempPassword"`, "may be a password"},
		{"Extensions.xml", `"Email"`, `"emial"`, `the claim type "emial" is not defined`},
		{"Extensions.xml", `"Email"`, `"Email" DefaultValue="none"`, "is not supported"},
		{"Extensions.xml", "déconnexion", "{Settings:Out}", "{Settings:Out}"},
		{"Extensions.xml", "</DisplayName>", `</DisplayName><SubjectAuthenticationRequirements TimeToLive="5"/>`, "is not supported"},
		{"Extensions.xml", `<UserJourney Id="Enter">`, `<UserJourney Id="Enter"><Authorization/>`, "is not supported"},
		{"Base.xml", `ReferenceId="Keep-Mobile"`, `ReferenceId="Keep-Apps" `, "does nothing for TextCode"},
		{"Base.xml", `ReferenceId="Keep-Mobile"`, `ReferenceId="Keep-Insurer" `, "TextCode is no identity provider"},
		{"Base.xml", "PhoneFactorProtocolProvider", "NewProvider", `the handler "NewProvider" is not known`},
		{"Base.xml", `"mobileChecked" DefaultValue="true"`, `"mobileChecked" DefaultValue="yes"`, "not a valid boolean"},
		{"Base.xml", `"mobileChecked" DefaultValue="true"`, `"mobileChecked" DefaultValue="{Context:KMSI}"`, "claim resolvers are not supported"},
		{"SignIn.xml", "KeepAliveInDays", "KeepAliveDays", "KeepAliveDays is not known in <SingleSignOn>"},
		{"SignIn.xml", "<UserJourneyBehaviors>", "<SingleSignOn/><UserJourneyBehaviors>", "SingleSignOn is not known in <RelyingParty>"},
		{"SignIn.xml", "<RelyingParty>", "<RerouteRules/><RelyingParty>", "is not supported"},
		{"SignIn.xml", ` ClaimType="sub"`, ` ClaimType="who"`, "no output claim"},
	} {
		f := clinic(t).edit(t, e.file, e.old, e.replacement)
		e.check(t, f, f.policy(t, "B2C_1A_SignIn").Warnings)
	}

	// These stand where the reader must act, which is not where the edit is.
	for _, e := range []edit{
		{"Base.xml", `<UseTechnicalProfileForSessionManagement ReferenceId="Keep-Mobile" />`, "", "TextCode names no session profile, so it gets the implicit Default provider"},
		{"Base.xml", `<UseTechnicalProfileForSessionManagement ReferenceId="Keep-Apps" />`, "", "the issuer Tokens tracks no apps"},
		{"Base.xml", `ReferenceId="Keep-Apps"`, `ReferenceId="Keep-Nothing"`, "the issuer Tokens tracks no apps"},
		{"Base.xml", ` CpimIssuerTechnicalProfileReferenceId="Tokens"`, "", "names no token issuer"},
		{"Base.xml", `ReferenceId="Keep-Mobile"`, `ReferenceId="Keep-Account"`, "a session made by the password alone skips it"},
		{"Base.xml", ">ToRegister<", "><", `leads to the exchange "ToRegister"`},
		{"Extensions.xml", ">True<", ">false<", "KeepAliveInDays is 14, but no page shows the KMSI checkbox"},
		{"SignIn.xml", `"14"`, `"0"`, "Login asks for the KMSI checkbox"},
		{"SignIn.xml", `"14"`, `"0"`, "removes the KMSI offered by B2C_1A_Edit"},
		{"Edit.xml", `"14"`, `"0"`, "is removed when the user passes through B2C_1A_Edit"},
		{"SignIn.xml", `"Tenant"`, `"Suppressed"`, "KMSI does nothing under the Suppressed scope"},
	} {
		assert.Contains(t, text(clinic(t).edit(t, e.file, e.old, e.replacement).policy(t, "B2C_1A_SignIn").Warnings), e.want)
	}
}

func TestPoliciesThatShareNoSessionDoNotClash(t *testing.T) {
	f := clinic(t).edit(t, "Edit.xml", `"Tenant" KeepAliveInDays="14"`, `"Policy"`)
	assert.Empty(t, f.policy(t, "B2C_1A_SignIn").Warnings)
	assert.False(t, f.policy(t, "B2C_1A_Edit").Profile("Login").RememberMe)
}

func TestPasswordResetOnlyKeepsKMSI(t *testing.T) {
	f := clinic(t).edit(t, "Edit.xml", `<RelyingParty>`, journey("Reset", invokes("Recover"), sends("Tokens"))+"<RelyingParty>")
	p := f.edit(t, "Edit.xml", `"Edit"`, `"Reset"`).policy(t, "B2C_1A_Edit")
	assert.Equal(t, kmsi.PasswordReset, p.Config.Policy.Purpose)
	assert.Equal(t, kmsi.Setting{KeepExisting: true}, p.Config.Policy.KMSI)
	assert.Equal(t, 14, p.KeepAliveDays)
	assert.Empty(t, p.Warnings)

	delete(f, "SignIn.xml")
	assert.Contains(t, text(f.policy(t, "B2C_1A_Edit").Warnings), "has no KMSI checkbox")
}

func TestWhatALaterFileDefinesIsNoFault(t *testing.T) {
	f := clinic(t).edit(t, "Base.xml", "<!-- Pages -->", profile("Spare", includes("Insurer")))
	assert.Empty(t, f.policy(t, "B2C_1A_Edit").Warnings)
}

func TestFaultInAFileThatNoPolicyUses(t *testing.T) {
	f := clinic(t)
	f["Spare.xml"] = policyFile("Spare", "", profiles(profile("X", includes("Absent"))))
	set := f.load(t)
	assert.Empty(t, set.Errors)
	assert.Equal(t, "Spare.xml:3: in an unused part: the technical profile \"Absent\" is not defined\n", text(set.Warnings))
}

func TestStepsThatASessionWouldSkip(t *testing.T) {
	for _, c := range []struct {
		step, keptBy string
		before       []string
		want         string
	}{
		{"ChooseSecret", "Keep-Account", []string{runs("Login")}, "P shares the session profile Keep-Account with Login, so a session made by the password alone skips it"},
		{"ChooseSecret", "Keep-Account", nil, "P sets a password, but a session that has a record of the session profile Keep-Account skips it"},
		{"TextCode", "Keep-Account", []string{runs("Register")}, "P shares the session profile Keep-Account with Register"},
		{"TextCode", "Keep-Account", nil, "P shares the session profile Keep-Account with Login in B2C_1A_Edit"},
		{"ChooseSecret", "Keep-Nothing", []string{runs("Login")}, ""},
	} {
		f := custom(t, profiles(profile("P", includes(c.step), keptBy(c.keptBy))), journey("J", append(c.before, runs("P"), sends("Tokens"))...))
		f["Edit.xml"] = clinic(t)["Edit.xml"]
		warnings := text(f.policy(t, "Custom").Warnings)
		assert.Contains(t, warnings, c.want)
		assert.Equal(t, c.want != "", strings.Contains(warnings, "skips it"), warnings)
	}
}
