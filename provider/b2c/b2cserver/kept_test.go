package b2cserver_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
	"github.com/lanyard/lanyard/session/claim"
)

func TestTheTokenIsTheSameAfterSingleSignOn(t *testing.T) {
	h := newHost(t, inToken(`<OutputClaim ClaimTypeReferenceId="mobile" PartnerClaimType="phone"/>`))
	first := h.signIn(h.authorize("client_id=shop"), "objectId=ann&email=ann@example.com&secret=s&nickname=a")
	want := map[string]string{"sub": "ann", "email": "ann@example.com", "phone": "555"}
	assert.Equal(t, want, textOf(first.Token))
	assert.NotContains(t, first.Claims, "nickname", "the profile does not output it")

	second := h.done(h.authorize("client_id=wiki&prompt=none"))
	assert.Equal(t, want, textOf(second.Token))
	assert.Equal(t, []string{"pwd", "otp"}, second.AMR)
	info, err := base64.RawURLEncoding.DecodeString(second.ClientInfo)
	require.NoError(t, err)
	assert.JSONEq(t, `{"uid": "ann-b2c_1a_signin", "utid": "guid"}`, string(info))

	bob := h.signIn(h.authorize("client_id=shop&prompt=login"), "objectId=bob")
	assert.NotContains(t, bob.Token, "email")
}

func TestAClaimThatAStepNoLongerGivesStaysAway(t *testing.T) {
	const read = `<OrchestrationStep Order="6" Type="ClaimsExchange">
		<ClaimsExchanges><ClaimsExchange Id="ToRead" TechnicalProfileReferenceId="Read"/></ClaimsExchanges></OrchestrationStep>
		<OrchestrationStep Order="7"`
	h := newHost(t, inToken(`<OutputClaim ClaimTypeReferenceId="mobile"/>`), edit{"Base.xml", `<OrchestrationStep Order="6"`, read},
		edit{"Base.xml", "<!-- Pages -->", `<TechnicalProfile Id="Read"><OutputClaims><OutputClaim ClaimTypeReferenceId="mobile"/></OutputClaims>
			<IncludeTechnicalProfile ReferenceId="Directory"/></TechnicalProfile>`})
	assert.Contains(t, h.signIn(h.authorize("client_id=shop"), "objectId=ann").Token, "mobile")
	assert.NotContains(t, h.done(h.authorize("client_id=wiki")).Token, "mobile")
}

func TestTheHostsChangeBeatsAKeptClaim(t *testing.T) {
	h := newHost(t, inToken(`<OutputClaim ClaimTypeReferenceId="mobile"/>`))
	id := h.signIn(h.authorize("client_id=shop"), "objectId=ann&email=old").Session.ID()
	_, err := h.SetClaims(t.Context(), id, claim.Set{"mobile": claim.String("new"), "email": claim.String("new")})
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"sub": "ann", "email": "new", "mobile": "new"}, textOf(h.done(h.authorize("client_id=wiki")).Token))
}

// throughTheInsurer returns the page that follows the upstream.
func (h *host) throughTheInsurer() reply {
	var insurer reply
	for _, option := range h.authorize("client_id=shop").page.Options {
		if option.Step == "Insurer" {
			insurer = h.get(option.Link)
		}
	}
	return h.get(insurer.page.ReturnPath + "?state=" + insurer.page.UpstreamState)
}

func TestAProfileThatStandsInTellsOnlyHowTheUserSignedIn(t *testing.T) {
	const variant = `<TechnicalProfile Id="Other"><IncludeTechnicalProfile ReferenceId="Insurer"/></TechnicalProfile>`
	const insurerID = `<OutputClaim ClaimTypeReferenceId="insurerId" PartnerClaimType="sub" />`
	edits := []edit{
		{"Base.xml", "<ClaimsSchema>", `<ClaimsSchema><ClaimType Id="identityProvider"><DataType>string</DataType></ClaimType>`},
		{"Extensions.xml", insurerID, insurerID + `<OutputClaim ClaimTypeReferenceId="identityProvider" DefaultValue="insurer"/>`},
		inToken(`<OutputClaim ClaimTypeReferenceId="insurerId"/><OutputClaim ClaimTypeReferenceId="identityProvider" DefaultValue="local"/>`),
	}
	h := newHost(t, edits...)
	require.Equal(t, "7", h.done(h.submit(h.throughTheInsurer(), "")).Token["insurerId"].String())

	renamed := edit{"Extensions.xml", `TechnicalProfileReferenceId="Insurer"`, `TechnicalProfileReferenceId="Other"`}
	var err error
	h.server, err = b2cserver.New(h.Manager, h.config(clinic(t, append(edits, renamed, edit{"Base.xml", "<!-- Pages -->", variant})...)))
	require.NoError(t, err)
	token := h.done(h.authorize("client_id=wiki")).Token
	assert.Equal(t, "insurer", token["identityProvider"].String())
	assert.NotContains(t, token, "insurerId")
}

// withSteps adds steps after the clinic's code, and defines their profiles. Each has the Id "S" and its number.
func withSteps(profiles ...string) []edit {
	var steps, defined strings.Builder
	for i, body := range profiles {
		rules, body, hasRules := strings.Cut(body, "|")
		if !hasRules {
			rules, body = "", rules
		}
		fmt.Fprintf(&steps, `<OrchestrationStep Order="%d" Type="ClaimsExchange">%s<ClaimsExchanges>
			<ClaimsExchange Id="To%[3]d" TechnicalProfileReferenceId="S%[3]d"/></ClaimsExchanges></OrchestrationStep>`, 6+i, rules, i)
		fmt.Fprintf(&defined, `<TechnicalProfile Id="S%d">%s</TechnicalProfile>`, i, body)
	}
	return []edit{
		{"Base.xml", `<OrchestrationStep Order="6"`, fmt.Sprintf(`%s<OrchestrationStep Order="%d"`, steps.String(), 6+len(profiles))},
		{"Base.xml", "<!-- Pages -->", defined.String()},
		inToken(`<OutputClaim ClaimTypeReferenceId="nickname"/>`),
	}
}

func TestAClaimIsTheSameAfterSingleSignOnOrElseWarnedOf(t *testing.T) {
	const (
		page          = `<Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.SelfAssertedAttributeProvider"/>`
		call          = `<Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.RestfulProvider"/>`
		eachTime      = `<UseTechnicalProfileForSessionManagement ReferenceId="Keep-Nothing"/>`
		readsApp      = `<InputClaims><InputClaim ClaimTypeReferenceId="origin" DefaultValue="{OIDC:ClientId}"/></InputClaims>`
		hint          = `<InputClaims><InputClaim ClaimTypeReferenceId="origin" DefaultValue="{OIDC:LoginHint}"/></InputClaims>`
		takesOrigin   = `<InputClaims><InputClaim ClaimTypeReferenceId="origin"/></InputClaims>`
		takesNickname = `<InputClaims><InputClaim ClaimTypeReferenceId="origin" DefaultValue="{Claim:nickname}"/></InputClaims>`
		validated     = `<ValidationTechnicalProfiles><ValidationTechnicalProfile ReferenceId="S0"/></ValidationTechnicalProfiles>`
		newUsers      = `<Preconditions><Precondition Type="ClaimsExist" ExecuteActionsIf="true"><Value>objectId</Value></Precondition></Preconditions>|`
	)
	const ifNickname = `<Preconditions><Precondition Type="ClaimsExist" ExecuteActionsIf="false"><Value>nickname</Value></Precondition></Preconditions>|`
	gives := func(name, value string) string {
		return `<OutputClaims><OutputClaim ClaimTypeReferenceId="` + name + `" DefaultValue="` + value + `" AlwaysUseDefaultValue="true"/></OutputClaims>`
	}
	admin, guest := gives("nickname", "admin"), gives("nickname", "guest")
	for name, c := range map[string]struct {
		steps        []string
		first, later string
		warned       bool
	}{
		"a page":                              {[]string{page + admin}, "admin", "admin", false},
		"a page that reads a hint":            {[]string{page + hint + admin}, "admin", "admin", false},
		"a page before a look-up":             {[]string{page + admin, call + eachTime + guest}, "guest", "guest", false},
		"a call that runs each time":          {[]string{call + eachTime + readsApp + admin}, "admin", "admin", false},
		"a call that is skipped":              {[]string{call + admin}, "admin", "", true},
		"a page that reads the app":           {[]string{page + readsApp + admin}, "admin", "", true},
		"a page after the app's call":         {[]string{call + eachTime + readsApp + gives("insurerId", "1"), page + admin}, "admin", "", true},
		"a page after a picker":               {[]string{page + eachTime + gives("insurerId", "1"), page + admin}, "admin", "", true},
		"a page that takes a look-up's claim": {[]string{call + eachTime + gives("origin", "1"), page + takesOrigin + admin}, "admin", "", true},
		"a page's validation call":            {[]string{newUsers + call + admin, page + admin + validated}, "admin", "", true},
		"a page that a later call checks":     {[]string{page + admin, call + eachTime + takesNickname}, "admin", "", true},
		"a page that a precondition tests":    {[]string{page + admin, ifNickname + call + eachTime}, "admin", "", true},
		"a page from which a tested claim follows": {[]string{
			newUsers + call + takesNickname + gives("insurerId", "1"),
			page + strings.Replace(admin, "</OutputClaims>", `<OutputClaim ClaimTypeReferenceId="insurerId"/></OutputClaims>`, 1) + validated,
			strings.Replace(ifNickname, "nickname", "insurerId", 1) + call + eachTime,
		}, "admin", "", true},
		"two pages":                   {[]string{page + admin, page + guest}, "guest", "", true},
		"a page after a look-up":      {[]string{call + eachTime + guest, page + admin}, "admin", "guest", true},
		"a page that a call corrects": {[]string{page + admin, ifNickname + call + eachTime + guest}, "guest", "", false},
		"a page that a page corrects": {[]string{page + admin, ifNickname + page + eachTime + guest}, "guest", "", true},
		"a page for new users":        {[]string{newUsers + page + admin}, "", "", true},
	} {
		t.Run(name, func(t *testing.T) {
			edits := withSteps(c.steps...)
			policy, err := clinic(t, edits...).Policy("B2C_1A_SignIn")
			require.NoError(t, err)
			assert.Equal(t, c.warned, strings.Contains(fmt.Sprint(policy.Warnings), `the token's claim "nickname" comes from S`))

			h := newHost(t, edits...)
			nickname := func(at reply) string {
				for at.answer == nil {
					at = h.submit(at, "objectId=ann")
				}
				return h.done(at).Token["nickname"].String()
			}
			assert.Equal(t, c.first, nickname(h.authorize("client_id=shop")))
			assert.Equal(t, c.later, nickname(h.authorize("client_id=wiki")))
		})
	}
}

func TestTheProviderOfANewUserIsKeptThoughTheFirstPageIsNotDue(t *testing.T) {
	const (
		first     = `<OrchestrationStep Order="1" Type="CombinedSignInAndSignUp">`
		ifNobody  = `<Preconditions><Precondition Type="ClaimsExist" ExecuteActionsIf="true"><Value>objectId</Value></Precondition></Preconditions>`
		insurerID = `<OutputClaim ClaimTypeReferenceId="insurerId" PartnerClaimType="sub" />`
	)
	h := newHost(t)
	config := h.config(clinic(t, edit{"Base.xml", first, first + ifNobody},
		edit{"Base.xml", "<ClaimsSchema>", `<ClaimsSchema><ClaimType Id="identityProvider"><DataType>string</DataType></ClaimType>`},
		edit{"Extensions.xml", insurerID, insurerID + `<OutputClaim ClaimTypeReferenceId="identityProvider" DefaultValue="insurer"/>`},
		inToken(`<OutputClaim ClaimTypeReferenceId="identityProvider" DefaultValue="local"/>`)))
	config.Profiles["findlinked"] = b2cserver.Step{Check: reportNothing}
	var err error
	h.server, err = b2cserver.New(h.Manager, config)
	require.NoError(t, err)
	h.signIn(h.throughTheInsurer(), "objectId=ann")
	assert.Equal(t, "insurer", h.done(h.authorize("client_id=wiki")).Token["identityProvider"].String())
}

func TestAClaimIsKeptForAnotherPolicyOnlyIfThatDefinesItsStepAlike(t *testing.T) {
	const (
		ward    = `<OutputClaim ClaimTypeReferenceId="ward"/>`
		ofLogin = `<OutputClaim ClaimTypeReferenceId="secret" Required="true" />`
	)
	for key, want := range map[string]string{"setting.showCancelButton": "east", "realm": ""} {
		override := `<ClaimsProviders><ClaimsProvider><TechnicalProfiles><TechnicalProfile Id="Login"><Metadata>
			<Item Key="` + key + `">false</Item></Metadata></TechnicalProfile></TechnicalProfiles></ClaimsProvider></ClaimsProviders>`
		edits := []edit{
			{"Base.xml", "<ClaimsSchema>", `<ClaimsSchema><ClaimType Id="ward"><DataType>string</DataType><UserInputType>TextBox</UserInputType></ClaimType>`},
			inToken(ward), {"Base.xml", ofLogin, ofLogin + ward}, {"Edit.xml", "<RelyingParty>", override + "<RelyingParty>"},
		}
		policy, err := clinic(t, edits...).Policy("B2C_1A_SignIn")
		require.NoError(t, err)
		assert.Equal(t, want == "", strings.Contains(fmt.Sprint(policy.Warnings), "another policy defines differently"), key)

		h := newHost(t, edits...)
		details := h.submit(h.get("/clinic.example/b2c_1a_edit/oauth2/v2.0/authorize?client_id=shop"), "objectId=ann&ward=east")
		h.done(h.submit(details, ""))
		assert.Equal(t, want, h.done(h.submit(h.authorize("client_id=wiki"), "")).Token["ward"].String(), key)
	}
}
