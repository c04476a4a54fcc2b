package claimstest

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
)

// A request is an app's.
type request struct {
	flow             *flow
	app, prompt, sid string
	scopes           []string
	maxAge           *time.Duration
}

func (w *world) drawRequest() request {
	r := w.drawPlainRequest()
	if oneIn(w.t, 4, "prompt") {
		r.prompt = pick(w.t, "which", "login", "consent")
	}
	if oneIn(w.t, 5, "max_age") {
		r.maxAge = new(pick(w.t, "max_age", 10*time.Minute, time.Minute, 0, time.Hour))
	}
	if len(w.sids) > 0 && oneIn(w.t, 6, "sid") {
		r.sid = w.sids[len(w.sids)-1-below(w.t, len(w.sids), "which")]
	}
	return r
}

func (w *world) drawPlainRequest() request {
	scope := pick(w.t, "scope", "openid", "openid email", "openid email files", "openid files")
	return request{flow: pick(w.t, "flow", w.flows...), app: pick(w.t, "app", apps...), scopes: strings.Fields(scope)}
}

func (r request) demandsFresh() bool {
	return r.prompt == "login" || (r.maxAge != nil && *r.maxAge == 0)
}

func (r request) link() link {
	query := url.Values{"client_id": {r.app}, "acr_values": {r.flow.id}, "scope": {strings.Join(r.scopes, " ")}}
	if r.prompt != "" {
		query.Set("prompt", r.prompt)
	}
	if r.sid != "" {
		query.Set("sid", r.sid)
	}
	if r.maxAge != nil {
		query.Set("max_age", fmt.Sprint(r.maxAge.Seconds()))
	}
	return link{url: "/authorize?" + query.Encode()}
}

// A tab is one sign-in, with its part of the log.
type tab struct {
	request
	number int
	began  time.Time
	// last is what it shows now. The user can go back to pages, and reload what was sent.
	last  *reply
	pages []*authorize.Page
	sent  []link

	deeds []deed
	// claimant is who last said who they are, and was not turned away.
	claimant string
}

func (w *world) open(r request) *tab {
	w.opened++
	tb := &tab{request: r, number: w.opened}
	if w.click(tb, r.link()).page != nil {
		w.tabs = append(w.tabs[max(0, len(w.tabs)-2):], tb)
	}
	return tb
}

func (tb *tab) show(l link, got *reply) {
	tb.last = got
	if got.page != nil {
		tb.pages = append(tb.pages, got.page)
	}
	if l.step != nil {
		tb.sent = append(tb.sent, l)
	}
}

// fillIn returns name's answer to a page. On that of a choice they take the option id.
func (w *world) fillIn(p *authorize.Page, id, name string) link {
	s, action := w.steps[id], p.Action
	if id != p.Step {
		o := p.Options[slices.IndexFunc(p.Options, func(o authorize.Option) bool { return o.Step == id })]
		if s.upstream || oneIn(w.t, 2, "by its link") {
			return link{url: o.Link}
		}
		action = o.Action
	}
	if s.upstream {
		return w.visitUpstream(p, name)
	}
	form := url.Values{cookie.CSRFField: {p.Token}, "user": {name}}
	if s.role == provider.Confirms {
		form.Set("code", w.now.String())
	}
	if s.perApp && oneIn(w.t, 4, "declines") {
		form["decline"] = slices.DeleteFunc(strings.Fields(p.Request.Scope), func(scope string) bool { return scope != "email" })
	}
	return link{url: action, form: form, step: s, user: name}
}

// offered returns the steps that can be answered from p.
func offered(p *authorize.Page) []string {
	if len(p.Options) == 0 {
		return []string{p.Step}
	}
	var ids []string
	for _, o := range p.Options {
		ids = append(ids, o.Step)
	}
	return ids
}
