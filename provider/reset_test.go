package provider_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

func resetFlow(t testing.TB, w *world, scope session.Scope, steps ...provider.Step) *provider.Flow {
	p := session.Policy{ID: "reset", Scope: scope, Purpose: kmsi.PasswordReset}
	return flowOf(t, w, provider.Config{Policy: p, Steps: steps})
}

func TestPasswordThatWasBeingCheckedStartsNoSession(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password())
	token := shop(t, b, f).token
	b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.ResumeToken(rw, r, token)
		require.NoError(t, err)
		w.Advance(time.Second)
		require.NoError(t, w.RevokeAll(r.Context(), "user1"))
		require.NoError(t, tx.Done(rw, "password", as("user1")))
		_, err = tx.Complete(rw)
		assert.ErrorIs(t, err, provider.ErrSessionEnded)
	})
}

func TestResetEndsAllThatTheOldPasswordObtained(t *testing.T) {
	forgot := provider.Step{ID: "mail", Provider: provider.Noop(), ResetsPassword: true}
	for name, begin := range map[string]func(*testing.T, *world, *browser) *tab{
		"as a sign-in": func(t *testing.T, w *world, b *browser) *tab {
			return open(t, b, resetFlow(t, w, session.Tenant, always("mail")), provider.Request{App: "shop", Fresh: true})
		},
		"as a step-up": func(t *testing.T, w *world, b *browser) *tab {
			return shop(t, b, resetFlow(t, w, session.Tenant, password(), always("mail")))
		},
		"as a step of another flow": func(t *testing.T, w *world, b *browser) *tab {
			return open(t, b, flow(t, w, choice(password(), forgot)), provider.Request{App: "shop", Fresh: true})
		},
		"under another scope": func(t *testing.T, w *world, b *browser) *tab {
			return shop(t, b, resetFlow(t, w, session.PerPolicy, always("mail")))
		},
		"under no session": func(t *testing.T, w *world, b *browser) *tab {
			return shop(t, b, resetFlow(t, w, session.Suppressed, always("mail")))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, owner := webtest.NewWorld(t, false), webtest.NewBrowser(t)
			f, issued := flow(t, w, password()), w.Now()
			first := shop(t, owner, f).password("user1").done()
			copied, elsewhere := owner.Copy(), webtest.NewBrowser(t)
			sids := []string{
				first.SID,
				open(t, copied, f, provider.Request{App: "mail"}).done().SID,
				shop(t, elsewhere, f).password("user1").done().SID,
			}
			halfWay := shop(t, webtest.NewBrowser(t), flow(t, w, password(), mfa())).password("user1")
			stranger := shop(t, webtest.NewBrowser(t), f).password("user2").done()
			w.Advance(time.Minute)

			result := begin(t, w, owner).do("mail", as("user1")).done()
			for _, sid := range sids {
				_, err := w.CheckToken(t.Context(), sid, issued)
				assert.ErrorIs(t, err, session.ErrEnded)
			}
			assert.True(t, result.Reset)
			assert.ElementsMatch(t, sids, w.Told())
			require.Len(t, result.Ended, 1, "for this browser's front channel")
			assert.Len(t, result.Ended[0].Apps(), 2)
			shop(t, copied, f).shows("password")
			assert.ErrorIs(t, halfWay.mfa().err, provider.ErrSessionEnded)
			_, err := w.CheckToken(t.Context(), stranger.SID, issued)
			require.NoError(t, err)
			if result.Session != nil {
				_, err = w.CheckToken(t.Context(), result.SID, result.AuthTime)
				assert.NoError(t, err)
			}
		})
	}
}

func TestResetKeepsTheSessionItself(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		first := shop(t, b, flow(t, w, password())).password("user1").done()
		result := shop(t, b, resetFlow(t, w, session.Tenant, always("mail"))).do("mail", as("user1")).done()
		assert.Equal(t, first.Session.ID(), result.Session.ID())
		assert.NotEqual(t, first.SID, result.SID)
		assert.Equal(t, []string{first.SID}, w.Told())
		assert.Equal(t, 1, w.Count(event.EndApp, event.Revoked))
		if w.Store != nil {
			var why *session.NoSessionError
			_, err := w.LookupSID(t.Context(), first.SID)
			require.ErrorAs(t, err, &why)
			assert.Equal(t, first.Session.ID(), why.ID)
		}
	})
}

func TestResetWithoutACredentialEndsNothing(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password())
	shop(t, webtest.NewBrowser(t), f).password("user1").done()
	shop(t, b, f).password("user1").done()
	shop(t, b, resetFlow(t, w, session.Tenant, password())).done()
	notice := shop(t, b, resetFlow(t, w, session.Tenant, password(), always("notice")))
	result := notice.do("notice", provider.Outcome{}).done()
	assert.Empty(t, w.Told())
	assert.False(t, result.Reset)
	assert.Equal(t, 1, w.Count(event.Refuse, event.StepNeeded))
}

func TestResetEndsTheSessionIfACopyTakesItsSecretFirst(t *testing.T) {
	w, owner := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	first := shop(t, owner, flow(t, w, password())).password("user1").done()
	reset := shop(t, owner, resetFlow(t, w, session.Tenant, password(), always("mail")))
	g, err := w.Guard(policy())
	require.NoError(t, err)
	copied := owner.Copy()
	owner.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := reset.flow.ResumeToken(rw, r, reset.token)
		require.NoError(t, err)
		copied.Do(func(rw http.ResponseWriter, r *http.Request) { require.NoError(t, g.RenewSecret(rw, r)) })
		require.NoError(t, tx.Done(rw, "mail", as("user1")))
		_, err = tx.Complete(rw)
		assert.ErrorIs(t, err, provider.ErrSessionEnded)
	})
	_, err = g.Load(copied.Request())
	require.ErrorIs(t, err, session.ErrEnded)
	assert.Contains(t, w.Told(), first.SID)
}

func TestResetThatSignsTheUserInCountsWhicheverStepNamedThem(t *testing.T) {
	w := webtest.NewWorld(t, false)
	sid := shop(t, webtest.NewBrowser(t), flow(t, w, password())).password("user1").done().SID
	lookUp := provider.Step{ID: "look-up", Provider: provider.Noop(), Unattended: true}
	reset := resetFlow(t, w, session.Tenant, always("address"), lookUp, always("code"))
	tab := shop(t, webtest.NewBrowser(t), reset).do("address", provider.Outcome{})
	tab.do("look-up", as("user1")).do("code", provider.Outcome{}).done()
	assert.Equal(t, []string{sid}, w.Told())
}

func TestANewPasswordEndsOtherSessionsHoweverTheSignInGoesOn(t *testing.T) {
	declared := withRole(provider.Identifies, always("new"))
	declared.ResetsPassword = true
	code := withRole(provider.Identifies, always("code"))
	code.MaxAge = time.Minute
	for name, reset := range map[string]func(*world, *browser){
		"only the purpose, in another user's browser": func(w *world, b *browser) {
			shop(t, b, flow(t, w, password())).password("ann").done()
			f := resetFlow(t, w, session.Tenant, addressForm(), always("new"))
			shop(t, b, f).do("form", withEmail("bob@example.com")).do("new", as("bob"))
		},
		"only the purpose, after the code has aged": func(w *world, b *browser) {
			tab := shop(t, b, resetFlow(t, w, session.Tenant, code, always("new"))).do("code", as("bob"))
			w.Advance(2 * time.Minute)
			assert.Equal(t, "code", tab.do("new", provider.Outcome{}).page)
		},
		"named by the step before": func(w *world, b *browser) {
			shop(t, b, flow(t, w, password())).password("bob").done()
			shop(t, b, flow(t, w, always("name"), declared)).do("name", as("bob")).do("new", provider.Outcome{})
		},
		"refused as the wrong user": func(w *world, b *browser) {
			tab := open(t, b, flow(t, w, declared), provider.Request{App: "shop", Subject: "ann"})
			assert.ErrorIs(t, tab.try("new", as("bob")).err, provider.ErrWrongUser)
		},
	} {
		w, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t)
		signIn := flow(t, w, password())
		shop(t, thief, signIn).password("bob").done()
		w.Advance(time.Minute)
		reset(w, webtest.NewBrowser(t))
		assert.Equal(t, "password", shop(t, thief, signIn).page, name)
	}
}

func TestAnAbandonedResetEndsOtherSessions(t *testing.T) {
	w, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	signIn := flow(t, w, password())
	shop(t, thief, signIn).password("bob").done()
	w.Advance(time.Minute)
	f := resetFlow(t, w, session.Tenant, withRole(provider.Identifies, always("new")))
	webtest.NewBrowser(t).Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := f.Begin(rw, r, provider.Request{App: "shop"})
		require.NoError(t, err)
		require.NoError(t, tx.Done(rw, "new", as("bob")))
		tx.Abandon(rw)
	})
	assert.Equal(t, "password", shop(t, thief, signIn).page)
}

func TestANameThatIsTypedAfterANewPasswordRevokesNobody(t *testing.T) {
	w, b, carls := webtest.NewWorld(t, false), webtest.NewBrowser(t), webtest.NewBrowser(t)
	signIn := flow(t, w, password())
	shop(t, carls, signIn).password("carl").done()
	shop(t, b, signIn).password("ann").done()
	w.Advance(time.Minute)
	f := resetFlow(t, w, session.Tenant, withRole(provider.NoCredential, always("name")), withRole(provider.Identifies, always("new")))
	tab := shop(t, b, f).do("name", as("ann")).do("new", as("bob"))
	assert.ErrorIs(t, tab.try("name", as("carl")).err, provider.ErrWrongUser)
	shop(t, carls, signIn).done()
}

func TestAVoidResetIsNotOfferedTheNewPassword(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	newPassword := withRole(provider.NoCredential, always("new"))
	newPassword.ResetsPassword = true
	tab := shop(t, b, flow(t, w, withRole(provider.Identifies, always("code")), newPassword)).do("code", as("bob"))
	w.Advance(time.Minute)
	require.NoError(t, w.RevokeAll(t.Context(), "bob"))
	assert.ErrorIs(t, tab.reload().err, provider.ErrSessionEnded)
}

func TestAVoidResetDoesNotComeToItsPassword(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	newPassword := withRole(provider.NoCredential, always("new"))
	newPassword.ResetsPassword = true
	page := withRole(provider.NoCredential, always("page"))
	code := withRole(provider.Identifies, always("code"))
	before := shop(t, b, flow(t, w, code, page, newPassword)).do("code", as("bob"))
	after := shop(t, b, flow(t, w, code, newPassword, page)).do("code", as("bob")).do("new", provider.Outcome{})
	w.Advance(time.Minute)
	require.NoError(t, w.RevokeAll(t.Context(), "bob"))

	assert.ErrorIs(t, before.try("page", provider.Outcome{}).err, provider.ErrSessionEnded)
	assert.ErrorIs(t, after.reload().err, provider.ErrSessionEnded)
}

func TestAVoidResetThatHasStoredItsPasswordStillRevokes(t *testing.T) {
	w, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	recovery := withRole(provider.Identifies, always("recovery"))
	recovery.ResetsPassword = true
	waiting := shop(t, webtest.NewBrowser(t), flow(t, w, always("address"), recovery)).do("address", provider.Outcome{})
	w.Advance(time.Second)
	require.NoError(t, w.RevokeAll(t.Context(), "ann"))
	w.Advance(time.Second)
	shop(t, thief, flow(t, w, password())).password("ann").done()
	w.Advance(time.Second)
	require.ErrorIs(t, waiting.do("recovery", as("ann")).err, provider.ErrSessionEnded)
	shop(t, thief, flow(t, w, password())).shows("password")
}

func TestAResetThatIsRevokedWhileItStoresItsPasswordStillRevokes(t *testing.T) {
	for _, reusesSession := range []bool{false, true} {
		w, b, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t), webtest.NewBrowser(t)
		var own []string
		if reusesSession {
			own = append(own, shop(t, b, flow(t, w, password())).password("ann").done().Session.ID())
		}
		waiting := shop(t, b, resetFlow(t, w, session.Tenant, always("code"), always("new"))).do("code", as("ann"))
		b.Do(func(rw http.ResponseWriter, r *http.Request) {
			tx, err := waiting.flow.ResumeToken(rw, r, waiting.token)
			require.NoError(t, err)
			w.Advance(time.Second)
			require.NoError(t, w.RevokeAll(t.Context(), "ann", own...))
			w.Advance(time.Second)
			shop(t, thief, flow(t, w, password())).password("ann").done()
			require.ErrorIs(t, tx.Done(rw, "new", provider.Outcome{}), provider.ErrSessionEnded)
		})
		shop(t, thief, flow(t, w, password())).shows("password")
	}
}

func TestANameTypedInAnotherUsersBrowserRevokesNobody(t *testing.T) {
	w, anns, bobs := webtest.NewWorld(t, false), webtest.NewBrowser(t), webtest.NewBrowser(t)
	shop(t, bobs, flow(t, w, password())).password("bob").done()
	code := provider.Step{ID: "code", Role: provider.Confirms}
	newPassword := provider.Step{ID: "new", Role: provider.NoCredential}
	f := resetFlow(t, w, session.Tenant, withRole(provider.NoCredential, always("name")), code, newPassword)
	shop(t, anns, f).do("name", as("ann")).do("code", provider.Outcome{}).do("new", provider.Outcome{}).done()
	w.Advance(time.Minute)
	shop(t, anns, f).do("name", as("bob"))
	shop(t, bobs, flow(t, w, password())).done()
}

func TestAnAgedStepHidesNoRevokedProofOfAReset(t *testing.T) {
	w := webtest.NewWorld(t, false)
	code := withRole(provider.Identifies, always("code"))
	code.MaxAge = 5 * time.Minute
	f := resetFlow(t, w, session.Tenant, code, withRole(provider.Confirms, mfa()), withRole(provider.NoCredential, always("new")))
	waiting := shop(t, webtest.NewBrowser(t), f).do("code", as("ann")).mfa()
	w.Advance(time.Minute)
	require.NoError(t, w.RevokeAll(t.Context(), "ann"))
	w.Advance(6 * time.Minute)
	require.ErrorIs(t, waiting.do("new", provider.Outcome{}).err, provider.ErrSessionEnded)
}

func TestAResetRevivesNoUpstreamCredential(t *testing.T) {
	w := webtest.NewWorld(t, false)
	atUpstream := via("https://up.example", "a", as("ann"))
	atUpstream.AuthTime = w.Now()
	w.Advance(time.Minute)
	require.NoError(t, w.RevokeAll(t.Context(), "ann"))
	w.Advance(time.Minute)
	newPassword := withRole(provider.NoCredential, always("new"))
	newPassword.ResetsPassword = true
	f := flow(t, w, withRole(provider.Identifies, always("code")), newPassword, withRole(provider.Confirms, social("up", "sub")))
	waiting := shop(t, webtest.NewBrowser(t), f).do("code", as("ann")).do("new", provider.Outcome{})
	w.Advance(time.Second)
	waiting.do("up", atUpstream).shows("up")
}

func TestARevokedSignInComesToNoFurtherStep(t *testing.T) {
	w := webtest.NewWorld(t, false)
	waiting := shop(t, webtest.NewBrowser(t), flow(t, w, password(), always("enrol"))).password("ann")
	checking := shop(t, webtest.NewBrowser(t), flow(t, w, password(), lookUp()))
	checking.b.Do(func(rw http.ResponseWriter, r *http.Request) {
		tx, err := checking.flow.ResumeToken(rw, r, checking.token)
		require.NoError(t, err)
		w.Advance(time.Second)
		require.NoError(t, w.RevokeAll(t.Context(), "ann"))
		assert.ErrorIs(t, tx.Done(rw, "password", as("ann")), provider.ErrSessionEnded)
	})
	assert.ErrorIs(t, waiting.reload().err, provider.ErrSessionEnded)
}
