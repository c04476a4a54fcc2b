package provider_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/provider"
)

func consentPage(id string) provider.Step {
	return provider.Step{ID: id, Role: provider.NoCredential, PerApp: true, Provider: provider.Default("consent")}
}

func asksFor(t *testing.T, b *browser, f *provider.Flow, scope string) *tab {
	t.Helper()
	return open(t, b, f, provider.Request{App: "shop", Scope: scope})
}

func TestANewGrantDoesNotRenewAnOlderOne(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		consent := consentPage("consent")
		consent.MaxAge = time.Minute
		f := flow(t, w, password(), consent)
		asksFor(t, b, f, "openid mail").password("ann").do("consent", provider.Outcome{}).done()
		w.Advance(2 * time.Minute)
		asksFor(t, b, f, "openid").do("consent", provider.Outcome{}).done()
		asksFor(t, b, f, "openid mail").shows("consent")
	})
}

func TestALaterPageDoesNotGrantWhatWasDeclined(t *testing.T) {
	inBothModes(t, func(t *testing.T, w *world, b *browser) {
		f := flow(t, w, password(), consentPage("scopes"), consentPage("terms"))
		tab := asksFor(t, b, f, "openid mail").password("ann")
		tab.do("scopes", provider.Outcome{Declined: []string{"mail"}}).do("terms", provider.Outcome{}).done()
		asksFor(t, b, f, "openid mail").shows("scopes")
	})
}

func TestARepeatCannotChangeTheGrant(t *testing.T) {
	w, b := webtest.NewWorld(t, false), webtest.NewBrowser(t)
	tab := asksFor(t, b, flow(t, w, password(), consentPage("consent")), "openid mail").password("ann")
	tab.clicked("consent", provider.Outcome{}).done()
	require.ErrorIs(t, tab.do("consent", provider.Outcome{Declined: []string{"mail"}}).err, provider.ErrStale)
}
