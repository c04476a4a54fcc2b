package logout_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/sweep"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

// A sweptUser has two sessions in one browser, each with an app on either channel.
// Both came through idp.test, and the first also through idp0.test.
type sweptUser struct {
	*browser
	fault *sweep.Fault
	// hints has an ID token from each session.
	hints [2]string
	// reached lists the hosts that the browser has loaded in an iframe or visited.
	reached []string
}

// sweepSignOut runs scenario at each point where the store can fail.
func sweepSignOut(t *testing.T, scenario func(*testing.T, *sweptUser), options ...option) {
	frontOnly := edited("kiosk", func(a *logout.App) error { a.FrontChannelURI = "https://kiosk.test/front"; return nil })
	options = append([]option{moreUpstreams(1), frontOnly}, options...)
	points := sweep.Run(t, func(t *testing.T, fault *sweep.Fault) {
		withStore(t, func(t *testing.T, w *world) {
			w.store.Store = fault.Wrap(w.store.Store)
			// A marker waits for the deliveries, so that the calls come in one order.
			w.store.failIf(func(op string) bool {
				if op == "create" {
					time.Sleep(time.Second)
				}
				return false
			})
			u := &sweptUser{browser: w.browser(), fault: fault}
			// The ID tokens are too large to wait in a cookie.
			first, second := newIDP(w, "idp0.test").user("u0", "s0"), w.idp.user("u1", "s1")
			first.IDToken, second.IDToken = strings.Repeat("a", 3000), strings.Repeat("b", 3000)
			u.signIn(visit{scope: session.PerPolicy, app: session.App{ID: "kiosk"}})
			sid, _ := u.signIn(visit{scope: session.PerPolicy, app: session.App{ID: "back-a"}, upstream: []*session.Upstream{first, second}})
			u.use("shop")
			u.hints = [2]string{idToken("back-a", sid).sign(), u.through("back", second)}

			scenario(t, u)

			assert.Empty(t, must(w.m.List(t.Context(), "ann")))
			w.work()
			time.Sleep(time.Minute)
			for _, app := range []string{"back", "back-a"} {
				assert.NotEmpty(t, w.told(app), app)
			}
			assert.Empty(t, w.pending())
		}, options...)
	})
	assert.Positive(t, points)
}

// under makes a request while the store fails. If the request is cancelled, the
// browser sees nothing of the response and the result is nil.
func (u *sweptUser) under(request func(*browser) *page) (p *page) {
	synctest.Wait() // Earlier requests finish their calls first.
	u.fault.During(u.w.t.Context(), func(ctx context.Context) {
		p = request(&browser{w: u.w, jar: u.jar, closed: ctx})
		synctest.Wait()
	})
	if p != nil {
		p.b = u.browser
	}
	return p
}

// judge checks that a response tells the truth about the sessions.
func (u *sweptUser) judge(t *testing.T, p *page) (succeeded bool) {
	live := len(must(u.w.m.List(t.Context(), "ann")))
	if p != nil && p.status == http.StatusServiceUnavailable {
		if p.kind() != "" {
			assert.Positive(t, live, "the page reports a failure, but every session has ended")
		}
		u.load(p)
		return false
	}
	assert.Zero(t, live, "a session lives, and nobody was told of a failure")
	return p != nil
}

func (u *sweptUser) load(p *page) {
	for _, address := range p.frames() {
		u.reached = append(u.reached, strings.Split(address, "/")[2])
	}
}

// step does what the browser would do with a page that moves on by itself.
func (u *sweptUser) step(b *browser, p *page) *page {
	u.load(p)
	own := *p
	own.b = b
	if p.next() == "" {
		p = own.submit()
	} else {
		p = own.follow()
	}
	if p != nil {
		u.reached = append(u.reached, p.url.Host)
	}
	return p
}

// finish follows a sign-out to its end, and checks that it reached everybody.
func (u *sweptUser) finish(t *testing.T, p *page, end string) {
	for steps := 0; p.next() != end; steps++ {
		require.Less(t, steps, 8)
		require.Contains(t, []string{"", "progress"}, p.kind())
		p = u.step(u.browser, p)
	}
	u.load(p)
	assert.Subset(t, u.reached, []string{"shop.test", "kiosk.test", "idp.test", "idp0.test"})
}

func TestSweepsOnRealStores(t *testing.T) {
	sweep.OnRealStores(t, TestSweepOfSignOutRoutes, TestSweepOfTheConfirmationPage, TestSweepOfTheReturnFromAnUpstream,
		TestSweepOfTheFrontChannelReceiver, TestSweepOfTheBackChannelReceiver, TestSweepOfTheFirstDelivery, TestSweepOfTheWorker)
}

func TestSweepOfSignOutRoutes(t *testing.T) {
	for name, prepare := range map[string]func(*sweptUser) (click, string){
		"hint of the first session": func(u *sweptUser) (click, string) {
			const home = "https://back-a.test/bye"
			return func(b *browser) *page { return b.logout(hintParam, u.hints[0], uriParam, home) }, home
		},
		"hint of the second session": func(u *sweptUser) (click, string) {
			return func(b *browser) *page { return b.logout(hintParam, u.hints[1], uriParam, backHome) }, backHome
		},
		"confirmation": func(u *sweptUser) (click, string) {
			action, fields := u.logout("client_id", "back", uriParam, backHome).form()
			return func(b *browser) *page { return b.post(action, fields) }, backHome
		},
		"button": func(*sweptUser) (click, string) {
			return func(b *browser) *page { return b.post(issuer+"/button", nil) }, "/home"
		},
	} {
		t.Run(name, func(t *testing.T) {
			sweepSignOut(t, func(t *testing.T, u *sweptUser) {
				signOut, end := prepare(u)
				p := u.under(signOut)
				if !u.judge(t, p) {
					time.Sleep(30 * time.Minute)
					p = signOut(u.browser)
				}
				u.finish(t, p, end)
			})
		})
	}
}

func TestSweepOfTheConfirmationPage(t *testing.T) {
	sweepSignOut(t, func(t *testing.T, u *sweptUser) {
		ask := func(b *browser) *page { return b.logout("client_id", "back", uriParam, backHome) }
		p := u.under(ask)
		require.Equal(t, 2, u.sessions())
		if p == nil || p.kind() == "failed" {
			p = ask(u.browser)
		}
		require.Equal(t, "confirm", p.kind())
		u.finish(t, p.submit(), backHome)
	})
}

func TestSweepOfTheReturnFromAnUpstream(t *testing.T) {
	for _, noState := range []bool{false, true} {
		t.Run(fmt.Sprint("NoState ", noState), func(t *testing.T) {
			sweepSignOut(t, func(t *testing.T, u *sweptUser) {
				back := u.step(u.browser, u.logout(hintParam, u.hints[1], uriParam, backHome))
				p := u.under(func(b *browser) *page { return u.step(b, back) })
				if p == nil {
					p = back.follow()
				}
				u.finish(t, p, backHome)
			}, func(c *logout.Config) { c.Upstreams[0].NoState, c.Upstreams[1].NoState = noState, noState })
		})
	}
}

func TestSweepOfTheFrontChannelReceiver(t *testing.T) {
	for name, c := range map[string]struct{ iss, cookies string }{
		"with cookies":    {"https://idp.test", ""},
		"without cookies": {"https://idp.test", "none"},
		"without iss":     {"", "none"},
	} {
		t.Run(name, func(t *testing.T) {
			sweepSignOut(t, func(t *testing.T, u *sweptUser) {
				u.browser = u.copyOf(c.cookies)
				frame := func(b *browser) *page { return b.get(frontURL(c.iss, "s1"), "Sec-Fetch-Dest", "iframe") }
				p := u.under(frame)
				if p != nil && len(p.frames()) > 0 {
					assert.Empty(t, p.header.Get("X-Frame-Options"), "the page's own iframes could not load")
				}
				if !u.judge(t, p) {
					p = frame(u.browser)
				}
				require.Equal(t, http.StatusOK, p.status)
				u.load(p)
				assert.Equal(t, []string{"kiosk.test", "shop.test"}, slices.Compact(slices.Sorted(slices.Values(u.reached))))
			})
		})
	}
}

func TestSweepOfTheBackChannelReceiver(t *testing.T) {
	for _, omitted := range []string{"nothing", "sid", "sub"} {
		t.Run("without "+omitted, func(t *testing.T) {
			sweepSignOut(t, func(t *testing.T, u *sweptUser) {
				token := u.w.idp.token().with(omitted, nil).sign()
				send := func(b *browser) *page { return b.post(issuer+"/back", values("logout_token", token)) }
				u.browser = u.w.browser()
				if !u.judge(t, u.under(send)) {
					time.Sleep(10 * time.Second)
					require.Equal(t, http.StatusOK, send(u.browser).status)
				}

				later := u.w.federated(u.w.idp, "u1", "s1")
				send(u.browser)
				assert.Equal(t, 1, later.sessions(), "a replay ends nothing more")
				later.post(issuer+"/button", nil)
			})
		})
	}
}
