package provider_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func TestOneUsersMFANeverServesAnother(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, always("password"), provider.Step{ID: "mfa", Provider: provider.Default("mfa", "phone")})
		first := shop(t, b, f).password("user1").do("mfa", provider.Outcome{Claims: claim.Set{"phone": claim.Int(1)}}).done()
		shop(t, b, f).password("user1").done()

		tab := shop(t, b, f).password("user2").shows("mfa").reload().shows("mfa")
		assert.Empty(t, w.Told(), "nothing changes before completion")
		result := tab.mfa().done()
		assert.Equal(t, as("user2").Claims, result.Claims)
		assert.NotEqual(t, first.SID, result.SID)
		assert.Equal(t, []string{first.SID}, w.Told())
		require.Len(t, result.Ended, 1)
		assert.Equal(t, "user1", result.Ended[0].Subject())
	})
}

func TestLateChangeOfUserRunsEverythingAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		shop(t, b, flow(t, w, password())).password("user1").done()
		tab := shop(t, b, flow(t, w, password(), always("mfa"), always("lookup"))).mfa().do("lookup", as("user2")).shows("password")
		tab.password("user2").shows("mfa").mfa().shows("lookup")
		require.ErrorIs(t, tab.try("lookup", as("user1")).err, provider.ErrWrongUser, "one transaction, one user")
		assert.Equal(t, "user2", tab.try("lookup", as("user2")).done().Subject)

		// The lookup rested on a skipped upstream step, so it is no proof by itself.
		f, b := flow(t, w, social("idp", "id"), always("lookup")), webtest.NewBrowser(t)
		upstream := via("idp", "u1", provider.Outcome{Claims: claim.Set{"id": claim.Int(1)}})
		shop(t, b, f).do("idp", upstream).do("lookup", as("user1")).done()
		shop(t, b, f).do("lookup", as("user2")).shows("idp").do("idp", upstream).shows("lookup")
	})
}

func TestAnotherUpstreamAccountIsAnotherUser(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, social("idp"), provider.Step{ID: "lookup", Provider: provider.Default("directory", "sub")})
		shop(t, b, f).do("idp", via("idp", "u1", provider.Outcome{})).do("lookup", as("user1")).done()
		shop(t, b, f).do("idp", via("idp", "u1", provider.Outcome{})).done()
		shop(t, b, f).do("idp", via("idp", "u2", provider.Outcome{})).shows("lookup")

		b = webtest.NewBrowser(t)
		shop(t, b, f).do("idp", via("idp", "", provider.Outcome{})).do("lookup", as("user1")).done()
		shop(t, b, f).do("idp", via("idp", "", provider.Outcome{})).shows("lookup")

		// The password left the record that would let the lookup be skipped.
		local := provider.Step{ID: "password", Provider: provider.Default("directory", "sub")}
		b = webtest.NewBrowser(t)
		shop(t, b, flow(t, w, local)).password("user1").done()
		shop(t, b, f).do("idp", via("idp", "u2", provider.Outcome{})).shows("lookup")

		// Only its role makes an upstream a second factor.
		second := social("second")
		shop(t, b, flow(t, w, local, second)).do("second", via("idp", "u1", provider.Outcome{})).shows("password")
		second.Role = provider.Confirms
		shop(t, b, flow(t, w, local, second)).do("second", via("idp", "u1", provider.Outcome{})).done()
	})
}

func TestFreshSignInAsksExactlyOnce(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, password(), mfa())
		first := shop(t, b, f).password("user1").mfa().done()
		for _, req := range []provider.Request{{App: "shop", Fresh: true}, {App: "shop", MaxAge: new(time.Duration(0))}} {
			open(t, b, f, req).shows("password").password("user2").shows("mfa") // abandoned
			assert.Equal(t, "user1", shop(t, b, f).done().Subject)

			tab := open(t, b, f, req).reload().shows("password")
			w.Advance(time.Minute)
			result := tab.password("user1").mfa().done()
			assert.Equal(t, w.Now(), result.AuthTime)
			assert.Equal(t, first.SID, result.SID)
		}
		open(t, b, flow(t, w, password()), provider.Request{Fresh: true}).password("user1").done()
		shop(t, b, f).shows("mfa")
	})
}

func TestMaxAgeCountsFromTheRealSignIn(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f, req := flow(t, w, password()), provider.Request{MaxAge: new(5 * time.Minute)}
		shop(t, b, f).password("user1").done()
		w.Advance(5 * time.Minute)
		open(t, b, f, req).done()
		stepUp := open(t, b, flow(t, w, password(), mfa()), req)
		w.Advance(time.Second)
		stepUp.mfa().done()
		open(t, b, f, req).shows("password").reload().shows("password").password("user1").done()
	})
}

func TestAuthTimeIsNotThatOfAPageLeftOpen(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f, began := flow(t, w, password(), always("consent")), w.Now()
		tab := shop(t, b, f).password("user1")
		w.Advance(10 * time.Minute)
		assert.Equal(t, began, tab.do("consent", provider.Outcome{}).done().AuthTime)

		p := policy()
		p.Expiry = session.Absolute
		tab = shop(t, webtest.NewBrowser(t), flowOf(t, w, provider.Config{Policy: p, Steps: []provider.Step{password(), always("consent")}})).password("user1")
		w.Advance(lifetime)
		require.ErrorIs(t, tab.do("consent", provider.Outcome{}).err, provider.ErrSessionEnded)
	})
}

func TestPassiveLeavesNoCookie(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f, passive := flow(t, w, password()), provider.Request{App: "shop", Passive: true}
		require.ErrorIs(t, open(t, b, f, passive).err, provider.ErrInteractionNeeded)
		assert.Empty(t, b.Cookies)
		shop(t, b, f).password("user1").done()
		open(t, b, f, passive).done()
		require.ErrorIs(t, open(t, b, flow(t, w, password(), mfa()), passive).err, provider.ErrInteractionNeeded)
		require.ErrorIs(t, open(t, b, f, provider.Request{Passive: true, Fresh: true}).err, provider.ErrInteractionNeeded)

		lookup := always("lookup")
		lookup.Unattended = true
		for want, f := range map[error]*provider.Flow{nil: flow(t, w, password(), lookup), provider.ErrInteractionNeeded: flow(t, w, password(), lookup, mfa())} {
			b.Do(func(rw http.ResponseWriter, r *http.Request) {
				tx, err := f.Begin(rw, r, passive)
				require.NoError(t, err)
				require.ErrorIs(t, tx.Done(rw, "lookup", as("user1")), want)
			})
		}
		assert.Len(t, b.Cookies, 1)
	})
}

func TestRequestThatNamesAUser(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, password())
		shop(t, b, f).password("user1").done()
		open(t, b, f, provider.Request{Subject: "user1"}).done()
		require.ErrorIs(t, open(t, b, f, provider.Request{Subject: "user2", Passive: true}).err, provider.ErrInteractionNeeded)
		tab := open(t, b, f, provider.Request{Subject: "user2"}).reload().shows("password")
		require.ErrorIs(t, tab.password("user1").err, provider.ErrWrongUser)
		assert.Equal(t, "user2", tab.try("password", as("user2")).done().Subject)
	})
}

func TestCompletionIsRefused(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f, rw := flow(t, w, password(), mfa()), httptest.NewRecorder()
		tx, err := f.Begin(rw, b.Request(), provider.Request{})
		require.NoError(t, err)
		require.ErrorIs(t, tx.Done(rw, "mfa", as("user1")), provider.ErrOutOfTurn)
		require.ErrorIs(t, tx.Done(rw, "unknown", as("user1")), provider.ErrOutOfTurn)
		require.NoError(t, tx.Done(rw, "password", as("user1")))
		require.ErrorIs(t, tx.Done(rw, "password", as("user2")), provider.ErrOutOfTurn)
		_, err = tx.Complete(rw)
		require.ErrorIs(t, err, provider.ErrOutOfTurn)
		require.NoError(t, tx.Done(rw, "mfa", provider.Outcome{}))
		_, err = tx.Complete(rw)
		require.NoError(t, err)
		_, err = tx.Complete(rw)
		require.ErrorIs(t, err, provider.ErrStale)
		require.ErrorIs(t, tx.Done(rw, "mfa", provider.Outcome{}), provider.ErrStale)
		assert.Equal(t, "transaction(p)", fmt.Sprintf("%+v", tx))

		require.ErrorContains(t, shop(t, b, flow(t, w, mfa())).mfa().err, `no step named the user with the claim "sub"`)
		shop(t, b, flow(t, w, password())).password("user1").done()
		require.ErrorIs(t, shop(t, b, f).password("user1").err, provider.ErrOutOfTurn, "a skipped step that was never shown")
	})
}

func TestSessionEndedMeanwhile(t *testing.T) {
	for name, meanwhile := range map[string]func(*testing.T, *world, *browser){
		"sign-out": func(t *testing.T, w *world, b *browser) { signOut(t, w, b) },
		"expiry":   func(_ *testing.T, w *world, _ *browser) { w.Advance(lifetime) },
		"another user": func(t *testing.T, w *world, b *browser) {
			open(t, b, flow(t, w, password()), provider.Request{Fresh: true}).password("user2").done()
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, func(t *testing.T, w *world, b *browser) {
				waited := shop(t, b, flow(t, w, password(), mfa()))
				shop(t, b, flow(t, w, password())).password("user1").done()
				waited.reload().shows("mfa")
				stepUp := shop(t, b, waited.flow).shows("mfa")
				meanwhile(t, w, b)
				require.ErrorIs(t, stepUp.mfa().err, provider.ErrSessionEnded)
				require.ErrorIs(t, waited.mfa().err, provider.ErrSessionEnded)
			})
		})
	}
}

func TestSessionEndsBetweenBeginAndComplete(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	f := flow(t, w, password())
	shop(t, b, f).password("user1").done()
	tx, err := f.Begin(httptest.NewRecorder(), b.Request(), provider.Request{App: "pharmacy"})
	require.NoError(t, err)
	signOut(t, w, b)
	_, err = tx.Complete(httptest.NewRecorder())
	require.ErrorIs(t, err, provider.ErrSessionEnded)
}

func TestRevokeAllVoidsEarlierProofs(t *testing.T) {
	for _, scope := range []session.Scope{session.Tenant, session.Suppressed} {
		w := webtest.NewWorld(t, false)
		f := flowOf(t, w, provider.Config{Policy: session.Policy{ID: "p", Scope: scope}, Steps: []provider.Step{password(), mfa()}})
		early, late, other := shop(t, webtest.NewBrowser(t), f), shop(t, webtest.NewBrowser(t), f), shop(t, webtest.NewBrowser(t), f)
		early.password("user1")
		other.password("user2")
		w.Advance(time.Second)
		require.NoError(t, w.RevokeAll(t.Context(), "user1"))

		require.ErrorIs(t, early.mfa().err, provider.ErrSessionEnded)
		listed, err := w.List(t.Context(), "user1")
		require.NoError(t, err)
		assert.Empty(t, listed)
		other.mfa().done()
		late.password("user1").mfa().done()

		// Nor can they finish into a session that the user has made since.
		early.err = nil
		shop(t, early.b, flow(t, w, password())).password("user1").done()
		require.ErrorIs(t, early.mfa().err, provider.ErrSessionEnded)
	}
}
