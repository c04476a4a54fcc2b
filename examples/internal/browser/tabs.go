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

// Popup runs a script as if the user had clicked, and returns the window that it opens.
func (b *Browser) Popup(script string) *Browser {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	opened := chromedp.WaitNewTarget(ctx, func(*target.Info) bool { return true })
	_, err := chromedp.Call(ctx, runtime.Evaluate, runtime.EvaluateParams{Expression: script, UserGesture: new(true)})
	require.NoError(b.t, err)
	select {
	case id := <-opened:
		return b.attach(chromedp.WithTargetID(id))
	case <-ctx.Done():
		b.t.Fatalf("%s opened no window\n%s", script, b.describe())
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
