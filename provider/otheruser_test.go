package provider_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

// In these flows a step names nobody, and so counts for whoever another step names.

func withEmail(address string) provider.Outcome {
	return provider.Outcome{Claims: claim.Set{"email": claim.String(address)}}
}

func lookUp() provider.Step {
	return provider.Step{ID: "lookup", Unattended: true, Provider: provider.Default("directory", "sub")}
}

// steps reports a step, and then the look-up after it.
func (tab *tab) steps(first string, outcome provider.Outcome, lookedUp string) *tab {
	tab.t.Helper()
	return tab.do(first, outcome).do("lookup", as(lookedUp))
}

func TestACredentialDoesNotPassToTheUserWhoIsNamedLater(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		name := provider.Step{ID: "name", Role: provider.NoCredential}
		shop(t, b, flow(t, w, name, password())).do("name", as("bob")).password("bob").done()

		key := provider.Step{ID: "key", Role: provider.Identifies}
		tab := shop(t, b, flow(t, w, name, key)).do("key", provider.Outcome{})
		tab.shows("name").do("name", as("ann")).shows("key")
	})
}

func TestACodeDoesNotOutlastTheUserOfAnExpiredStep(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		form := provider.Step{ID: "form", MaxAge: time.Minute}
		tab := shop(t, b, flow(t, w, form, lookUp(), mfa())).steps("form", withEmail("bob@example.com"), "bob")
		w.Advance(2 * time.Minute)
		tab.mfa().shows("form").steps("form", withEmail("ann@example.com"), "ann").shows("mfa")
	})
}

func TestAnotherTabDoesNotVouchForAnUnknownAccount(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		tab := shop(t, b, flow(t, w, password(), social("work"), lookUp())).password("ann")
		shop(t, b, flow(t, w, password(), lookUp())).steps("password", as("ann"), "ann").done()
		tab.do("work", via("work", "bob", provider.Outcome{})).shows("lookup")
		require.ErrorIs(t, tab.do("lookup", as("bob")).err, provider.ErrWrongUser)
	})
}

func TestALookUpForAMissingSubjectRunsAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		find := lookUp()
		find.When = func(c claim.Set) bool { return c["sub"].IsEmpty() }
		f := flow(t, w, always("form"), find)
		shop(t, b, f).steps("form", withEmail("ann@example.com"), "ann").done()
		shop(t, b, f).do("form", withEmail("bob@example.com")).shows("lookup")
	})
}

func TestALookUpDoesNotMoveAuthTime(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		typed := w.Now()
		f := flow(t, w, provider.Step{ID: "form"}, provider.Step{ID: "terms"}, lookUp())
		tab := shop(t, b, f).do("form", withEmail("ann@example.com"))
		w.Advance(50 * time.Minute)
		assert.Equal(t, typed, tab.steps("terms", provider.Outcome{}, "ann").done().AuthTime)
	})
}

func TestANewPasswordIsNotForgotten(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	forgot := provider.Step{ID: "forgot", Role: provider.Identifies, ResetsPassword: true, MaxAge: time.Minute}
	f := flow(t, w, choice(password(), forgot), provider.Step{ID: "terms"})
	thief := shop(t, webtest.NewBrowser(t), f).password("ann").do("terms", provider.Outcome{}).done()
	w.Advance(time.Second)

	tab := shop(t, b, f).do("forgot", as("ann"))
	w.Advance(2 * time.Minute)
	tab.do("terms", provider.Outcome{})
	require.ErrorIs(t, tab.password("bob").err, provider.ErrWrongUser)
	assert.True(t, tab.try("password", as("ann")).done().Reset)
	live, err := w.Live(t.Context(), thief.SID)
	require.NoError(t, err)
	assert.False(t, live)
}

func TestWhatFindsTheUserRunsAgainAfterAPageWithClaims(t *testing.T) {
	missing := func(c claim.Set) bool { return c["sub"].IsEmpty() }
	picker := provider.Step{ID: "lookup", Provider: provider.Default("directory", "sub")}
	for name, steps := range map[string][]provider.Step{
		"a declared page":   {withRole(provider.NoCredential, always("form")), lookUp()},
		"a group":           {always("form"), {When: missing, Sequence: []provider.Step{lookUp()}}},
		"a declared picker": {always("form"), withRole(provider.NoCredential, picker)},
		"a picker":          {always("form"), picker},
	} {
		t.Run(name, func(t *testing.T) {
			w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
			f := flow(t, w, steps...)
			shop(t, b, f).steps("form", by("pwd", withEmail("ann@example.com")), "ann").done()
			shop(t, b, f).do("form", by("pwd", withEmail("bob@example.com"))).shows("lookup")
		})
	}
}

func TestAPageBeforeASkippedPasswordGetsAdvice(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, always("form"), password())
	shop(t, b, f).do("form", withEmail("ann@example.com")).password("ann").done()
	assert.Zero(t, w.Count(event.Advice, ""))
	shop(t, b, f).do("form", withEmail("ann@example.com")).done()
	assert.Equal(t, 1, w.Count(event.Advice, ""))
}

func TestASilentUpstreamDoesNotReplaceTheSessionThatTheAppNamed(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, social("work"))
		sid := shop(t, b, f).do("work", via("work", "ann", as("ann"))).done().SID
		silent := via("work", "bob", as("bob"))
		silent.AuthTime = w.Now().Add(-10 * time.Minute)
		tab := open(t, b, f, provider.Request{App: "shop", SID: sid})
		tab.do("work", silent).shows("work").do("work", silent).shows("work")
		require.ErrorIs(t, tab.do("work", silent).err, provider.ErrTooOld)
	})
}

func TestALookUpThatFindsNobodyLeavesTheSession(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, withRole(provider.NoCredential, always("form")), lookUp(), withRole(provider.Identifies, password()))
		shop(t, b, f).steps("form", withEmail("ann@example.com"), "ann").password("ann").done()
		tab := shop(t, b, f).do("form", withEmail("bob@example.com")).do("lookup", provider.Outcome{}).shows("form")
		tab.do("form", withEmail("bob@example.com")).do("lookup", provider.Outcome{}).shows("password")
	})
}

func TestAStepUpWithClaimsBringsNoPageBack(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		terms := provider.Step{ID: "terms", Provider: provider.Default("terms", "email", "sub")}
		terms.When = func(c claim.Set) bool { return c["email"].IsEmpty() }
		f := flow(t, w, password(), always("code"), terms)
		code := by("otp", provider.Outcome{Claims: claim.Set{"phone": claim.String("555")}})
		accepted := withEmail("ann@example.com")
		accepted.Claims["sub"] = claim.String("ann")
		shop(t, b, f).password("ann").do("code", code).do("terms", accepted).done()
		shop(t, b, f).do("code", code).done()
	})
}

func TestAPickedAccountDoesNotOutlastItsPassword(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, provider.Step{ID: "form", MaxAge: time.Minute}, provider.Step{ID: "lookup"}, mfa())
		tab := shop(t, b, f).steps("form", withEmail("ann@example.com"), "ann")
		w.Advance(2 * time.Minute)
		tab.mfa().shows("form").do("form", withEmail("bob@example.com")).shows("lookup")
	})
}

func TestANewPasswordEndsOtherSessionsAtOnce(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	forgot := provider.Step{ID: "forgot", Role: provider.Identifies, ResetsPassword: true}
	thief := shop(t, webtest.NewBrowser(t), flow(t, w, password())).password("ann").done()
	own := shop(t, b, flow(t, w, password())).password("ann").done()
	w.Advance(time.Second)
	tab := shop(t, b, flow(t, w, forgot, mfa())).do("forgot", as("ann")).shows("mfa")
	_, err := w.LookupSID(t.Context(), thief.SID)
	require.ErrorIs(t, err, session.ErrEnded)

	w.Advance(time.Second)
	assert.Equal(t, own.Session.ID(), tab.mfa().done().Session.ID())
}

func TestAPageWithClaimsTurnsNoOtherConditionRound(t *testing.T) {
	isNot := func(user string) func(claim.Set) bool {
		return func(c claim.Set) bool { return c["sub"].String() != user }
	}
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		shop(t, b, flow(t, w, password())).password("admin").done()
		tenant := withEmail("office@example.com")
		mfaForAdmin := flow(t, w, always("tenant"), provider.Step{Final: true, When: isNot("admin")}, mfa())
		shop(t, b, mfaForAdmin).do("tenant", tenant).shows("mfa")

		termsForOthers := flow(t, w, always("tenant"), password(), provider.Step{ID: "terms", When: isNot("admin")})
		shop(t, b, termsForOthers).do("tenant", tenant).done()
	})
}

func TestOneOfTwoDirectoriesFindsTheUser(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		staff := provider.Step{ID: "staff", Unattended: true, Outputs: []string{"sub"}}
		customers := provider.Step{ID: "lookup", Unattended: true}
		f := flow(t, w, always("form"), staff, customers, password())
		ask := func(address string) *tab {
			return shop(t, b, f).do("form", withEmail(address)).do("staff", provider.Outcome{})
		}
		ask("ann@example.com").do("lookup", as("ann")).password("ann").done()
		ask("ann@example.com").do("lookup", as("ann")).done()
		ask("bob@example.com").do("lookup", provider.Outcome{}).shows("form")
	})
}

func TestUpToTheLookUpAFlowSeesNoUser(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		anonymous := func(c claim.Set) bool { return c["sub"].IsEmpty() }
		f := flow(t, w, provider.Step{ID: "captcha", When: anonymous}, always("form"), lookUp())
		shop(t, b, f).do("captcha", provider.Outcome{}).steps("form", withEmail("ann@example.com"), "ann").done()
		b.Do(func(rw http.ResponseWriter, r *http.Request) {
			tx, err := f.Begin(rw, r, provider.Request{App: "shop"})
			require.NoError(t, err)
			assert.Equal(t, "ann", tx.Subject())
			require.NoError(t, tx.Done(rw, "form", withEmail("bob@example.com")))
			assert.Empty(t, tx.Subject())
			assert.Equal(t, withEmail("bob@example.com").Claims, tx.Claims())
		})
	})
}

func TestANewPasswordEndsOtherSessionsAfterACall(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	forgot := provider.Step{ID: "forgot", Role: provider.Identifies, ResetsPassword: true}
	thief := shop(t, webtest.NewBrowser(t), flow(t, w, password())).password("ann").done()
	w.Advance(time.Second)
	shop(t, b, flow(t, w, forgot, lookUp(), mfa())).steps("forgot", as("ann"), "ann").shows("mfa")
	_, err := w.LookupSID(t.Context(), thief.SID)
	assert.ErrorIs(t, err, session.ErrEnded)
}

func TestALookUpUnderNoopIsKnownByItsOutputs(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	find := provider.Step{ID: "lookup", Unattended: true, Provider: provider.Noop()}
	shop(t, b, flow(t, w, always("form"), find)).steps("form", withEmail("ann@example.com"), "ann").done()
	assert.Equal(t, 1, w.Count(event.Advice, ""))

	find.Outputs = []string{"sub"}
	tab := shop(t, b, flow(t, w, always("form"), find)).do("form", withEmail("bob@example.com"))
	tab.do("lookup", provider.Outcome{}).shows("form")
}

func TestTheLookUpCountsAlthoughALaterStepFoundTheUser(t *testing.T) {
	find := provider.Step{ID: "lookup", Unattended: true, Provider: provider.Noop(), Outputs: []string{"sub"}}
	invited := provider.Step{ID: "sign-up", Provider: password().Provider, When: func(c claim.Set) bool { return !c["invited"].IsEmpty() }}
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	form := withRole(provider.NoCredential, always("form"))
	f := flow(t, w, invited, form, find, withRole(provider.Identifies, password()))
	shop(t, b, flow(t, w, password())).password("ann").done()
	b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.Begin(rw, r, provider.Request{App: "shop"})
		require.NoError(t, err)
		require.NoError(t, tx.Done(rw, "form", withEmail("bob@example.com")))
		require.NoError(t, tx.Done(rw, "lookup", provider.Outcome{}))
		assert.Empty(t, tx.Subject())
		assert.False(t, tx.Expects("password"), "the flow starts over")
	})
}

func TestConsentWithAClaimRepeatsNoCall(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		call := provider.Step{ID: "call", Unattended: true, Provider: provider.Default("profile", "email")}
		f := flow(t, w, password(), always("consent"), call)
		agreed := provider.Outcome{Claims: claim.Set{"agreed": claim.Bool(true)}}
		shop(t, b, f).password("ann").do("consent", agreed).do("call", withEmail("ann@example.com")).done()
		shop(t, b, f).do("consent", agreed).done()
	})
}

func TestBranchesDoNotHideOrInventALookUp(t *testing.T) {
	is := func(address string) func(claim.Set) bool {
		return func(c claim.Set) bool { return c["email"].String() == address }
	}
	find := provider.Step{ID: "lookup", Unattended: true, Outputs: []string{"sub"}}
	staff := provider.Step{When: is("staff@example.com"), Sequence: []provider.Step{
		{ID: "directory", Unattended: true, Outputs: []string{"sub"}}, withRole(provider.Confirms, mfa()),
	}}
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, always("form"), staff, password())
		shop(t, b, f).do("form", withEmail("ann@example.com")).password("ann").done()
		shop(t, b, f).do("form", withEmail("ann@example.com")).done()
		signOut(t, w, b)

		f = flow(t, w, always("form"), staff, find, password())
		shop(t, b, f).steps("form", withEmail("ann@example.com"), "ann").password("ann").done()
		shop(t, b, f).do("form", withEmail("bob@example.com")).do("lookup", provider.Outcome{}).shows("form")
	})
}

func TestANewPasswordInAnotherUsersBrowserEndsSessionsWhateverItsRole(t *testing.T) {
	for _, role := range []provider.Role{0, provider.Identifies, provider.NoCredential} {
		w, b, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t), webtest.NewBrowser(t)
		signIn := flow(t, w, password())
		shop(t, thief, signIn).password("bob").done()
		shop(t, b, signIn).password("ann").done()
		w.Advance(time.Minute)

		newPassword := withRole(role, always("new"))
		newPassword.ResetsPassword = true
		shop(t, b, flow(t, w, addressForm(), newPassword)).do("form", withEmail("bob@example.com")).do("new", as("bob"))
		assert.Equal(t, "password", shop(t, thief, signIn).page, "role %d", role)
	}
}

func TestAPageThatRepeatsAnotherTabsUserIsNoSignIn(t *testing.T) {
	ifNobody := func(c claim.Set) bool { return c["sub"].IsEmpty() }
	login := withRole(provider.Identifies, password())
	login.When = ifNobody
	for _, when := range []func(claim.Set) bool{nil, ifNobody} {
		inBothModes(t, func(t *testing.T, w *world, b *browser) {
			page := withRole(provider.NoCredential, always("page"))
			page.When = when
			waiting := shop(t, b, flow(t, w, page, login))
			first := shop(t, b, flow(t, w, password())).password("ann").done()
			w.Advance(15 * time.Minute)
			assert.Equal(t, first.AuthTime, waiting.do("page", as("ann")).done().AuthTime)
		})
	}
}

func TestAWaitingTabGoesOnAfterAStepThatConcernsNobody(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, withRole(provider.NoCredential, always("captcha")), password())
	waiting := shop(t, b, f).do("captcha", provider.Outcome{})
	shop(t, b, flow(t, w, password())).password("ann").done()
	assert.Equal(t, "ann", waiting.reload().done().Subject)
}

func TestAnAddressInAWaitingTabIsNotGivenToAnotherTabsUser(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, withRole(provider.NoCredential, always("form")), withRole(provider.Identifies, password()))
		waiting := shop(t, b, f)
		shop(t, b, f).do("form", withEmail("ann@example.com")).password("ann").done()
		waiting.do("form", withEmail("bob@example.com")).shows("password")
	})
}

func TestAPageWithClaimsBeforeTheUserIsNamedGetsAdvice(t *testing.T) {
	for want, identifiers := range [][]string{{}, nil} {
		w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
		form := withRole(provider.NoCredential, always("form"))
		form.Identifiers = identifiers
		f := flow(t, w, form, withRole(provider.Identifies, password()))
		shop(t, b, f).do("form", withEmail("ann@example.com")).password("ann").done()
		shop(t, b, f).do("form", withEmail("bob@example.com")).done()
		assert.Equal(t, want, w.Count(event.Advice, ""))
	}
}

func TestWhatACallSaidOfAnotherTabsUserReachesNobodyElse(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	risk := provider.Step{ID: "risk", Role: provider.NoCredential, Unattended: true, Provider: provider.Noop()}
	f := flow(t, w, withRole(provider.NoCredential, always("terms")), risk, withRole(provider.Identifies, always("secret")))
	waiting := shop(t, b, f)
	shop(t, b, flow(t, w, password())).password("ann").done()
	b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.ResumeToken(rw, r, waiting.token)
		require.NoError(t, err)
		require.NoError(t, tx.Done(rw, "terms", provider.Outcome{}))
		require.Equal(t, "ann", tx.Subject())
		require.NoError(t, tx.Done(rw, "risk", withEmail("ann@example.com")))
		require.NoError(t, tx.Done(rw, "secret", as("bob")))
		assert.Empty(t, tx.Claims()["email"])
	})
}

func TestBackTakesAPasswordAfterAnEarlierStepHasAged(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	captcha := withRole(provider.NoCredential, always("captcha"))
	captcha.MaxAge = time.Minute
	f := flow(t, w, captcha, choice(password(), newPasswordPage()), mfa())
	waiting := shop(t, b, f).do("captcha", provider.Outcome{}).password("ann")
	w.Advance(2 * time.Minute)
	b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.ResumeToken(rw, r, waiting.token)
		require.NoError(t, err)
		require.NoError(t, tx.Back(rw, "password"))
		require.NoError(t, tx.Done(rw, "password", as("bob")))
		assert.Equal(t, "bob", tx.Subject())
	})
}

func TestGoingBackTakesUpNoOtherTabsUser(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password(), mfa())
	waiting := shop(t, b, f).password("bob")
	shop(t, b, f).password("ann").mfa().done()
	b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.ResumeToken(rw, r, waiting.token)
		require.NoError(t, err)
		require.NoError(t, tx.Back(rw, "password"))
	})
	waiting.reload().shows("password")
}

func TestGoingBackCompletesOnNoOutdatedStep(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	recent := always("recent")
	recent.MaxAge = 5 * time.Minute
	enrol := always("enrol")
	enrol.When = func(c claim.Set) bool { return !c["email"].IsEmpty() }
	shop(t, b, flow(t, w, password())).password("ann").done()
	f := flow(t, w, recent, choice(mfa(), always("recovery")), enrol)
	waiting := shop(t, b, f).do("recent", as("ann")).do("recovery", withEmail("ann@example.com"))
	shop(t, b, flow(t, w, mfa())).mfa().done()
	w.Advance(10 * time.Minute)
	b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.ResumeToken(rw, r, waiting.token)
		require.NoError(t, err)
		require.NoError(t, tx.Back(rw, "mfa"))
		assert.True(t, tx.Expects("recent"))
	})
}

func TestATabThatWentBackStillGoesOnWithItsUsersSession(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password(), always("terms"), mfa())
	waiting := shop(t, b, f).password("ann").do("terms", provider.Outcome{})
	b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.ResumeToken(rw, r, waiting.token)
		require.NoError(t, err)
		require.NoError(t, tx.Back(rw, "terms"))
		require.NoError(t, tx.Done(rw, "terms", provider.Outcome{}))
	})
	shop(t, b, flow(t, w, password(), mfa())).password("ann").mfa().done()
	waiting.reload().done()
}

func TestAnUpstreamThatMayHaveBeenSilentOrLostItsHintGetsAdvice(t *testing.T) {
	w := webtest.NewWorld(t, true)
	f := flow(t, w, provider.Step{ID: "up", Role: provider.Identifies})
	outcome := via("https://up.example", "a", as("ann"))
	shop(t, webtest.NewBrowser(t), f).do("up", outcome).done()
	require.Zero(t, w.Count(event.Advice, ""))
	open(t, webtest.NewBrowser(t), f, provider.Request{App: "shop", SID: "gone"}).do("up", outcome).done()
	require.Equal(t, 1, w.Count(event.Advice, ""))
	outcome.Upstream.IDToken = strings.Repeat("x", 1600)
	shop(t, webtest.NewBrowser(t), f).do("up", outcome).done()
	assert.Equal(t, 2, w.Count(event.Advice, ""))
}

func TestASilentRequestForAnotherSessionNeedsASignIn(t *testing.T) {
	w := webtest.NewWorld(t, false)
	certificate := provider.Step{ID: "certificate", Role: provider.Identifies, Unattended: true}
	f := flow(t, w, certificate, consentPage("consent"))
	webtest.NewBrowser(t).Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.Begin(rw, r, provider.Request{App: "shop", SID: "gone", Passive: true})
		require.NoError(t, err)
		assert.Equal(t, provider.ErrInteractionNeeded, tx.Done(rw, "certificate", as("bob")))
	})
}
