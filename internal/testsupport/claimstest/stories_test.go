package claimstest

// These actions string requests together in ways that chance alone would seldom find.

// getHalfWay opens a tab and answers a few pages. It returns nil unless a page is left.
func (w *world) getHalfWay(name string) *tab {
	tb := w.open(w.drawRequest())
	for range pick(w.t, "pages", 1, 0, 2, 3) {
		if tb.last.page != nil {
			w.answerPage(tb, tb.last.page, name)
		}
	}
	if tb.last.page == nil {
		return nil
	}
	return tb
}

// overtake signs in elsewhere while a tab waits.
func (w *world) overtake() {
	if oneIn(w.t, 2, "signs out first") {
		w.signOut()
	}
	if tb := w.getHalfWay(w.drawName()); tb != nil {
		w.signIn()
		w.finish(tb, w.drawName())
	}
}

// dawdle lets time pass between two pages.
func (w *world) dawdle() {
	name := w.drawName()
	if tb := w.getHalfWay(name); tb != nil {
		w.wait()
		w.finish(tb, w.drawNameFor(tb.last.page))
	}
}

// swapMidway goes back in a tab, and then goes on from the page that it showed before.
func (w *world) swapMidway() {
	name := w.drawName()
	tb := w.getHalfWay(name)
	if tb == nil {
		return
	}
	before := tb.last.page
	w.goBackIn(tb)
	if oneIn(w.t, 2, "forward") {
		w.answerPage(tb, before, name)
	}
	w.finish(tb, w.drawName())
}
