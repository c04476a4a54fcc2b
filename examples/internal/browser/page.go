package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// Open goes to url and waits until a new page has loaded. That page may move on
// by script, as sign-out and SAML pages do: follow with WaitFor or WaitURL.
func (b *Browser) Open(url string) {
	b.t.Helper()
	b.leave()
	// Unlike chromedp.Navigate, this is not upset by a page that moves on at once.
	Run(b, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, page.Navigate, page.NavigateParams{URL: url})
		return err
	}))
	b.arrive()
}

// Click waits for a link or button, clicks it, and waits as Open does.
func (b *Browser) Click(selector string) {
	b.t.Helper()
	b.WaitFor(selector)
	b.leave()
	// The timer lets the script return before its page is gone.
	Eval[bool](b, `(e => !!setTimeout(() => e.click()))(`+find(selector)+`)`)
	b.arrive()
}

// Fill waits for a field and sets its value.
func (b *Browser) Fill(selector, value string) {
	b.t.Helper()
	b.WaitFor(selector)
	Eval[string](b, find(selector)+`.value = `+quote(value))
}

// Tick waits for a checkbox and ticks it.
func (b *Browser) Tick(selector string) {
	b.t.Helper()
	b.WaitFor(selector)
	Eval[bool](b, find(selector)+`.checked = true`)
}

// Text waits for an element and returns its text.
func (b *Browser) Text(selector string) string {
	b.t.Helper()
	b.WaitFor(selector)
	return Eval[string](b, find(selector)+`.innerText.trim()`)
}

// Has reports whether the page holds an element now.
func (b *Browser) Has(selector string) bool {
	b.t.Helper()
	return Eval[bool](b, `!!`+find(selector))
}

// URL returns the address of the page.
func (b *Browser) URL() string {
	b.t.Helper()
	return Eval[string](b, `location.href`)
}

// WaitFor waits for a loaded page that holds an element.
func (b *Browser) WaitFor(selector string) {
	b.t.Helper()
	b.Wait(`document.readyState == "complete" && !!` + find(selector))
}

// WaitURL waits for a loaded page whose address starts with prefix.
func (b *Browser) WaitURL(prefix string) {
	b.t.Helper()
	b.Wait(`document.readyState == "complete" && location.href.startsWith(` + quote(prefix) + `)`)
}

// Wait waits, across navigations, until a JavaScript condition is true.
func (b *Browser) Wait(condition string) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	tick := time.NewTicker(20 * time.Millisecond)
	defer tick.Stop()
	for {
		// An error is expected while one page gives way to the next.
		met, err := chromedp.Run(ctx, chromedp.Evaluate[bool](condition))
		if err == nil && met {
			return
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			b.t.Fatalf("waited in vain for %s\n%s", condition, b.describe())
		}
	}
}

// Eval returns the value of a JavaScript expression in the page.
func Eval[T any](b *Browser, expression string) T {
	b.t.Helper()
	return Run(b, chromedp.Evaluate[T](expression))
}

// Run performs any chromedp action.
func Run[T any](b *Browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatalf("%v\n%s", err, b.describe())
	}
	return result
}

// leave marks the current page, so that arrive can tell the next one from it.
func (b *Browser) leave() {
	b.t.Helper()
	b.Wait(`window.leftByTest = true`)
}

func (b *Browser) arrive() {
	b.t.Helper()
	b.Wait(`!window.leftByTest && document.readyState == "complete"`)
}

func (b *Browser) describe() string {
	ctx, cancel := context.WithTimeout(b.tab, 5*time.Second)
	defer cancel()
	const script = `location.href + "\n" + document.body?.innerText.slice(0, 1500)`
	shown, err := chromedp.Run(ctx, chromedp.Evaluate[string](script))
	if err != nil {
		return fmt.Sprintf("the page does not answer: %v", err)
	}
	return "the browser is at " + shown
}

func find(selector string) string { return `document.querySelector(` + quote(selector) + `)` }

func quote(s string) string {
	literal, _ := json.Marshal(s) // a string always has a JSON form
	return string(literal)
}
