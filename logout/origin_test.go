package logout_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

const deepLink = "https://back.test/orders/7?tab=a#top"

func appsByOrigin(c *logout.Config) {
	c.InsecureAppsAt = func(_ context.Context, origin string) ([]string, error) {
		if origin == "https://down.test" {
			return nil, errors.New("the registry is down")
		}
		return map[string][]string{"https://back.test": {"back"}, "https://mute.test": {"mute"}}[origin], nil
	}
}

// leave sends what MSAL does, from a page at the given address.
func (b *browser) leave(returnTo, from string, headers ...string) *page {
	headers = append([]string{"Sec-Fetch-Dest", "document", "Referer", from}, headers...)
	return b.get(endpoint+"?"+values(uriParam, returnTo, "state", "s").Encode(), headers...)
}

func TestAnAppIsKnownByItsOrigin(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		b := w.browser()
		b.use("back", "back2")
		for range 2 { // With nothing to end, the user just returns.
			assert.Equal(t, "https://back.test/orders/7?tab=a&state=s#top", b.leave(deepLink, "https://back.test/").next())
		}
		assert.Zero(t, b.sessions())
		assert.Len(t, w.told("back2"), 1)
	}, appsByOrigin)
}

func TestAStrayPercentSignInThePagesAddress(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		const page = "https://back.test/sale/50%-off"
		b := w.browser()
		b.use("back")
		assert.Equal(t, "https://back.test/sale/50%25-off?state=s", b.leave(page, page).next())
		assert.Zero(t, b.sessions())
	}, appsByOrigin)
}

func TestOnlyTheAppsOwnPageSavesTheConfirmation(t *testing.T) {
	for name, request := range map[string]func(*browser) *page{
		"another site":             func(b *browser) *page { return b.leave(deepLink, "https://evil.test/") },
		"a longer host":            func(b *browser) *page { return b.leave(deepLink, "https://back.test.evil.test/") },
		"another port":             func(b *browser) *page { return b.leave(deepLink, "https://back.test:8443/") },
		"another app":              func(b *browser) *page { return b.leave(deepLink, "https://mute.test/") },
		"no referrer":              func(b *browser) *page { return b.leave(deepLink, "") },
		"another Origin":           func(b *browser) *page { return b.leave(deepLink, deepLink, "Origin", "https://evil.test") },
		"an iframe":                func(b *browser) *page { return b.leave(deepLink, deepLink, "Sec-Fetch-Dest", "iframe") },
		"an image":                 func(b *browser) *page { return b.leave(deepLink, deepLink, "Sec-Fetch-Dest", "image") },
		"an old browser":           func(b *browser) *page { return b.leave(deepLink, deepLink, "Sec-Fetch-Dest", "") },
		"an app of other sessions": func(b *browser) *page { return b.leave("https://mute.test/", "https://mute.test/") },
	} {
		t.Run(name, func(t *testing.T) {
			bothModes(t, func(t *testing.T, w *world) {
				b := w.browser()
				b.use("back")
				p := request(b)
				assert.True(t, p.confirms())
				assert.Equal(t, 1, b.sessions())
				assert.Contains(t, p.submit().next(), "state=s")
				assert.Zero(t, b.sessions())
			}, appsByOrigin)
		})
	}
}

func TestAnOriginMakesNoOpenRedirect(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		for _, address := range []string{
			"https://evil.test/", "https://back.test.evil.test/", "https://back.test@evil.test/", `https://back.test\@evil.test/`,
			`https://evil.test\@back.test/`, "https://evil.test#@back.test/", "http://back.test/", "https://back.test:444/", "//back.test/",
			"javascript://back.test/%0aalert(1)", " https://back.test/", "https://bac\u212a.test/", "https://back.test%2eevil.test/",
		} {
			b := w.browser()
			b.use("back")
			p := b.leave(address, "https://back.test/")
			assert.Equal(t, http.StatusBadRequest, p.status, address)
			assert.Empty(t, p.submit().next(), address)
			assert.Zero(t, b.sessions(), address)
		}
		p := w.browser().logout("client_id", "mute", uriParam, deepLink)
		assert.Equal(t, http.StatusBadRequest, p.status, "the origin is another app's")
	}, appsByOrigin)
}

func TestAnOriginDoesNotStandForAHint(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		b := w.browser()
		b.use("back")
		p := b.get(endpoint+"?"+values(uriParam, deepLink, "p", "strict").Encode(), "Sec-Fetch-Dest", "document", "Referer", deepLink)
		assert.Equal(t, http.StatusBadRequest, p.status)
		assert.Equal(t, http.StatusServiceUnavailable, b.leave("https://down.test/", "https://down.test/").status)
		assert.Equal(t, 1, b.sessions())
	}, appsByOrigin)
}

func TestAnOriginLimitsTheReach(t *testing.T) {
	withStore(t, func(t *testing.T, w *world) {
		b := w.browser()
		b.signIn(visit{scope: session.Application, app: session.App{ID: "back"}})
		b.signIn(visit{scope: session.Application, app: session.App{ID: "back2"}})
		b.leave(deepLink, deepLink)
		assert.Len(t, w.told("back"), 1)
		assert.Empty(t, w.told("back2"))
	}, appsByOrigin, func(c *logout.Config) { c.AskingAppOnly = true })
}

func TestThePageSaysWhatIsWrongWithTheReturnAddress(t *testing.T) {
	for cause, params := range map[string][]string{
		"needs an id_token_hint or a client_id": {uriParam, backHome},
		"app that this server does not know":    {uriParam, backHome, "client_id", "nobody"},
		"is not registered for this app":        {uriParam, deepLink, "client_id", "back"},
		"is longer than 8 KiB":                  {uriParam, backHome + strings.Repeat("x", 9000), "client_id", "back"},
	} {
		withStore(t, func(t *testing.T, w *world) {
			b := w.browser()
			b.use("back")
			p := b.logout(params...)
			assert.Contains(t, p.body, cause)
			assert.Equal(t, strings.Contains(cause, "not registered"), strings.Contains(p.body, "not registered"), cause)
			p.submit()
			assert.Zero(t, b.sessions(), cause)
		})
	}
}
