package b2c

import "strings"

// A content is what an element holds, as far as this package reads it.
type content int

const (
	// ignored elements have no bearing on sessions. The parser drops them and all
	// that they hold, which is most of a real policy.
	ignored content = iota
	// leaf elements are read for their attributes and their text.
	leaf
	// branch elements are read for their children too.
	branch
	// aside elements hold what only warnings depend on, so a placeholder may stand among them.
	aside
)

// contents lists, by folded name, every element that this package reads.
var contents = func() map[string]content {
	byName := map[string]content{}
	for name := range strings.FieldsSeq(`
		TrustFrameworkPolicy BasePolicy BuildingBlocks ClaimsSchema ClaimType DefaultPartnerClaimTypes
		ClaimsTransformations ClaimsTransformation DisplayControls DisplayControl Actions ValidationClaimsExchange
		ClaimsProviders ClaimsProvider TechnicalProfiles TechnicalProfile Metadata InputClaims OutputClaims
		DisplayClaims PersistedClaims OutputClaimsTransformations ValidationTechnicalProfiles ValidationTechnicalProfile
		UserJourneys UserJourney SubJourneys SubJourney OrchestrationSteps OrchestrationStep Preconditions Precondition
		ClaimsProviderSelections ClaimsExchanges JourneyList RelyingParty UserJourneyBehaviors SingleSignOn`) {
		byName[fold(name)] = branch
	}
	for name := range strings.FieldsSeq(`
		TenantId PolicyId DisplayName DataType UserInputType Protocol Action ValidationClaimsExchangeTechnicalProfile
		Item InputClaim OutputClaim DisplayClaim PersistedClaim OutputClaimsTransformation OutputTokenFormat
		IncludeInSso IncludeTechnicalProfile IncludeClaimsFromTechnicalProfile UseTechnicalProfileForSessionManagement
		EnabledForUserJourneys SubjectAuthenticationRequirements SubjectNamingInfo Authorization Value
		ClaimsProviderSelection ClaimsExchange Candidate RerouteRules DefaultUserJourney
		SessionExpiryType SessionExpiryInSeconds Domain`) {
		byName[fold(name)] = leaf
	}
	return byName
}()

// asides lists the aside elements and their children, by the folded names of parent and child.
var asides = map[[2]string]content{
	{"relyingparty", "endpoints"}:               aside,
	{"endpoints", "endpoint"}:                   leaf,
	{"buildingblocks", "contentdefinitions"}:    aside,
	{"contentdefinitions", "contentdefinition"}: aside,
	{"contentdefinition", "datauri"}:            leaf,
}

// An openElement is one whose end tag has not been read yet.
type openElement struct {
	name    string // folded
	content content
}

// document stands around the root element.
var document = openElement{content: branch}

// enter returns e's child of that name.
func (e openElement) enter(name string) openElement {
	child := openElement{name: fold(name)}
	if content, ok := asides[[2]string{e.name, child.name}]; ok && e.content != ignored {
		child.content = content
		return child
	}
	if e.content != branch {
		return openElement{}
	}
	child.content = contents[child.name]
	switch e.name {
	case "actions":
		// A display control's Action has children, and a precondition's has text.
		if child.name == "action" {
			child.content = branch
		}
	case "", "relyingparty", "userjourneybehaviors", "singlesignon":
		// An unknown element is kept here, to be named in a warning.
		child.content = max(child.content, leaf)
	}
	return child
}
