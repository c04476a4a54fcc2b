package authorize_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
)

func TestNewNamesTheWrongSetting(t *testing.T) {
	h := newHost(t, false)
	for want, spoil := range map[string]func(*authorize.Config){
		`Config.Path is ""`:                              func(c *authorize.Config) { c.Path = "" },
		`Config.Path is "//signin"`:                      func(c *authorize.Config) { c.Path = "//signin" },
		`Config.Path is "/signin?a"`:                     func(c *authorize.Config) { c.Path = "/signin?a" },
		"Config.Flows is empty":                          func(c *authorize.Config) { c.Flows = nil },
		"holds nil":                                      func(c *authorize.Config) { c.Flows = []*provider.Flow{nil} },
		"Config.Answer":                                  func(c *authorize.Config) { c.Answer = nil },
		"Config.Choose":                                  func(c *authorize.Config) { c.Choose = nil },
		`["work"].ReturnPath is "work"`:                  func(c *authorize.Config) { c.Steps["work"] = authorize.Step{ReturnPath: "work"} },
		`flow "choice": Config.Steps["social"] has no C`: func(c *authorize.Config) { delete(c.Steps, "social") },
		`Config.Steps["otp"] has no Show`:                func(c *authorize.Config) { c.Steps["otp"] = authorize.Step{Check: h.check} },
	} {
		c := h.config
		c.Steps = maps.Clone(c.Steps)
		spoil(&c)
		_, err := authorize.New(h.sessions, c)
		assert.ErrorContains(t, err, want)
	}
	_, err := authorize.New(nil, h.config)
	assert.ErrorContains(t, err, "Manager")
}

func TestPagesCannotBeFramedButAnswersCan(t *testing.T) {
	b := newHost(t, false).newBrowser()
	for _, p := range []page{b.authorize(""), b.authorize("acr_values=choice"), b.get("/signin")} {
		assert.Equal(t, "DENY", p.Header().Get("X-Frame-Options"))
		assert.Equal(t, "frame-ancestors 'none'", p.Header().Get("Content-Security-Policy"))
		assert.Equal(t, "same-origin", p.Header().Get("Referrer-Policy"))
	}
	silent := b.authorize("prompt=none&response_mode=form_post")
	assert.Contains(t, silent.Body.String(), "login_required")
	assert.Empty(t, silent.Header().Get("X-Frame-Options"), "apps make silent requests in an iframe")
}

func TestOnlyAnExpectedStepIsChecked(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b := h.newBrowser()
		first := b.authorize("acr_values=mfa")
		for _, step := range []string{"otp", "passkey", "lookup", "social", "", "nonesuch"} {
			assert.Equal(t, "password", b.post("/signin?flow=mfa&step="+step, first, "user=ann").step())
		}
		assert.Equal(t, "password", b.get(first.action()+"&user=ann&csrf_token="+first.find(`value="([^"]*)"`)).step())
		assert.Empty(t, h.checked)

		again := b.submit(first, "password=wrong")
		assert.Equal(t, []string{"password", "<wrong>"}, []string{again.step(), again.problem()})
		second := b.submit(again, "user=ann")
		assert.Equal(t, "otp", b.submit(again, "user=ann").step(), "the page is reloaded")
		assert.Equal(t, []string{"password", "password"}, h.checked)
		assert.Equal(t, "otp", b.submit(first, "user=bob").step(), "the first form comes again")
		assert.Equal(t, "bob", b.submit(second, "").outcome())
		assert.Equal(t, []string{"password", "password", "password", "otp"}, h.checked)
	})
}

func TestAFormCountsEvenIfAnotherTabHasMetItsStep(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b := h.newBrowser()
		tab := b.authorize("acr_values=mfa")
		b.signIn("", "ann")
		assert.Equal(t, "password", b.submit(tab, "password=wrong").step())
		b.submit(b.submit(tab, "user=bob"), "")
		assert.Equal(t, "bob", h.last().Subject)
	})
}

func TestChoiceAndUpstream(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b := h.newBrowser()
		choice := b.authorize("acr_values=choice")
		assert.Equal(t, "password", b.get(choice.link()).step())
		wrong := b.post(choice.find(`data-action="([^"]*)"`), choice, "password=wrong")
		assert.Equal(t, "password", wrong.step())

		state := b.get(wrong.find(`id="social" href="([^"]*)"`)).upstreamState()
		assert.LessOrEqual(t, len(state), 80)
		assert.Equal(t, http.StatusBadRequest, h.newBrowser().get("/callback?user=eve&state="+state).Code)
		cancelled := b.get("/callback?social=wrong&state=" + state)
		assert.Equal(t, "<wrong>", cancelled.problem())
		assert.Equal(t, choice.link(), cancelled.link(), "the choice is offered again")

		assert.Equal(t, "ann", b.do(http.MethodPost, "/callback", "user=ann&RelayState="+state).outcome())
		assert.Equal(t, []string{"fed"}, h.last().AMR)
		assert.Equal(t, http.StatusBadRequest, b.get("/callback?user=ann&state="+state).Code)
	})
}

func TestUpstreamWithoutAChoiceDoesNotLoop(t *testing.T) {
	b := newHost(t, false).newBrowser()
	failed := b.get("/callback?social=wrong&state=" + b.authorize("acr_values=social").upstreamState())
	assert.Equal(t, http.StatusBadRequest, failed.Code)
	assert.Equal(t, "<wrong>", failed.problem())
	assert.Equal(t, "ann", b.get("/callback?user=ann&state="+b.get(failed.link()).upstreamState()).outcome())
}

func TestUnattendedStep(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b := h.newBrowser()
		form := b.authorize("acr_values=lookup")
		assert.Equal(t, http.StatusInternalServerError, b.submit(form, "user=ann&lookup=broken").Code)
		assert.Equal(t, "ann", b.submit(form, "user=ann").outcome())
		assert.Equal(t, []string{"password", "lookup", "password", "lookup"}, h.checked)

		assert.Equal(t, "ann", b.authorize("acr_values=lookup&prompt=none").outcome())
		assert.Equal(t, "login_required", b.authorize("acr_values=lookup&prompt=none&lookup=wrong").outcome())
		assert.Equal(t, "<wrong>", b.authorize("acr_values=lookup&lookup=wrong").problem())
	})
}

func TestAStepCanRefuse(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b := h.newBrowser()
		assert.Equal(t, "access_denied", b.submit(b.authorize(""), "password=cancel").outcome())
		assert.Nil(t, h.last().Result)
		assert.Equal(t, "login_required", b.submit(b.signIn("acr_values=mfa", "ann"), "user=bob").outcome())
		assert.Empty(t, b.Names())
	})
}

func TestDeadEnds(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b := h.newBrowser()
		form := b.authorize("state=%22")
		for _, token := range []string{"", "guess"} {
			p := b.submit(form, "user=ann&csrf_token="+token)
			assert.Equal(t, http.StatusBadRequest, p.Code)
			assert.Equal(t, "/authorize?client_id=shop&state=%22", p.link())
		}
		for _, foreign := range []string{"//evil.example", `/\evil.example`, "/\t/evil.example", "https://evil.example", "javascript:x"} {
			assert.Empty(t, b.submit(form, "csrf_token=&restart="+url.QueryEscape(foreign)).link(), foreign)
		}
		for _, address := range []string{"/signin", "/signin?flow=gone&step=password", "/signin?answer=1", "/callback?state=a.b", "/signin?%"} {
			assert.Equal(t, http.StatusBadRequest, b.get(address).Code, address)
		}
		assert.Equal(t, http.StatusMethodNotAllowed, b.do(http.MethodPut, form.action(), "").Code)
		assert.Equal(t, http.StatusRequestEntityTooLarge, b.submit(form, "user="+strings.Repeat("a", 1<<20)).Code)

		h.advance(2 * time.Hour)
		assert.Equal(t, "/authorize?client_id=shop&state=%22", b.submit(form, "user=ann&restart=/other").link())
		assert.Empty(t, h.checked)
		assert.Empty(t, h.answers)
		assert.Empty(t, h.failures)
	})
}

func TestATransactionThatTheHostBeganIsNotServed(t *testing.T) {
	h := newHost(t, false)
	b := h.newBrowser()
	var token string
	b.Do(func(w http.ResponseWriter, r *http.Request) {
		tx, err := h.flows["basic"].Begin(w, r, provider.Request{App: "shop", State: "client_id=shop"})
		require.NoError(t, err)
		token = tx.Token()
	})
	assert.Equal(t, http.StatusBadRequest, b.do(http.MethodPost, "/signin?flow=basic&step=password", "user=ann&csrf_token="+token).Code)
}

func TestTwoFlowsOfOnePolicy(t *testing.T) {
	h := newHost(t, false)
	flow, err := provider.NewFlow(h.sessions, provider.Config{
		Policy: session.Policy{ID: "basic"}, Steps: []provider.Step{{ID: "password"}}, Issuer: provider.SAML(provider.SAMLConfig{}),
	})
	require.NoError(t, err)
	h.reconfigure(func(c *authorize.Config) { c.Flows = append(c.Flows, flow) })
	b := h.newBrowser()
	request := authorize.Request{Flow: flow, Request: provider.Request{App: "partner", State: "\xff\x00"}, Restart: "https://partner.example/"}
	form := page{b.Do(func(w http.ResponseWriter, r *http.Request) { h.handler.Begin(w, r, request) })}
	assert.Equal(t, "ann", b.submit(form, "user=ann").outcome())
	assert.Equal(t, request, h.last().Request)
	assert.Equal(t, session.SAML, h.last().Session.Apps()[0].Protocol)

	request.State, request.Fresh = strings.Repeat("s", 100_000), true
	assert.Equal(t, "invalid_request", page{b.Do(func(w http.ResponseWriter, r *http.Request) { h.handler.Begin(w, r, request) })}.outcome())
}

func TestErrorsOfTheHostAreReportedAndNotShown(t *testing.T) {
	h := newHost(t, false)
	halfway := func(w http.ResponseWriter) error {
		w.Header().Set("Location", "/half")
		fmt.Fprint(w, "half")
		return errDatabase
	}
	b := h.newBrowser()
	form := b.authorize("")
	h.reconfigure(func(c *authorize.Config) {
		c.Choose = func(w http.ResponseWriter, _ *http.Request, _ authorize.Page) error { return halfway(w) }
		c.Answer = func(w http.ResponseWriter, _ *http.Request, _ authorize.Answer) error { return halfway(w) }
		c.ErrorPage = func(w http.ResponseWriter, _ *http.Request, _ authorize.Failure) error { return halfway(w) }
	})
	for _, p := range []page{b.authorize("acr_values=choice"), b.submit(form, "password=broken"), b.submit(form, "user=ann")} {
		assert.Equal(t, http.StatusInternalServerError, p.Code)
		assert.NotRegexp(t, "half|database", p.Body.String()+p.outcome())
		assert.NotEmpty(t, p.link())
	}
	require.Len(t, h.failures, 6)
	for _, err := range h.failures {
		assert.ErrorIs(t, err, errDatabase)
	}
}

func TestErrorPage(t *testing.T) {
	h := newHost(t, false)
	h.reconfigure(func(c *authorize.Config) {
		c.ErrorPage = func(w http.ResponseWriter, _ *http.Request, f authorize.Failure) error {
			assert.ErrorIs(t, f.Err, provider.ErrForged)
			fmt.Fprint(w, "Veraltet")
			return nil
		}
	})
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/signin?flow=basic", nil))
	assert.Equal(t, []any{http.StatusBadRequest, "Veraltet"}, []any{w.Code, w.Body.String()})
}

func TestASignInStaysWithItsFlowAndHandler(t *testing.T) {
	h := newHost(t, false)
	lenient := h.flows["mfa"]
	// The strict flow differs only in what a transaction's fingerprint leaves out.
	steps := lenient.Steps()
	steps[1].MaxAge = time.Minute
	h.addFlow("mfa", steps...)
	h.reconfigure(func(*authorize.Config) {})
	b := h.newBrowser()
	b.submit(b.signIn("acr_values=mfa", "ann"), "")
	h.advance(5 * time.Minute)
	form := page{b.Do(func(w http.ResponseWriter, r *http.Request) {
		h.handler.Begin(w, r, authorize.Request{Flow: h.flows["mfa"], Request: provider.Request{App: "bank"}})
	})}
	require.Equal(t, "otp", form.step())

	assert.Equal(t, http.StatusBadRequest, b.post("/signin?flow=mfa&step=otp", form, "otp=wrong").Code)
	h.reconfigure(func(c *authorize.Config) { c.Path = "/other" })
	assert.Equal(t, http.StatusBadRequest, b.submit(form, "").Code)
	h.reconfigure(func(c *authorize.Config) { c.Path = "/signin" })
	assert.Equal(t, "ann", b.submit(form, "").outcome())
}

func TestAReturnCountsOnlyAtItsOwnPath(t *testing.T) {
	h := newHost(t, false)
	h.reconfigure(func(c *authorize.Config) {
		social := c.Steps["social"]
		social.ReturnPath = "/from/social"
		c.Steps["social"] = social
	})
	b := h.newBrowser()
	state := b.authorize("acr_values=social").upstreamState()
	assert.Equal(t, http.StatusBadRequest, b.get("/from/work?user=ann&state="+state).Code)
	assert.Empty(t, h.checked, "one provider's code does not reach another's Check")
	assert.Equal(t, "ann", b.get("/from/social?user=ann&state="+state).outcome())
}

func TestNoRedirectPostsThePasswordOn(t *testing.T) {
	for _, status := range []int{http.StatusTemporaryRedirect, http.StatusPermanentRedirect} {
		h := newHost(t, false)
		h.addFlow("then-social", provider.Step{ID: "password"}, provider.Step{ID: "social"})
		h.reconfigure(func(c *authorize.Config) {
			c.Answer = func(w http.ResponseWriter, r *http.Request, _ authorize.Answer) error {
				http.Redirect(w, r, "https://app.example/", status)
				return nil
			}
			c.Steps["social"] = authorize.Step{ReturnPath: "/callback", Check: h.check, Show: func(w http.ResponseWriter, r *http.Request, _ authorize.Page) error {
				return c.Answer(w, r, authorize.Answer{})
			}}
		})
		assert.Equal(t, http.StatusSeeOther, h.newBrowser().signIn("", "ann").Code)
		assert.Equal(t, http.StatusSeeOther, h.newBrowser().signIn("acr_values=then-social", "ann").Code)
	}
}

func TestTheHostCannotMakeAResponseCacheable(t *testing.T) {
	h := newHost(t, false)
	cacheable := func(w http.ResponseWriter) error {
		w.Header().Set("Cache-Control", "public, max-age=60")
		w.Header().Set("CDN-Cache-Control", "max-age=60")
		return nil
	}
	form := h.newBrowser()
	password := form.authorize("")
	h.reconfigure(func(c *authorize.Config) {
		c.Choose = func(w http.ResponseWriter, _ *http.Request, _ authorize.Page) error { return cacheable(w) }
		c.Answer = func(w http.ResponseWriter, _ *http.Request, _ authorize.Answer) error { return cacheable(w) }
		c.ErrorPage = func(w http.ResponseWriter, _ *http.Request, _ authorize.Failure) error { return cacheable(w) }
	})
	for _, p := range []page{form.authorize("acr_values=choice"), form.submit(password, "user=ann"), form.get("/signin")} {
		assert.Equal(t, "no-store", p.Header().Get("Cache-Control"))
		assert.Empty(t, p.Header().Get("CDN-Cache-Control"))
	}
}
