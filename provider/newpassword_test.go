package provider_test

import (
	"context"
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
)

func mailedCode() provider.Step { return withRole(provider.Identifies, always("code")) }

func newPasswordPage() provider.Step {
	step := withRole(provider.NoCredential, always("new"))
	step.ResetsPassword = true
	return step
}

func TestANewPasswordRevokesWhateverDoneAnswers(t *testing.T) {
	for name, c := range map[string]struct {
		outcome provider.Outcome
		isValid bool
	}{
		"valid":        {isValid: true},
		"a wrong form": {outcome: provider.Outcome{Declined: []string{"email"}}},
		"too large":    {outcome: provider.Outcome{Claims: claim.Set{"x": claim.String(strings.Repeat("x", 300<<10))}}},
	} {
		w, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t)
		signIn := flow(t, w, password())
		shop(t, thief, signIn).password("ann").done()
		w.Advance(time.Second)
		waiting := shop(t, webtest.NewBrowser(t), flow(t, w, mailedCode(), newPasswordPage())).do("code", as("ann"))
		waiting.b.Do(func(rw http.ResponseWriter, r *http.Request) {
			tx, err := waiting.flow.ResumeToken(rw, r, waiting.token)
			require.NoError(t, err)
			assert.Equal(t, c.isValid, tx.Done(rw, "new", c.outcome) == nil, name)
		})
		assert.Equal(t, "password", shop(t, thief, signIn).page, name)
	}
}

func TestANewPasswordCanBeSentAgain(t *testing.T) {
	for name, firstTry := range map[string]func(*world, *tab){
		"a double click": func(_ *world, waiting *tab) { waiting.clicked("new", provider.Outcome{}).shows("mfa") },
		"the store fails after the line": func(w *world, waiting *tab) {
			w.Store.FailOn("Find")
			require.ErrorIs(t, waiting.try("new", provider.Outcome{}).err, session.ErrStore)
			w.Store.FailOn()
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := webtest.NewWorld(t, false)
			waiting := shop(t, webtest.NewBrowser(t), flow(t, w, mailedCode(), newPasswordPage(), mfa())).do("code", as("ann"))
			w.Advance(time.Second)
			firstTry(w, waiting)
			w.Advance(time.Second)
			assert.True(t, waiting.try("new", provider.Outcome{}).mfa().done().Reset)
		})
	}
}

func TestASecondClickOnANewPasswordSparesTheFirstOnesSession(t *testing.T) {
	for _, signedIn := range []bool{false, true} {
		// The first click completes before each call of the store that the second one's Done makes.
		for call, overtaken := 0, true; overtaken; call++ {
			w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
			if signedIn {
				shop(t, b, flow(t, w, password())).password("ann").done()
			}
			waiting := shop(t, b, flow(t, w, mailedCode(), newPasswordPage())).do("code", as("ann"))
			w.Advance(time.Second)
			var first *provider.Result
			firstClick := waiting.in(b.Copy())
			w.Restart(func(*session.Config) {}) // On one server it would wait for the second one's write.
			firstClick.flow = flow(t, w, mailedCode(), newPasswordPage())
			b.Do(func(rw http.ResponseWriter, r *http.Request) {
				tx, err := waiting.flow.ResumeToken(rw, r, waiting.token)
				require.NoError(t, err)
				left := call
				w.Store.Before = func(context.Context, string, string) error {
					left--
					if left == -1 {
						first = firstClick.do("new", provider.Outcome{}).done()
					}
					return nil
				}
				require.NoError(t, tx.Done(rw, "new", provider.Outcome{}))
				w.Store.Before = nil
				second, err := tx.Complete(rw)
				require.NoError(t, err, "call %d", call)
				overtaken = first != nil
				require.True(t, overtaken || call > 2)
				if overtaken {
					assert.Equal(t, first.SID, second.SID)
				}
			})
			listed, err := w.List(t.Context(), "ann")
			require.NoError(t, err)
			assert.Len(t, listed, 1)
		}
	}
}

func TestANewPasswordStopsTheCopiesOfItsOwnSession(t *testing.T) {
	for name, request := range map[string]provider.Request{"a step-up": {App: "shop"}, "a sign-in": {App: "shop", Fresh: true}} {
		w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
		signIn := flow(t, w, password())
		first := shop(t, b, signIn).password("ann").done()
		copied := b.Copy()
		consenting := shop(t, copied, flow(t, w, password(), consentPage("consent")))
		waiting := open(t, b, flow(t, w, mailedCode(), newPasswordPage(), mfa()), request).do("code", as("ann"))
		w.Advance(time.Second)
		waiting.clicked("new", provider.Outcome{})

		assert.Equal(t, "password", shop(t, copied, signIn).page, name)
		assert.ErrorIs(t, consenting.try("consent", provider.Outcome{}).err, provider.ErrSessionEnded, name)
		_, err := w.CheckToken(t.Context(), first.SID, first.AuthTime)
		assert.ErrorIs(t, err, session.ErrEnded, name)
		_, err = w.LookupSID(t.Context(), first.SID)
		assert.ErrorIs(t, err, session.ErrEnded, name)
		assert.Equal(t, []string{first.SID}, w.Told(), name)

		assert.Equal(t, first.Session.ID(), waiting.do("new", provider.Outcome{}).mfa().done().Session.ID(), name)
		assert.Equal(t, []string{first.SID}, w.Told(), name)
		shop(t, b, flow(t, w, mfa())).done()
		assert.Equal(t, "password", shop(t, copied, signIn).page, name)
	}
}

func TestASignInEndsTheSessionOfAnUnfinishedReset(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	signIn := flow(t, w, password())
	sid := shop(t, b, signIn).password("ann").done().SID
	waiting := shop(t, b, flow(t, w, mailedCode(), newPasswordPage(), mfa())).do("code", as("ann")).do("new", provider.Outcome{})
	w.Advance(time.Second)
	assert.NotEqual(t, sid, shop(t, b, signIn).password("ann").done().SID)
	listed, err := w.List(t.Context(), "ann")
	require.NoError(t, err)
	assert.Len(t, listed, 1)
	assert.ErrorIs(t, waiting.reload().err, provider.ErrSessionEnded)
	shop(t, b, signIn).done()
}

func TestANewPasswordIsThatOfTheUserWhomASkippedStepNamed(t *testing.T) {
	w, b, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t), webtest.NewBrowser(t)
	login := withRole(provider.Identifies, password())
	shop(t, thief, flow(t, w, login)).password("ann").done()
	shop(t, b, flow(t, w, login)).password("ann").done()
	shop(t, b, flow(t, w, login, withRole(provider.Identifies, newPasswordPage()))).do("new", provider.Outcome{})
	shop(t, thief, flow(t, w, login)).shows("password")
}

func TestADoubleClickOnANewPasswordAsksForNoConsent(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	shop(t, b, flow(t, w, password(), consentPage("consent"))).password("ann").do("consent", provider.Outcome{}).done()
	waiting := shop(t, b, flow(t, w, mailedCode(), newPasswordPage(), consentPage("consent"))).do("code", as("ann"))
	first := waiting.clicked("new", provider.Outcome{}).done()
	assert.Equal(t, first.SID, waiting.do("new", provider.Outcome{}).done().SID)
}

func TestAResetForASIDOutlivesThatSID(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	first := shop(t, b, flow(t, w, password())).password("ann").done()
	waiting := open(t, b, flow(t, w, mailedCode(), newPasswordPage(), mfa()), provider.Request{App: "shop", SID: first.SID})
	assert.True(t, waiting.do("code", as("ann")).do("new", provider.Outcome{}).mfa().done().Reset)
}

func TestAnotherTabHidesNoCredentialOfAReset(t *testing.T) {
	ifNobody := mailedCode()
	ifNobody.When = func(c claim.Set) bool { return c["sub"].IsEmpty() }
	for name, begin := range map[string]func(*world, *browser) *tab{
		"a conditional step": func(w *world, b *browser) *tab {
			return shop(t, b, flow(t, w, ifNobody, newPasswordPage())).do("code", as("ann"))
		},
		"steps without a role": func(w *world, b *browser) *tab {
			f := resetFlow(t, w, session.Tenant, lookUp(), always("code"), always("new"))
			var token string
			b.Do(func(rw http.ResponseWriter, r *http.Request) {
				tx, err := f.Begin(rw, r, provider.Request{App: "shop"})
				require.NoError(t, err)
				require.NoError(t, tx.Done(rw, "lookup", as("ann")))
				token = tx.Token()
			})
			waiting := shop(t, webtest.NewBrowser(t), f).in(b)
			waiting.token = token
			return waiting.do("code", provider.Outcome{})
		},
	} {
		w, b, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t), webtest.NewBrowser(t)
		signIn := flow(t, w, password())
		shop(t, thief, signIn).password("ann").done()
		waiting := begin(w, b)
		shop(t, b, signIn).password("ann").done()
		assert.True(t, waiting.do("new", provider.Outcome{}).done().Reset, name)
		assert.Equal(t, "password", shop(t, thief, signIn).page, name)
	}
}

func TestAnOutdatedCodeSetsNoPassword(t *testing.T) {
	w := webtest.NewWorld(t, false)
	code := mailedCode()
	code.MaxAge = 5 * time.Minute
	f := flow(t, w, code, newPasswordPage(), mfa())
	before := shop(t, webtest.NewBrowser(t), f).do("code", as("ann"))
	after := shop(t, webtest.NewBrowser(t), f).do("code", as("bob")).do("new", provider.Outcome{})
	w.Advance(6 * time.Minute)
	for _, waiting := range []*tab{before, after} {
		waiting.b.Do(func(rw http.ResponseWriter, r *http.Request) {
			tx, err := f.ResumeToken(rw, r, waiting.token)
			require.NoError(t, err)
			if waiting == after {
				require.ErrorIs(t, tx.Back(rw, "new"), provider.ErrStale)
			}
			assert.False(t, tx.Expects("new"))
			assert.Equal(t, waiting == before, tx.Expects("code"))
		})
	}
}
