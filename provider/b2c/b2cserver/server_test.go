package b2cserver_test

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
	"github.com/lanyard/lanyard/session/event"
)

// inToken adds output claims to the sign-in policy's token.
func inToken(xml string) edit { return edit{"SignIn.xml", "</OutputClaims>", xml + "</OutputClaims>"} }

func TestClaimResolvers(t *testing.T) {
	h := newHost(t, inToken(`
		<OutputClaim ClaimTypeReferenceId="origin" PartnerClaimType="tfp" DefaultValue="{Policy:PolicyId}" AlwaysUseDefaultValue="true"/>
		<OutputClaim ClaimTypeReferenceId="insurerId" DefaultValue="{OAUTH-KV:campaign}/{OIDC:ClientId}"/>
		<OutputClaim ClaimTypeReferenceId="nickname" DefaultValue="{Culture:LanguageName}"/>`))
	a := h.signIn(h.authorize("client_id=shop&campaign={Claim:objectId}"), "objectId=ann")
	want := map[string]string{"sub": "ann", "tfp": "B2C_1A_SignIn", "insurerId": "{Claim:objectId}/shop"}
	assert.Equal(t, want, textOf(a.Token))
	assert.Equal(t, 1, h.Count(event.Advice, ""), "the language has no value")
}

func TestDomainHint(t *testing.T) {
	h := newHost(t, edit{"Extensions.xml", "<ClaimsProvider>", "<ClaimsProvider><Domain>insurer.example</Domain>"})
	assert.Nil(t, h.authorize("client_id=shop&domain_hint=other.example").page.Profile)

	page := h.authorize("client_id=shop&domain_hint=Insurer.Example").page
	require.Equal(t, "Insurer", page.Step)
	returned := h.get(page.ReturnPath + "?state=" + page.UpstreamState)
	assert.Equal(t, "ann", h.done(h.submit(returned, "")).Subject)
}

func TestPromptCreateSignsUpEvenWithASession(t *testing.T) {
	h := newHost(t)
	h.signIn(h.authorize("client_id=shop"), "objectId=ann")
	form := h.authorize("client_id=shop&prompt=create")
	require.Equal(t, "Register", form.page.Step)
	assert.Equal(t, "bob", h.signIn(form, "objectId=bob").Subject)
}

func TestTheTwoErrorsOfB2C(t *testing.T) {
	h := newHost(t, edit{"Base.xml", `<Item Key="setting.forgotPasswordLinkOverride">ToForgot</Item>`, ""})
	forgot := h.get(h.authorize("client_id=shop").page.ForgotPassword).answer
	assert.Contains(t, forgot.Err.Description, "AADB2C90118")

	code := h.submit(h.authorize("client_id=shop&state=xyz"), "objectId=ann")
	cancelled := h.get(code.page.Cancel).answer
	assert.Contains(t, cancelled.Err.Description, "AADB2C90091")
	assert.Equal(t, "xyz", cancelled.Params.Get("state"))
	assert.Nil(t, cancelled.Token)
}

func TestAResetInsideTheJourneyEndsOtherSessions(t *testing.T) {
	h := newHost(t)
	thief := h.signIn(h.authorize("client_id=shop"), "objectId=ann")
	clear(h.browser.Cookies)
	h.Advance(1)

	proof := h.get(h.authorize("client_id=shop").page.ForgotPassword)
	require.Equal(t, "ProveEmail", proof.page.Step)
	assert.True(t, h.signIn(h.submit(proof, "objectId=ann"), "").Reset)
	live, err := h.Live(t.Context(), thief.SID)
	require.NoError(t, err)
	assert.False(t, live)
}

// msalQuery has the parameters of @azure/msal-browser 5, and as much that is random.
func msalQuery() string {
	guid := func() string {
		var b [16]byte
		rand.Read(b[:])
		return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
	}
	state := base64.StdEncoding.EncodeToString([]byte(`{"id":"` + guid() + `","meta":{"interactionType":"redirect"}}`))
	return url.Values{
		"client_id": {guid()}, "client-request-id": {guid()}, "nonce": {guid()}, "state": {state},
		"scope": {"openid profile offline_access"}, "redirect_uri": {"https://portal.clinic.example/auth/callback"},
		"response_mode": {"fragment"}, "response_type": {"code"}, "client_info": {"1"}, "clidata": {"1"},
		"x-client-SKU": {"msal.js.browser"}, "x-client-VER": {"5.32.0"},
		"code_challenge": {(rand.Text() + rand.Text())[:43]}, "code_challenge_method": {"S256"},
	}.Encode()
}

func TestFiveTabsOfMSAL(t *testing.T) {
	h := newHost(t)
	var tabs []reply
	for range 5 {
		tabs = append(tabs, h.authorize(msalQuery()))
	}
	assert.Less(t, len(h.browser.Header()), 6000)
	h.signIn(tabs[0], "objectId=ann")
	for _, tab := range tabs[1:] {
		assert.Equal(t, "ann", h.done(h.submit(tab, "objectId=ann")).Subject)
	}
}

func TestAnUnknownPolicy(t *testing.T) {
	assert.Equal(t, http.StatusNotFound, newHost(t).get("/clinic.example/none/oauth2/v2.0/authorize?client_id=shop").status)
}

func TestNewNamesWhatIsMissing(t *testing.T) {
	h := newHost(t)
	for want, change := range map[string]func(*b2cserver.Config){
		"TextCode has no Check: set Config.Kinds[b2c.MFA]": func(c *b2cserver.Config) { delete(c.Kinds, b2c.MFA) },
		"Login has no Show":              func(c *b2cserver.Config) { c.Profiles["Login"] = b2cserver.Step{Check: reportForm} },
		`"Logni", which is no step`:      func(c *b2cserver.Config) { c.Profiles["Logni"] = b2cserver.Step{} },
		"in two spellings":               func(c *b2cserver.Config) { c.Profiles["FindLinked"] = b2cserver.Step{} },
		"want a folder such as /signin/": func(c *b2cserver.Config) { c.Path = "/signin" },
		"Config.Policies holds no":       func(c *b2cserver.Config) { c.Policies = nil },
		"Config.Answer is nil":           func(c *b2cserver.Config) { c.Answer = nil },
		"Choose":                         func(c *b2cserver.Config) { c.Choose = nil },
	} {
		config := h.config(clinic(t))
		change(&config)
		_, err := b2cserver.New(h.Manager, config)
		assert.ErrorContains(t, err, want)
	}
}

func TestASecondResetAsksForThePasswordAgain(t *testing.T) {
	const journey = `<UserJourneys><UserJourney Id="Reset"><OrchestrationSteps>
		<OrchestrationStep Order="1" Type="InvokeSubJourney"><JourneyList><Candidate SubJourneyReferenceId="Recover"/></JourneyList></OrchestrationStep>
		<OrchestrationStep Order="2" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Tokens"/>
	</OrchestrationSteps></UserJourney></UserJourneys>`
	h := newHost(t, edit{"SignIn.xml", `"Enter"`, `"Reset"`}, edit{"SignIn.xml", "<RelyingParty>", journey + "<RelyingParty>"},
		edit{"Base.xml", `<TechnicalProfile Id="ChooseSecret">`, `<TechnicalProfile Id="ChooseSecret"><IncludeInSso>true</IncludeInSso>`})
	for range 2 {
		h.done(h.submit(h.submit(h.authorize("client_id=shop"), "objectId=ann"), "secret=new"))
	}
}

func TestASecondResetInsideTheJourneyAsksForThePasswordAgain(t *testing.T) {
	h := newHost(t, edit{"Base.xml", `<TechnicalProfile Id="ChooseSecret">`, `<TechnicalProfile Id="ChooseSecret"><IncludeInSso>true</IncludeInSso>`})
	h.signIn(h.submit(h.get(h.authorize("client_id=shop").page.ForgotPassword), "objectId=ann"), "")
	second := h.submit(h.get(h.authorize("client_id=shop").page.ForgotPassword), "objectId=ann")
	assert.True(t, h.done(h.submit(second, "")).Reset)
}

func TestForgotPasswordWorksAfterTheBackButton(t *testing.T) {
	h := newHost(t)
	first := h.authorize("client_id=shop")
	require.Equal(t, "TextCode", h.submit(first, "objectId=ann").page.Step)
	for range 2 {
		require.Equal(t, "ProveEmail", h.get(first.page.ForgotPassword).page.Step)
	}
}

func TestASignInMustNameItsUser(t *testing.T) {
	h := newHost(t)
	assert.Equal(t, http.StatusInternalServerError, h.submit(h.authorize("client_id=shop"), "sub=ann").status)
	events := h.Events()
	assert.ErrorContains(t, events[len(events)-1].Err, `did not report the user as "objectId"`)
}

func TestDefaultsDoNotDependOnThePreviousUser(t *testing.T) {
	h := newHost(t, inToken(`<OutputClaim ClaimTypeReferenceId="origin"/><OutputClaim ClaimTypeReferenceId="nickname"/>`),
		edit{"Base.xml", `<OutputClaim ClaimTypeReferenceId="origin" />`,
			`<OutputClaim ClaimTypeReferenceId="origin" DefaultValue="local"/><OutputClaim ClaimTypeReferenceId="nickname" DefaultValue="{Claim:email}"/>`})
	first, second := h.authorize("client_id=shop"), h.authorize("client_id=shop")
	h.signIn(first, "objectId=ann&email=ann@example.com")
	bob := h.signIn(second, "objectId=bob&email=bob@example.com")
	assert.Subset(t, textOf(bob.Token), map[string]string{"origin": "local", "nickname": "bob@example.com"})
	assert.NotContains(t, h.done(h.authorize("client_id=wiki")).Token, "nickname", "a resolver's value is not kept")
}

func TestCancelCountsAfterAnotherTabHasSignedIn(t *testing.T) {
	h := newHost(t)
	waiting := h.authorize("client_id=wiki")
	h.signIn(h.authorize("client_id=shop"), "objectId=ann")
	assert.Contains(t, h.get(waiting.page.Cancel).answer.Err.Description, "AADB2C90091")
}

func TestADefaultGivesWayToAnEarlierStep(t *testing.T) {
	h := newHost(t, inToken(`<OutputClaim ClaimTypeReferenceId="origin"/>`),
		edit{"Base.xml", `<OutputClaim ClaimTypeReferenceId="mobile" />`,
			`<OutputClaim ClaimTypeReferenceId="objectId"/><OutputClaim ClaimTypeReferenceId="origin" DefaultValue="phone"/>`})
	assert.Equal(t, "local", h.signIn(h.authorize("client_id=shop"), "objectId=ann&origin=local").Token["origin"].String())
}

func TestNoStepCarriesThePreviousUsersClaimOver(t *testing.T) {
	h := newHost(t, inToken(`<OutputClaim ClaimTypeReferenceId="origin"/>`),
		edit{"Base.xml", `<OutputClaim ClaimTypeReferenceId="origin" />`, `<OutputClaim ClaimTypeReferenceId="origin" DefaultValue="member"/>`})
	first, second := h.authorize("client_id=shop"), h.authorize("client_id=shop")
	h.signIn(first, "objectId=ann&origin=admin")
	assert.Equal(t, "member", h.signIn(second, "objectId=bob").Token["origin"].String())
}

func TestWhatAProfileWorksOutLaterReplacesItsDefault(t *testing.T) {
	const (
		fixed    = `<OutputClaim ClaimTypeReferenceId="insurerId" DefaultValue="raw" AlwaysUseDefaultValue="true"/>`
		found    = `<OutputClaim ClaimTypeReferenceId="insurerId"/>`
		ofCode   = `<OutputClaims><OutputClaim ClaimTypeReferenceId="mobile" /></OutputClaims>`
		protocol = `<Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.RestfulProvider"/>`
	)
	for name, edits := range map[string][]edit{
		"a transformation": {
			{"Base.xml", ofCode, `<OutputClaims>` + fixed + `</OutputClaims>
				<OutputClaimsTransformations><OutputClaimsTransformation ReferenceId="Map"/></OutputClaimsTransformations>`},
			{"Extensions.xml", "<ClaimsProviders>", `<BuildingBlocks><ClaimsTransformations><ClaimsTransformation Id="Map">
				<OutputClaims>` + found + `</OutputClaims></ClaimsTransformation></ClaimsTransformations></BuildingBlocks><ClaimsProviders>`},
		},
		"a second validation profile": {
			{"Base.xml", ofCode, `<OutputClaims>` + found + `</OutputClaims><ValidationTechnicalProfiles>
				<ValidationTechnicalProfile ReferenceId="One"/><ValidationTechnicalProfile ReferenceId="Two"/></ValidationTechnicalProfiles>`},
			{"Base.xml", "<!-- Pages -->", `<TechnicalProfile Id="One">` + protocol + `<OutputClaims>` + fixed + `</OutputClaims></TechnicalProfile>
				<TechnicalProfile Id="Two">` + protocol + `<OutputClaims>` + found + `</OutputClaims></TechnicalProfile>`},
		},
	} {
		h := newHost(t, append(edits, inToken(found))...)
		for form, want := range map[string]string{"insurerId=mapped": "mapped", "": "raw"} {
			code := h.submit(h.authorize("client_id=shop&prompt=login"), "objectId=ann")
			assert.Equal(t, want, h.done(h.submit(code, form)).Token["insurerId"].String(), name)
		}
	}
}

func TestAVerifiedAddressMakesAResetCountInASignedInBrowser(t *testing.T) {
	const prove = `<TechnicalProfile Id="ProveEmail">
          <OutputClaims><OutputClaim ClaimTypeReferenceId="objectId" />`
	step := func(order int, id string) string {
		return fmt.Sprintf(`<OrchestrationStep Order="%d" Type="ClaimsExchange"><ClaimsExchanges>
			<ClaimsExchange Id="To%[2]s" TechnicalProfileReferenceId="%[2]s"/></ClaimsExchanges></OrchestrationStep>`, order, id)
	}
	journey := `<UserJourneys><UserJourney Id="Reset"><OrchestrationSteps>` + step(1, "ProveEmail") + step(2, "FindLinked") + step(3, "ChooseSecret") +
		`<OrchestrationStep Order="4" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Tokens"/></OrchestrationSteps></UserJourney></UserJourneys>`
	h := newHost(t, edit{"Edit.xml", `"Edit"`, `"Reset"`}, edit{"Edit.xml", "<RelyingParty>", journey + "<RelyingParty>"},
		edit{"Base.xml", prove, `<TechnicalProfile Id="ProveEmail"><OutputClaims><OutputClaim ClaimTypeReferenceId="email" PartnerClaimType="Verified.Email"/>`})
	h.signIn(h.authorize("client_id=shop"), "objectId=ann")
	verified := h.submit(h.get("/clinic.example/b2c_1a_edit/oauth2/v2.0/authorize?client_id=shop"), "email=ann@example.com")
	assert.True(t, h.done(h.submit(verified, "secret=new")).Reset)
}
