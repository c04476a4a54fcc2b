package claimstest

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

// A host is the auth server. Its pages and answers go into reply, so nothing is parsed.
type host struct {
	sessions *session.Manager
	mux      *http.ServeMux
	reply    *reply
	// broken is the step whose check fails for now, or "".
	broken    string
	upstreams map[string]upstreamSession
}

// A reply is what came of one request. It has one of page, answer and failure.
type reply struct {
	page    *authorize.Page
	answer  *authorize.Answer
	failure *authorize.Failure
	// deeds are the checks that have passed, and turnedDown says that one has not.
	deeds      []deed
	turnedDown bool
	// started says that it was a real sign-in.
	started bool
}

func (r *reply) signsIn() bool { return r.answer != nil && r.answer.Err == nil }

func (w *world) startHost() {
	w.upstreams = map[string]upstreamSession{}
	w.sessions = w.newManager()
	config := authorize.Config{
		Path: "/signin", Steps: map[string]authorize.Step{},
		Choose: w.show, Answer: w.answerApp, ErrorPage: w.showFailure,
	}
	for _, f := range w.flows {
		policy := session.Policy{ID: f.id, Expiry: session.Absolute, Lifetime: lifetime}
		var err error
		f.real, err = provider.NewFlow(w.sessions, provider.Config{Policy: policy, Steps: f.config})
		require.NoError(w.t, err)
		config.Flows = append(config.Flows, f.real)
		for _, id := range f.steps() {
			config.Steps[id] = w.mount(w.steps[id])
		}
	}
	handler, err := authorize.New(w.sessions, config)
	require.NoError(w.t, err)
	w.mux = http.NewServeMux()
	w.mux.Handle("/", handler)
	w.mux.HandleFunc("/authorize", func(rw http.ResponseWriter, r *http.Request) {
		handler.BeginOIDC(rw, r, r.URL.Query(), config.Flows...)
	})
	w.mux.HandleFunc("/signout", func(rw http.ResponseWriter, r *http.Request) {
		require.NoError(w.t, w.sessions.End(rw, r))
	})
}

func (w *world) newManager() *session.Manager {
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(w.t, err)
	config := session.Config{Keys: keys, CookieOnly: w.cookieOnly, Now: func() time.Time { return w.now }}
	if !w.cookieOnly {
		config.Store = session.NewMemoryStore(config.Now)
	}
	config.OnEvent = func(_ context.Context, e event.Event) {
		if e.Kind == event.Start {
			w.reply.started = true
		}
	}
	sessions, err := session.NewManager(config)
	require.NoError(w.t, err)
	return sessions
}

func (w *world) mount(s *step) authorize.Step {
	mounted := authorize.Step{Method: s.method}
	mounted.Check = func(r *http.Request, p authorize.Page) (provider.Outcome, error) { return w.check(s, r, p) }
	if !s.unattended {
		mounted.Show = w.show
	}
	if s.upstream {
		mounted.ReturnPath = s.returnPath()
	}
	return mounted
}

func (w *world) show(_ http.ResponseWriter, _ *http.Request, p authorize.Page) error {
	w.reply.page = &p
	return nil
}

func (w *world) answerApp(_ http.ResponseWriter, _ *http.Request, a authorize.Answer) error {
	w.reply.answer = &a
	return nil
}

func (w *world) showFailure(_ http.ResponseWriter, _ *http.Request, f authorize.Failure) error {
	w.reply.failure = &f
	return nil
}

// check is honest. A form's field "user" stands for a credential that only this user has.
func (w *world) check(s *step, r *http.Request, p authorize.Page) (provider.Outcome, error) {
	d := deed{step: s, user: r.Form.Get("user"), passed: w.now, given: w.now, app: p.Request.App}
	switch {
	case s.looksUp != "":
		d.user = p.Claims[s.looksUp].String()
	case s.id == "captcha", s.id == "risk":
		d.user = "" // They come before anybody is named.
	case !s.isCredential() && !s.asksWho():
		d.user = p.Subject
	case s.id == w.broken, s.role == provider.Confirms && d.user != p.Subject:
		w.reply.turnedDown = true
		return provider.Outcome{}, authorize.TryAgain("That did not work.")
	}
	outcome := provider.Outcome{Claims: claim.Set{}}
	if s.names {
		outcome.Claims = w.users[d.user].claims()
	}
	if s.lookUp != "" {
		outcome.Claims[s.id] = claim.String(d.user)
	}
	if s.id == "risk" {
		outcome.Claims[s.id] = claim.String("low")
	}
	if s.upstream {
		outcome.Upstream = &session.Upstream{Issuer: "https://" + s.id + ".example", Subject: d.user}
	}
	if s.reportsTime {
		d.given = w.reportedTime(r)
		outcome.AuthTime = d.given
	}
	if s.perApp {
		d.asked = strings.Fields(p.Request.Scope)
		d.declined = r.Form["decline"]
		outcome.Declined = d.declined
	}
	w.reply.deeds = append(w.reply.deeds, d)
	return outcome, nil
}
