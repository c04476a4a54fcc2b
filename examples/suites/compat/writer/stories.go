package main

import (
	"context"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A writer plays the stories. Each has its own user, who is named for it.
type writer struct {
	*host.Host
	browsers map[string]host.Recorded
}

// play starts a story some time before the recording ends, and keeps its browser.
func (w writer) play(name string, ago time.Duration, story func(b *host.Browser, user string)) {
	w.SetClock(-ago)
	b := &host.Browser{}
	story(b, name)
	w.keep(name, b)
}

func (w writer) keep(name string, b *host.Browser) {
	held := must(w.Sessions.Sessions(b.Request()))
	w.browsers[name] = host.Recorded{Browser: *b.Copy(), Sessions: host.Views(held...)}
}

func signIn(b *host.Browser, flow *provider.Flow, app string, outcome provider.Outcome) {
	must(b.Authorize(flow, app))
	must(b.Submit(flow, "password", outcome))
}

func remembered(user string) provider.Outcome {
	outcome := host.Password(user)
	outcome.Remember = true
	return outcome
}

func (w writer) writeForAnyMode() {
	w.play("signed-in", 20*time.Minute, func(b *host.Browser, user string) {
		signIn(b, w.Web, "shop", host.Password(user))
		w.SetClock(-15 * time.Minute)
		must(b.Authorize(w.MFA, "bank"))
		must(b.Submit(w.MFA, "code", provider.Outcome{}))
		w.SetClock(-10 * time.Minute)
		b.Visit(w.Web, "")
	})
	w.play("saml-app", time.Minute, func(b *host.Browser, user string) {
		signIn(b, w.SAML, "urn:wiki", host.Password(user))
	})
	w.play("scoped", time.Minute, func(b *host.Browser, user string) {
		signIn(b, w.PerApp, "shop", host.Password(user))
		signIn(b, w.PerPolicy, "bank", host.Password(user))
	})
	w.play("federated", time.Minute, func(b *host.Browser, user string) {
		// In cookie-only mode, this ID token splits the cookie into chunks.
		idToken := strings.Repeat("id-token.", 350)
		upstream := &session.Upstream{Issuer: host.Issuer, Subject: "u-1", SID: "upstream-sid", IDToken: idToken}
		outcome := provider.Outcome{Claims: claim.Set{"sub": claim.String(user)}, Upstream: upstream}
		must(b.Authorize(w.Web, "shop"))
		must(b.Submit(w.Web, "social", outcome))
	})
	w.play("remembered", 72*time.Hour, func(b *host.Browser, user string) {
		signIn(b, w.Web, "shop", remembered(user))
	})
	w.play("renewed", 48*time.Hour, func(b *host.Browser, user string) {
		signIn(b, w.Web, "shop", remembered(user))
		w.keep("before-renewal", b)
		w.SetClock(-10 * time.Minute)
		b.Visit(w.Web, "") // This response renews the cookie,
		b.Visit(w.Web, "") // and this request shows that it arrived.
	})
	w.play("expired", 2*time.Hour, func(b *host.Browser, user string) {
		signIn(b, w.Web, "shop", host.Password(user))
		w.SetClock(0)
	})
	w.play("half-way", time.Minute, func(b *host.Browser, user string) { signIn(b, w.MFA, "bank", remembered(user)) })
	w.play("stepping-up", time.Minute, func(b *host.Browser, user string) {
		signIn(b, w.Web, "shop", host.Password(user))
		must(b.Authorize(w.MFA, "bank"))
	})
	w.play("basket", time.Minute, func(b *host.Browser, _ string) {
		check(b.Do(func(rw http.ResponseWriter, r *http.Request) error {
			return w.Basket.Set(rw, r, []string{"tea", "crème"})
		}))
	})
}

func (w writer) writeForStores() {
	ctx := context.Background()
	w.play("replayed", time.Minute, func(b *host.Browser, user string) {
		must(b.Authorize(w.Web, "shop"))
		// The kept browser never sees that its transaction finished.
		finisher := b.Copy()
		must(finisher.Submit(w.Web, "password", host.Password(user)))
		check(finisher.Do(w.Sessions.End))
		check(w.Logout.Drain(ctx))
	})
	w.play("cut-off", 2*time.Minute, func(b *host.Browser, user string) {
		signIn(b, w.MFA, "bank", host.Password(user))
		w.SetClock(-time.Minute)
		check(w.Sessions.RevokeAll(ctx, user))
	})
	w.play("racing-tabs", time.Minute, func(b *host.Browser, user string) {
		must(b.Authorize(w.Web, "shop"))
		firstToken := b.Token
		must(b.Authorize(w.Web, "bank"))
		// Neither tab's last request carries the session that the other one starts.
		first := &host.Browser{Cookies: maps.Clone(b.Cookies), Token: firstToken}
		must(first.Submit(w.Web, "password", host.Password(user)))
		must(b.Submit(w.Web, "password", host.Password(user)))
		w.keep("other-tab", first)
	})
	w.play("signed-out", time.Minute, func(b *host.Browser, user string) {
		signIn(b, w.Web, "shop", host.Password(user))
		must(b.Authorize(w.Web, "bank"))
		w.keep("before-sign-out", b)
		w.Apps.Down.Store(true)
		check(b.Do(w.Sessions.End))
		check(w.Logout.Drain(ctx))
	})
}
