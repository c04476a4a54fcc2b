<?xml version="1.0" encoding="utf-8"?>
<!-- What the sample policies share. It holds what Lanyard reads, which is less than B2C would need. -->
<TrustFrameworkPolicy xmlns="http://schemas.microsoft.com/online/cpim/schemas/2013/06" PolicySchemaVersion="0.3.0.0"
    TenantId="yourtenant.onmicrosoft.com" PolicyId="B2C_1A_Base">
  <BuildingBlocks>
    <ClaimsSchema>
      <ClaimType Id="objectId"><DataType>string</DataType></ClaimType>
      <ClaimType Id="tenantId"><DataType>string</DataType></ClaimType>
      <ClaimType Id="grant_type"><DataType>string</DataType></ClaimType>
      <ClaimType Id="email"><DataType>string</DataType></ClaimType>
      <ClaimType Id="signInName"><DataType>string</DataType><UserInputType>TextBox</UserInputType></ClaimType>
      <ClaimType Id="password"><DataType>string</DataType><UserInputType>Password</UserInputType></ClaimType>
      <ClaimType Id="newPassword"><DataType>string</DataType><UserInputType>Password</UserInputType></ClaimType>
      <ClaimType Id="displayName">
        <DisplayName>Your name</DisplayName>
        <DataType>string</DataType>
        <UserInputType>TextBox</UserInputType>
      </ClaimType>
    </ClaimsSchema>
  </BuildingBlocks>

  <ClaimsProviders>
    <ClaimsProvider>
      <DisplayName>Sessions</DisplayName>
      <TechnicalProfiles>
        <TechnicalProfile Id="Keep-Nothing">
          <Protocol Name="Proprietary" Handler="Web.TPEngine.SSO.NoopSSOSessionProvider, Web.TPEngine" />
        </TechnicalProfile>
        <TechnicalProfile Id="Keep-Account">
          <Protocol Name="Proprietary" Handler="Web.TPEngine.SSO.DefaultSSOSessionProvider, Web.TPEngine" />
          <PersistedClaims><PersistedClaim ClaimTypeReferenceId="objectId" /></PersistedClaims>
        </TechnicalProfile>
        <TechnicalProfile Id="Keep-Code">
          <Protocol Name="Proprietary" Handler="Web.TPEngine.SSO.DefaultSSOSessionProvider, Web.TPEngine" />
        </TechnicalProfile>
        <TechnicalProfile Id="Keep-Apps">
          <Protocol Name="Proprietary" Handler="Web.TPEngine.SSO.OAuthSSOSessionProvider, Web.TPEngine" />
        </TechnicalProfile>
      </TechnicalProfiles>
    </ClaimsProvider>

    <ClaimsProvider>
      <DisplayName>Directory</DisplayName>
      <TechnicalProfiles>
        <TechnicalProfile Id="Directory">
          <Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.AzureActiveDirectoryProvider, Web.TPEngine" />
          <UseTechnicalProfileForSessionManagement ReferenceId="Keep-Nothing" />
        </TechnicalProfile>
        <TechnicalProfile Id="ReadUser">
          <Metadata><Item Key="Operation">Read</Item></Metadata>
          <OutputClaims>
            <OutputClaim ClaimTypeReferenceId="displayName" />
            <OutputClaim ClaimTypeReferenceId="email" />
          </OutputClaims>
          <IncludeTechnicalProfile ReferenceId="Directory" />
        </TechnicalProfile>
        <TechnicalProfile Id="SaveUser">
          <Metadata><Item Key="Operation">Write</Item></Metadata>
          <IncludeTechnicalProfile ReferenceId="Directory" />
        </TechnicalProfile>
        <TechnicalProfile Id="CreateUser">
          <Metadata><Item Key="RaiseErrorIfClaimsPrincipalAlreadyExists">true</Item></Metadata>
          <IncludeTechnicalProfile ReferenceId="SaveUser" />
        </TechnicalProfile>
        <TechnicalProfile Id="CheckPassword">
          <Protocol Name="OpenIdConnect" />
          <InputClaims><InputClaim ClaimTypeReferenceId="grant_type" DefaultValue="password" /></InputClaims>
        </TechnicalProfile>
      </TechnicalProfiles>
    </ClaimsProvider>

    <ClaimsProvider>
      <DisplayName>Pages</DisplayName>
      <TechnicalProfiles>
        <TechnicalProfile Id="Form">
          <Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.SelfAssertedAttributeProvider, Web.TPEngine" />
          <UseTechnicalProfileForSessionManagement ReferenceId="Keep-Nothing" />
        </TechnicalProfile>
        <TechnicalProfile Id="SignIn">
          <Metadata>
            <Item Key="SignUpTarget">ToSignUp</Item>
            <Item Key="setting.enableRememberMe">true</Item>
          </Metadata>
          <OutputClaims>
            <OutputClaim ClaimTypeReferenceId="signInName" Required="true" />
            <OutputClaim ClaimTypeReferenceId="password" Required="true" />
            <OutputClaim ClaimTypeReferenceId="objectId" />
          </OutputClaims>
          <ValidationTechnicalProfiles><ValidationTechnicalProfile ReferenceId="CheckPassword" /></ValidationTechnicalProfiles>
          <IncludeTechnicalProfile ReferenceId="Form" />
          <UseTechnicalProfileForSessionManagement ReferenceId="Keep-Account" />
        </TechnicalProfile>
        <TechnicalProfile Id="SignUp">
          <OutputClaims>
            <OutputClaim ClaimTypeReferenceId="signInName" Required="true" />
            <OutputClaim ClaimTypeReferenceId="newPassword" Required="true" />
            <OutputClaim ClaimTypeReferenceId="displayName" />
            <OutputClaim ClaimTypeReferenceId="objectId" />
          </OutputClaims>
          <ValidationTechnicalProfiles><ValidationTechnicalProfile ReferenceId="CreateUser" /></ValidationTechnicalProfiles>
          <IncludeTechnicalProfile ReferenceId="Form" />
          <UseTechnicalProfileForSessionManagement ReferenceId="Keep-Account" />
        </TechnicalProfile>
        <TechnicalProfile Id="FindAccount">
          <OutputClaims>
            <OutputClaim ClaimTypeReferenceId="signInName" Required="true" />
            <OutputClaim ClaimTypeReferenceId="objectId" />
          </OutputClaims>
          <IncludeTechnicalProfile ReferenceId="Form" />
        </TechnicalProfile>
        <TechnicalProfile Id="ChoosePassword">
          <OutputClaims><OutputClaim ClaimTypeReferenceId="newPassword" Required="true" /></OutputClaims>
          <ValidationTechnicalProfiles><ValidationTechnicalProfile ReferenceId="SaveUser" /></ValidationTechnicalProfiles>
          <IncludeTechnicalProfile ReferenceId="Form" />
        </TechnicalProfile>
        <TechnicalProfile Id="EditProfile">
          <OutputClaims><OutputClaim ClaimTypeReferenceId="displayName" /></OutputClaims>
          <ValidationTechnicalProfiles><ValidationTechnicalProfile ReferenceId="SaveUser" /></ValidationTechnicalProfiles>
          <IncludeTechnicalProfile ReferenceId="Form" />
        </TechnicalProfile>
        <TechnicalProfile Id="EnterCode">
          <Protocol Name="Proprietary" Handler="Web.TPEngine.Providers.PhoneFactorProtocolProvider, Web.TPEngine" />
          <UseTechnicalProfileForSessionManagement ReferenceId="Keep-Code" />
        </TechnicalProfile>
      </TechnicalProfiles>
    </ClaimsProvider>

    <ClaimsProvider>
      <DisplayName>Tokens</DisplayName>
      <TechnicalProfiles>
        <TechnicalProfile Id="Tokens">
          <Protocol Name="OpenIdConnect" />
          <OutputTokenFormat>JWT</OutputTokenFormat>
          <UseTechnicalProfileForSessionManagement ReferenceId="Keep-Apps" />
        </TechnicalProfile>
      </TechnicalProfiles>
    </ClaimsProvider>
  </ClaimsProviders>

  <UserJourneys>
    <UserJourney Id="SignUpOrSignIn">
      <OrchestrationSteps>
        <OrchestrationStep Order="1" Type="CombinedSignInAndSignUp">
          <ClaimsProviderSelections><ClaimsProviderSelection ValidationClaimsExchangeId="ToSignIn" /></ClaimsProviderSelections>
          <ClaimsExchanges><ClaimsExchange Id="ToSignIn" TechnicalProfileReferenceId="SignIn" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="2" Type="ClaimsExchange">
          <Preconditions>
            <Precondition Type="ClaimsExist" ExecuteActionsIf="true"><Value>objectId</Value><Action>SkipThisOrchestrationStep</Action></Precondition>
          </Preconditions>
          <ClaimsExchanges><ClaimsExchange Id="ToSignUp" TechnicalProfileReferenceId="SignUp" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="3" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToReadUser" TechnicalProfileReferenceId="ReadUser" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="4" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Tokens" />
      </OrchestrationSteps>
    </UserJourney>

    <UserJourney Id="SignUpOrSignInWithCode">
      <OrchestrationSteps>
        <OrchestrationStep Order="1" Type="CombinedSignInAndSignUp">
          <ClaimsProviderSelections><ClaimsProviderSelection ValidationClaimsExchangeId="ToSignIn" /></ClaimsProviderSelections>
          <ClaimsExchanges><ClaimsExchange Id="ToSignIn" TechnicalProfileReferenceId="SignIn" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="2" Type="ClaimsExchange">
          <Preconditions>
            <Precondition Type="ClaimsExist" ExecuteActionsIf="true"><Value>objectId</Value><Action>SkipThisOrchestrationStep</Action></Precondition>
          </Preconditions>
          <ClaimsExchanges><ClaimsExchange Id="ToSignUp" TechnicalProfileReferenceId="SignUp" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="3" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToEnterCode" TechnicalProfileReferenceId="EnterCode" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="4" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToReadUser" TechnicalProfileReferenceId="ReadUser" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="5" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Tokens" />
      </OrchestrationSteps>
    </UserJourney>

    <UserJourney Id="PasswordReset">
      <OrchestrationSteps>
        <OrchestrationStep Order="1" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToFindAccount" TechnicalProfileReferenceId="FindAccount" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="2" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToChoosePassword" TechnicalProfileReferenceId="ChoosePassword" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="3" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToReadUser" TechnicalProfileReferenceId="ReadUser" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="4" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Tokens" />
      </OrchestrationSteps>
    </UserJourney>

    <UserJourney Id="ProfileEdit">
      <OrchestrationSteps>
        <OrchestrationStep Order="1" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToSignIn" TechnicalProfileReferenceId="SignIn" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="2" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToReadUser" TechnicalProfileReferenceId="ReadUser" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="3" Type="ClaimsExchange">
          <ClaimsExchanges><ClaimsExchange Id="ToEditProfile" TechnicalProfileReferenceId="EditProfile" /></ClaimsExchanges>
        </OrchestrationStep>
        <OrchestrationStep Order="4" Type="SendClaims" CpimIssuerTechnicalProfileReferenceId="Tokens" />
      </OrchestrationSteps>
    </UserJourney>
  </UserJourneys>
</TrustFrameworkPolicy>
