package browser

import (
	"time"

	"github.com/chromedp/chromedp"
)

// DoubleClick presses the mouse twice on an element, and waits as Open does. The second
// click follows when between is closed, so a server can decide the timing.
func (b *Browser) DoubleClick(selector string, between <-chan struct{}) {
	b.t.Helper()
	b.WaitFor(selector)
	b.leave()
	// No script can run while the first click's page is on its way, so measure now.
	script := `(r => [r.x + r.width/2, r.y + r.height/2])(` + find(selector) + `.getBoundingClientRect())`
	middle := Eval[[]float64](b, script)
	Run(b, chromedp.MouseClickXY(middle[0], middle[1], chromedp.ClickCount(1)))
	select {
	case <-between:
	case <-time.After(patience):
		b.t.Fatal("the first click had no effect")
	}
	Run(b, chromedp.MouseClickXY(middle[0], middle[1], chromedp.ClickCount(2)))
	b.arrive()
}
