package browser

import (
	"context"
	"time"

	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// NewTab opens an empty tab, which is closed when the test ends.
func (b *Browser) NewTab() *Browser {
	b.t.Helper()
	return b.attach()
}

// reserveWindow opens an empty popup, and has the page's next window.open load into it.
const reserveWindow = `{
	const open = window.open
	const reserved = open.call(window, "", "", "popup")
	window.open = (url, name, features) => {
		window.open = open
		reserved.name = name
		return open.call(window, url, name, features)
	}
}`

// Popup runs a script as if the user had clicked, and returns the named window that it opens.
// The window is made first, because chromedp has a data race when it attaches to one that is loading.
func (b *Browser) Popup(script string) *Browser {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	onClick := func(script string) {
		params := runtime.EvaluateParams{Expression: script, UserGesture: new(true)}
		_, err := chromedp.Call(ctx, runtime.Evaluate, params)
		require.NoError(b.t, err)
	}
	opened := chromedp.WaitNewTarget(ctx, func(*target.Info) bool { return true })
	onClick(reserveWindow)
	select {
	case id := <-opened:
		popup := b.attach(chromedp.WithTargetID(id))
		onClick(script)
		return popup
	case <-ctx.Done():
		b.t.Fatalf("no window opened for %s\n%s", script, b.describe())
		return nil
	}
}

// Submit waits for a button and clicks it. Unlike Click it waits for no page, so it
// suits a window that is about to close.
func (b *Browser) Submit(selector string) {
	b.t.Helper()
	b.WaitFor(selector)
	Eval[bool](b, `(e => !!setTimeout(() => e.click()))(`+find(selector)+`)`)
}

func (b *Browser) attach(options ...chromedp.ContextOption) *Browser {
	b.t.Helper()
	tab, closeTab := chromedp.NewContext(b.tab, options...)
	b.t.Cleanup(closeTab)
	// A deadline on the first action would bound the life of the tab.
	watchdog := time.AfterFunc(patience, closeTab)
	defer watchdog.Stop()
	require.NoError(b.t, chromedp.Do(tab), "opening a tab")
	return &Browser{t: b.t, tab: tab}
}
