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

func TestAResetThatCannotCompleteEndsItsOwnSession(t *testing.T) {
	for name, stop := range map[string]func(w *world, waiting *tab, copied *browser){
		"a copy takes the secret": func(w *world, waiting *tab, copied *browser) {
			shop(t, copied, flow(t, w, password(), consentPage("consent"))).do("consent", provider.Outcome{}).done()
			require.ErrorIs(t, waiting.mfa().err, provider.ErrSessionEnded)
		},
		"a copy revokes the rest": func(w *world, waiting *tab, copied *browser) {
			own := shop(t, copied, flow(t, w, password())).done().Session
			require.NoError(t, w.RevokeAll(t.Context(), "ann", own.ID()))
			require.ErrorIs(t, waiting.mfa().err, provider.ErrSessionEnded)
		},
		"the user cancels": func(_ *world, waiting *tab, _ *browser) {
			waiting.b.Do(func(rw http.ResponseWriter, r *http.Request) {
				tx, err := waiting.flow.ResumeToken(rw, r, waiting.token)
				require.NoError(t, err)
				tx.Abandon(rw)
			})
		},
	} {
		w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
		signIn := flow(t, w, password())
		sid := shop(t, b, signIn).password("ann").done().SID
		copied := b.Copy()
		waiting := shop(t, b, flow(t, w, mailedCode(), newPasswordPage(), mfa())).do("code", as("ann")).do("new", provider.Outcome{})
		w.Advance(time.Second)
		stop(w, waiting, copied)
		assert.Equal(t, "password", shop(t, copied, signIn).page, name)
		assert.Contains(t, w.Told(), sid, name)
	}
}

func TestANewPasswordIsThatOfTheUserWhomASkippedStepNamed(t *testing.T) {
	w, b, thief := webtest.NewWorld(t, false), webtest.NewBrowser(t), webtest.NewBrowser(t)
	login := withRole(provider.Identifies, password())
	shop(t, thief, flow(t, w, login)).password("ann").done()
	shop(t, b, flow(t, w, login)).password("ann").done()
	shop(t, b, flow(t, w, login, withRole(provider.Identifies, newPasswordPage()))).do("new", provider.Outcome{})
	shop(t, thief, flow(t, w, login)).shows("password")
}
