package session_test

import (
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
)

// A step-up hands out a new secret, so its write must judge the session again.
func TestStepUpIsRefusedIfTheSessionChangedSinceItWasRead(t *testing.T) {
	for name, tc := range map[string]struct {
		meanwhile func(*testing.T, *world, *browser, *session.Guard)
		want      error
	}{
		"signed out": {func(t *testing.T, w *world, b *browser, _ *session.Guard) { signOut(t, w, b) }, session.ErrEnded},
		"expired":    {func(_ *testing.T, w *world, _ *browser, _ *session.Guard) { w.Advance(lifetime) }, session.ErrExpired},
		"new secret": {func(t *testing.T, _ *world, b *browser, g *session.Guard) {
			start(t, b, g, session.SignIn{Subject: "user1"})
		}, session.ErrEnded},
	} {
		t.Run(name, func(t *testing.T) {
			w := webtest.NewWorld(t, false)
			g := guard(t, w, rolling())
			b := signedIn(t, g, false)
			r, sent := b.Request(), httptest.NewRecorder()
			s, err := g.Load(r)
			require.NoError(t, err)

			tc.meanwhile(t, w, b, g)
			proofs := []bridge.Proof[session.Proof]{{Public: session.Proof{Provider: "mfa", Step: "otp", At: w.Now()}}}
			_, _, err = bridge.Of(g).Commit(sent, r, s, lifecycle.SignIn{Subject: "user1"}, proofs, session.App{})
			require.ErrorIs(t, err, tc.want)
			assert.Empty(t, sent.Header().Values("Set-Cookie"))
		})
	}
}
