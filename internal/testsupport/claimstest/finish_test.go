package claimstest

import (
	"cmp"
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider/authorize"
)

// mostPages allows for the longest flow to start over once, with a link and a page for each stage.
const mostPages = 40

// finish has name answer every page until the app hears. A tab that has waited may be a dead
// end, but then a fresh start must work.
func (w *world) finish(tb *tab, name string) {
	if w.keepAnswering(tb, name) {
		return
	}
	w.reach("started again")
	require.True(w.t, w.keepAnswering(w.open(tb.request), name), "the user is stuck")
}

// keepAnswering reports false if the user is stuck through no fault of the host.
func (w *world) keepAnswering(tb *tab, name string) bool {
	failed := false
	for range mostPages {
		p := tb.last.page
		if p == nil {
			return tb.last.answer != nil || (failed && w.hasNoOtherOption(tb))
		}
		ids := offered(p)
		if failed {
			ids = slices.DeleteFunc(ids, func(id string) bool { return id == w.broken })
		}
		if len(ids) == 0 {
			return w.hasNoOtherOption(tb)
		}
		id := p.Step
		if !slices.Contains(ids, id) {
			id = pick(w.t, "option", ids...)
			w.reachIf(failed, "another option after a failure")
		}
		l := w.fillIn(p, id, w.answerer(p, id, name))
		got := w.submit(tb, l)
		failed = failed || (got.turnedDown && id == w.broken)
	}
	w.t.Fatalf("the sign-in goes round in circles")
	return false
}

// answerer returns name, unless only the user whom the page is for can answer it.
func (w *world) answerer(p *authorize.Page, id, name string) string {
	if w.steps[id].asksWho() {
		return name
	}
	return cmp.Or(p.Subject, name)
}

// hasNoOtherOption reports whether the broken step is all that the host has for this user.
func (w *world) hasNoOtherOption(tb *tab) bool {
	s := tb.flow.stageOf(w.broken)
	options := s.options
	if u := w.users[tb.pages[len(tb.pages)-1].Subject]; u != nil {
		options = s.optionsOf(u)
	}
	return !slices.ContainsFunc(options, func(o option) bool { return o.id != w.broken })
}
