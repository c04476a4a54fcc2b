package interop

import (
	"net/url"
	"testing"

	"github.com/lanyard/lanyard/examples/internal/browser"
)

// The demo is the auth server. Wherever sign-out starts, the other apps hear of it.
func TestDemoSignsOutOtherPeoplesApps(t *testing.T) {
	b := browser.New(t)
	toldAndNot(t, func(t *testing.T, told bool) {
		demo, express, apache := newSite(t, "localhost"), newSite(t, "express.localhost"), newSite(t, "apache.localhost")
		startExpress(t, express, demo.URL(""))
		startApache(t, apache, demo.URL(""))
		startDemo(t, demo.Port, []registration{expressRegistration(express, told), apacheRegistration(apache, told)})
		expressPage, apachePage := express.URL("/private"), apache.URL("/private")

		t.Run("from express-openid-connect", func(t *testing.T) {
			u := newUser(t, b)
			u.signIn(expressPage, apachePage)
			u.Open(express.URL("/logout"))
			u.WaitURL(express.URL("/"))
			u.expect(true, expressPage)
			u.expect(told, apachePage)
		})
		t.Run("from mod_auth_openidc", func(t *testing.T) {
			u := newUser(t, b)
			u.signIn(apachePage, expressPage)
			u.Open(apache.URL("/callback?logout=" + url.QueryEscape(apache.URL("/public"))))
			u.WaitURL(apache.URL("/public"))
			u.expect(true, apachePage)
			u.expect(told, expressPage)
		})
		t.Run("from the auth server", func(t *testing.T) {
			u := newUser(t, b)
			u.signIn(expressPage, apachePage)
			signOutAtDemo(u, demo)
			u.expect(told, expressPage, apachePage)
		})
	})
}

func signOutAtDemo(u user, demo site) {
	u.t.Helper()
	u.Open(demo.URL("/"))
	u.Click("#sign-out")
	u.WaitFor("#last-sign-out")
}

func TestDemoSignsOutTheExampleAppOnEitherChannel(t *testing.T) {
	b := browser.New(t)
	toldAndNot(t, func(t *testing.T, told bool) {
		demo, front, back := newSite(t, "localhost"), newSite(t, "front.localhost"), newSite(t, "back.localhost")
		onFront, onBack := exampleRegistration(front, "front"), exampleRegistration(back, "back")
		onFront.FrontChannel = onlyIf(told, front.URL("/logout/front"))
		onBack.BackChannel = onlyIf(told, back.direct("/logout/back"))
		startDemo(t, demo.Port, []registration{onFront, onBack})
		startExample(t, front, demo.URL(""), "front")
		startExample(t, back, demo.URL(""), "back")

		u := newUser(t, b)
		u.signIn(front.URL("/private"), back.URL("/private"))
		signOutAtDemo(u, demo)
		u.expect(told, front.URL("/private"), back.URL("/private"))
	})
}
