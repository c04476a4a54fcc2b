package samlslo_test

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/sweep"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// A sweptRoute is one way to ask for a sign-out. The user has two sessions through
// one upstream, and between them an asking app, two apps in iframes and one on SOAP.
type sweptRoute struct {
	dest string // "document" or "iframe"
	// start returns the first request, and who waits for its answer.
	start func(*sweptUser) (hop, *peer)
	// secondLives says that only the first session is to end.
	secondLives bool
}

type sweptUser struct {
	*browser
	up, asker, framed, called, second *peer
	upLogin, askerLogin               login
}

func newSweptUser(w *world) *sweptUser {
	u := &sweptUser{
		browser: w.browser("ann"), up: w.upstream("up", byRedirect), asker: w.app("asker", byRedirect),
		framed: w.app("framed", byRedirect), called: w.app("called", bySOAP), second: w.app("second", byPOST),
	}
	u.upLogin, u.askerLogin = u.federate(u.up, "up-1"), u.signIn(u.asker)
	u.signIn(u.framed)
	u.signIn(u.called)
	u.scope = session.PerPolicy
	u.signIn(u.second)
	return u
}

// Each store call of the whole journey fails in turn: those of the request, of the
// answers in iframes, and of the return from the upstream.
func TestSweep(t *testing.T) {
	byApp := func(u *sweptUser) (hop, *peer) { return u.asker.ask(byRedirect, u.askerLogin), u.asker }
	points := 0
	for name, route := range map[string]sweptRoute{
		"an app":              {dest: "document", start: byApp},
		"an app in an iframe": {dest: "iframe", start: byApp, secondLives: true},
		"an upstream, by POST and without an index": {dest: "document", start: func(u *sweptUser) (hop, *peer) {
			return u.up.ask(byPOST, login{user: u.upLogin.user}), u.up
		}},
		"an upstream in an iframe": {dest: "iframe", start: func(u *sweptUser) (hop, *peer) {
			return u.up.ask(byRedirect, u.upLogin), u.up
		}},
	} {
		t.Run(name, func(t *testing.T) {
			points += sweep.Run(t, func(t *testing.T, fault *sweep.Fault) {
				withStore(t, func(t *testing.T, w *world) {
					w.store.Store = fault.Wrap(w.store.Store)
					route.play(t, newSweptUser(w), fault)
				})
			})
		})
	}
	t.Logf("%d failure points in all", points)
}

func TestSweepsOnRealStores(t *testing.T) {
	if !sweep.All() {
		t.Skip("its signatures make it slow: set LANYARD_SWEEP=all")
	}
	sweep.OnRealStores(t, TestSweep)
}

func (route sweptRoute) play(t *testing.T, u *sweptUser, fault *sweep.Fault) {
	w, toEnd, toTell := u.w, 2, []*peer{u.framed, u.called, u.second}
	if route.secondLives {
		toEnd, toTell = 1, toTell[:2]
	}
	allEnded := func() bool { return len(must(w.sessions.List(t.Context(), "ann"))) == 2-toEnd }
	first, asker := route.start(u)

	var last page
	fault.During(t.Context(), func(ctx context.Context) {
		u.ctx = ctx
		last = u.navigate(route.dest, "elsewhere.test", first)
		u.ctx = nil
		require.NoError(t, w.signOut.Drain(t.Context()))
	})
	switch last.status {
	case http.StatusServiceUnavailable:
		assert.Less(t, len(w.eventsOf(event.End)), toEnd, "the page says that sign-out failed, yet it is known to be done")
		if route.dest == "document" { // The page cannot be shown in an iframe.
			u.loadFrames(last)
		}
	case 0:
		assert.NotEmpty(t, w.eventsOf(event.End), "closing the tab cancelled the sign-out")
	default:
		assert.True(t, allEnded(), "the journey went on with a session alive")
	}
	// Closing the tab can cut off iframes for good: once the page with them has been
	// sent, or if no cookie leads the repeated request to the ended session.
	isFirst := last.url.Host == "auth.test" && strings.Contains(last.hop.url+last.hop.form.Encode(), "SAMLRequest=")
	framesCut := last.status == 0 && (!isFirst || route.dest == "iframe")
	if last.status == 0 || last.status == http.StatusServiceUnavailable {
		last = u.navigate(route.dest, "auth.test", last.hop)
	}

	require.Equal(t, http.StatusOK, last.status, last.text())
	assert.True(t, allEnded())
	if asker.only("LogoutResponse").status() == "Success" {
		assert.False(t, slices.ContainsFunc(toTell, func(app *peer) bool { return len(app.letters()) == 0 }), "plain Success before all apps were told")
	}

	if len(u.called.letters()) == 0 {
		worker, stop := context.WithTimeout(t.Context(), time.Minute)
		defer stop()
		require.NoError(t, w.signOut.Run(worker))
	}
	assert.NotEmpty(t, u.called.letters(), "the app on SOAP was lost")
	if framesCut {
		toTell = nil
	}
	if asker != u.up && route.dest == "document" {
		toTell = append(toTell, u.up)
	}
	for _, p := range toTell {
		assert.NotEmpty(t, p.letters(), "%s was lost", p.host)
	}
}
