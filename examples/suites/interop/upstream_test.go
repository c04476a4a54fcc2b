package interop

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/logout"
)

// Lanyard stands in the middle: express-openid-connect signs in at a Lanyard
// host, which signs in at oidc-provider. Sign-out crosses it in both directions.
func TestSignOutCrossesLanyardToAndFromOIDCProvider(t *testing.T) {
	b := browser.New(t)
	toldAndNot(t, func(t *testing.T, told bool) {
		host, express := newSite(t, "localhost"), newSite(t, "express.localhost")
		upstream := startOIDCProvider(t, true, brokerRegistration(host, told))
		via := logout.ViaRedirect
		if !told {
			via = logout.ViaNone
		}
		startBroker(t, host, logout.Upstream{Issuer: upstream.URL(""), ClientID: brokerID, Via: via}, expressRegistration(express, true))
		startExpress(t, express, host.URL(""))
		hostPage, expressPage := host.URL("/private"), express.URL("/private")

		t.Run("from the app", func(t *testing.T) {
			u := newUser(t, b)
			u.signIn(expressPage, hostPage, upstream.protectedPage())
			u.Open(express.URL("/logout"))
			if told {
				u.Click("#confirm")
			}
			u.WaitURL(express.URL("/"))
			u.expect(told, upstream.protectedPage(), hostPage, expressPage)
		})
		t.Run("from the upstream", func(t *testing.T) {
			u := newUser(t, b)
			u.signIn(expressPage, hostPage)
			upstream.signOut(u)
			u.expect(true, upstream.protectedPage())
			u.expect(told, hostPage, expressPage)
		})
		if told {
			// The first call is the echo of a sign-out that Lanyard began.
			assert.Equal(t, 2, strings.Count(upstream.Output(), "delivered to "+brokerID))
		}
	})
}

func TestOIDCProviderAndTheExampleAppSignEachOtherOut(t *testing.T) {
	b := browser.New(t)
	for name, c := range map[string]struct{ told, sendSID bool }{
		"told by sid": {true, true}, "told by sub": {true, false}, "control": {},
	} {
		t.Run(name, func(t *testing.T) {
			app := newSite(t, "app.localhost")
			client := exampleRegistration(app, "app")
			client.BackChannel = onlyIf(c.told, app.direct("/logout/back"))
			upstream := startOIDCProvider(t, c.sendSID, client)
			startExample(t, app, upstream.URL(""), client.ID)
			page := app.URL("/private")

			u := newUser(t, b)
			u.signIn(page)
			u.Click("#sign-out")
			u.Click("#confirm")
			u.WaitFor("#signed-out")
			assert.Equal(t, app.URL("/"), u.URL())
			u.expect(true, upstream.protectedPage())

			u.signIn(page)
			upstream.signOut(u)
			u.expect(c.told, page)
		})
	}
}
