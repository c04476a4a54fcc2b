package main

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
)

// These stories leave a browser in the middle of a sign-in or a sign-out.

func (w secondWriter) writeLargeOutcome() {
	w.SetClock(-time.Minute)
	b := &host.Browser{}
	signIn(b, w.MFA, "bank", second.Large("large-outcome"))
	w.keepPage("large-outcome", b, host.Link{})
}

func (w secondWriter) writeOpenSignIns() {
	w.SetClock(-2 * time.Minute)
	b := &host.Browser{}
	password := w.Authorize(b, w.MFA, "client_id=bank&state=one")
	password.Form.Set("user", "at-the-code")
	w.SetClock(-time.Minute)
	code := b.Follow(w.SignIn, password)
	w.keepPage("at-the-code", b, code)

	b = &host.Browser{}
	social := w.Authorize(b, w.Web, "client_id=shop&login_hint=zoe&state=two")
	upstream := b.Follow(w.SignIn, social)
	w.keepPage("at-the-upstream", b, upstream)
}

// A change of user holds the answer back while the first user's iframe loads.
func (w secondWriter) writeHeldAnswers() {
	w.SetClock(-time.Minute)
	for _, mode := range []string{"query", "form_post"} {
		b := &host.Browser{}
		signIn(b, w.Web, host.FramedApp, second.User("before-"+mode))
		password := w.Authorize(b, w.Web, "client_id=shop&prompt=login&response_mode="+mode)
		password.Form.Set("user", "held-"+mode)
		held := b.Follow(w.SignIn, password)
		w.keepPage("held-"+mode, b, held)
	}
	check(w.Logout.Drain(context.Background()))
}

func (w secondWriter) writeSignOuts() {
	b := w.start(time.Minute, second.User("confirming"))
	form := b.Follow(w.Logout, host.Link{URL: host.LogoutEndpoint})
	w.browsers["confirming"] = host.Recorded{Browser: *b, Sessions: host.Views(w.load(b)), Next: form}

	// While the browser is at one upstream, the other waits in the cookie.
	b = w.start(2*time.Minute, second.Federated("on-a-trip", host.OtherIssuer, "trip-1"))
	w.SetClock(-time.Minute)
	w.signInAfresh(b, second.Federated("on-a-trip", host.Issuer, "trip-2"))
	button := func(rw http.ResponseWriter, r *http.Request) { w.Logout.SignOut(rw, r, "/goodbye") }
	upstream := b.Follow(http.HandlerFunc(button), host.Link{URL: "/sign-out", Form: url.Values{}})
	w.keepPage("on-a-trip", b, upstream)
	check(w.Logout.Drain(context.Background()))
}
