package claimstest

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard/lanyard/provider/authorize"
)

func (w *world) openTab() { w.open(w.drawRequest()) }

func (w *world) signIn() { w.finish(w.open(w.drawRequest()), w.drawName()) }

func (w *world) askSilently() {
	r := w.drawRequest()
	r.prompt = "none"
	w.open(r)
}

// openSecondApp signs in to one app, and then to another through the same flow.
func (w *world) openSecondApp() {
	r, name := w.drawPlainRequest(), w.drawName()
	w.finish(w.open(r), name)
	r.app = pick(w.t, "second app", apps...)
	r.prompt = pick(w.t, "prompt", "", "none")
	w.finish(w.open(r), name)
}

func (w *world) drawName() string {
	if oneIn(w.t, 3, "bob") {
		return names[1]
	}
	return names[0]
}

// drawTab returns one of the latest tabs that have shown a page, or nil.
func (w *world) drawTab() *tab {
	if len(w.tabs) == 0 {
		return nil
	}
	return w.tabs[len(w.tabs)-1-pick(w.t, "tab", 0, 1, 0, 2)%len(w.tabs)]
}

// drawOpenTab returns a tab that shows a page, or nil. It opens one if need be.
func (w *world) drawOpenTab() *tab {
	tb := w.drawTab()
	if tb == nil || tb.last.page == nil {
		tb = w.open(w.drawRequest())
	}
	if tb.last.page == nil {
		return nil
	}
	return tb
}

func (w *world) goOn() {
	if tb := w.drawOpenTab(); tb != nil {
		w.answerPage(tb, tb.last.page, w.drawNameFor(tb.last.page))
	}
}

func (w *world) finishTab() {
	if tb := w.drawOpenTab(); tb != nil {
		w.finish(tb, w.drawNameFor(tb.last.page))
	}
}

// drawNameFor mostly returns the user whom the page is for.
func (w *world) drawNameFor(p *authorize.Page) string {
	name := cmp.Or(p.Subject, w.drawName())
	if oneIn(w.t, 4, "the other user") {
		return other(name)
	}
	return name
}

// answerPage has name answer p, or one of the options that it offers.
func (w *world) answerPage(tb *tab, p *authorize.Page, name string) *reply {
	id := p.Step
	if w.steps[id] == nil || oneIn(w.t, 6, "another option") {
		id = pick(w.t, "option", offered(p)...)
	}
	return w.submit(tb, w.fillIn(p, id, name))
}

func (w *world) submit(tb *tab, l link) *reply {
	if l.step != nil && oneIn(w.t, 6, "double click") {
		return w.clickTwice(tb, l)
	}
	return w.click(tb, l)
}

func (w *world) goBack() {
	if tb := w.drawTab(); tb != nil {
		w.goBackIn(tb)
	}
}

// goBackIn answers an earlier page anew, or sends an earlier answer again.
func (w *world) goBackIn(tb *tab) {
	w.t.Logf("back in tab %d", tb.number)
	claimant, earlier, open := tb.claimant, tb.sent, tb.last.page != nil
	if len(earlier) > 0 && oneIn(w.t, 4, "reload") {
		w.submit(tb, pick(w.t, "answer", earlier...))
	} else {
		w.answerPage(tb, pick(w.t, "page", tb.pages...), pick(w.t, "as", names...))
	}
	if !open || len(tb.sent) == len(earlier) {
		return
	}
	l := tb.sent[len(earlier)]
	again := slices.ContainsFunc(earlier, func(before link) bool { return before.step == l.step })
	w.reachIf(again && l.step.upstream, "second return")
	w.reachIf(again && !l.step.upstream && l.user == claimant, "earlier form, same user")
	w.reachIf(again && !l.step.upstream && l.user == other(claimant), "earlier form, other user")
}

func (w *world) wait() {
	d := pick(w.t, "wait", 3*time.Minute, 11*time.Minute, 20*time.Second, 6*time.Minute, 50*time.Minute, 2*time.Hour)
	w.t.Logf("%v pass", d)
	w.now = w.now.Add(d)
}

func (w *world) signOut() {
	w.t.Logf("sign-out")
	w.reachIf(w.signedIn != nil, "sign-out")
	w.tick()
	_, cookies := w.send(link{url: "/signout", form: map[string][]string{}})
	w.keep(cookies)
	w.signedIn = nil
}

// breakOption makes one option of a choice fail, as a spent code or an upstream that is down.
func (w *world) breakOption() {
	w.broken = ""
	s := pick(w.t, "stage", pick(w.t, "flow", w.flows...).stages...)
	if len(s.options) > 1 {
		w.broken = pick(w.t, "option", s.options...).id
	}
	w.t.Logf("broken: %q", w.broken)
}
