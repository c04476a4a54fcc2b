package authorize_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
)

func (h *host) changeStep(id string, change func(*authorize.Step)) {
	h.reconfigure(func(c *authorize.Config) {
		step := c.Steps[id]
		change(&step)
		c.Steps[id] = step
	})
}

func (h *host) with(id string, steps ...provider.Step) {
	h.addFlow(id, steps...)
	h.reconfigure(func(*authorize.Config) {})
}

func TestEachVisitHasItsOwnStateAndSecrets(t *testing.T) {
	h := newHost(t, false)
	leave := h.config.Steps["social"].Show
	h.changeStep("social", func(step *authorize.Step) {
		step.Show = func(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
			if err := p.Keep("verifier", "for "+p.UpstreamState); err != nil {
				return err
			}
			return leave(w, r, p)
		}
		step.Check = func(r *http.Request, p authorize.Page) (provider.Outcome, error) {
			assert.Equal(t, "for "+p.UpstreamState, p.Kept("verifier"))
			return h.check(r, p)
		}
	})
	b := h.newBrowser()
	choice := b.authorize("acr_values=choice")
	link := choice.find(`id="social" href="([^"]*)"`)
	earlier, state := b.get(link).upstreamState(), b.get(link).upstreamState()
	key, _, _ := strings.Cut(state, ".")
	token := choice.find(`name="csrf_token" value="([^"]*)"`)
	assert.NotContains(t, state, token)
	for _, bad := range []string{earlier, key + "." + token, key + ".1." + token, key + ".1."} {
		assert.Equal(t, http.StatusBadRequest, b.get("/callback?user=eve&state="+bad).Code)
	}
	assert.Equal(t, "ann", b.get("/callback?user=ann&state="+state).outcome())
}

func TestWhatAChoiceKeepsServesItsOptions(t *testing.T) {
	h := newHost(t, false)
	h.config.Choose = func(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
		if err := p.Keep("user", "ann"); err != nil {
			return err
		}
		return show(w, r, p)
	}
	h.changeStep("password", func(step *authorize.Step) {
		step.Check = func(r *http.Request, p authorize.Page) (provider.Outcome, error) {
			r.Form.Set("user", p.Kept("user"))
			return h.check(r, p)
		}
	})
	b := h.newBrowser()
	choice := b.authorize("acr_values=choice")
	assert.Equal(t, "ann", b.post(choice.find(`data-action="([^"]*)"`), choice, "").outcome())
}

func TestASecondReturnIsNotDropped(t *testing.T) {
	h := newHost(t, false)
	h.with("two", provider.Step{ID: "social"}, provider.Step{ID: "otp"})
	b := h.newBrowser()
	state := b.authorize("acr_values=two").upstreamState()
	assert.Equal(t, "otp", b.get("/callback?user=ann&state="+state).step())
	assert.Equal(t, "otp", b.get("/callback?user=ann&state="+state).step(), "a reload")
	assert.Equal(t, http.StatusBadRequest, b.get("/callback?user=bob&state="+state).Code)
	assert.Equal(t, []string{"social"}, h.checked)
}

func TestGoingBackToAChoice(t *testing.T) {
	h := newHost(t, false)
	h.with("two", provider.Step{OneOf: []provider.Step{{ID: "password"}, {ID: "social"}}}, provider.Step{ID: "otp"})
	b := h.newBrowser()
	choice := b.authorize("acr_values=two")
	b.submit(b.get(choice.link()), "user=ann")
	state := b.get(choice.find(`id="social" href="([^"]*)"`)).upstreamState()
	assert.Equal(t, "bob", b.submit(b.get("/callback?user=bob&state="+state), "").outcome())
	assert.Equal(t, []string{"fed", "otp"}, h.last().AMR)
}

func TestAFailedUpstreamLeadsBackToTheChoice(t *testing.T) {
	h := newHost(t, false)
	h.with("checked", provider.Step{OneOf: []provider.Step{{ID: "password"}, {ID: "social", Provider: provider.ExternalLogin("social")}}})
	h.changeStep("social", func(step *authorize.Step) {
		step.Check = func(r *http.Request, p authorize.Page) (provider.Outcome, error) {
			outcome, err := h.check(r, p)
			outcome.Upstream = &session.Upstream{Issuer: "https://social.example", Subject: "ann"}
			return outcome, err
		}
	})
	b := h.newBrowser()
	b.get("/callback?user=ann&state=" + b.get(b.authorize("acr_values=checked").find(`id="social" href="([^"]*)"`)).upstreamState())

	failed := b.get("/callback?social=wrong&state=" + b.authorize("acr_values=checked").upstreamState())
	assert.Equal(t, "ann", b.submit(b.get(failed.link()), "user=ann").outcome())
}

func TestAnUpstreamThatCannotBeReachedLeadsBackToTheChoice(t *testing.T) {
	h := newHost(t, false)
	h.with("checked", provider.Step{OneOf: []provider.Step{{ID: "password"}, {ID: "social"}}})
	h.changeStep("social", func(step *authorize.Step) {
		step.Show = func(http.ResponseWriter, *http.Request, authorize.Page) error {
			return authorize.TryAgain("It is down.")
		}
	})
	b := h.newBrowser()
	failed := b.get(b.authorize("acr_values=checked").find(`id="social" href="([^"]*)"`))
	assert.Equal(t, "ann", b.submit(b.get(failed.link()), "user=ann").outcome())
}

func TestACrossSiteReturnIsRepeatedOnce(t *testing.T) {
	h := newHost(t, false)
	b := h.newBrowser()
	fields := "user=ann&note=%22%3E%3Cscript%3E&state=" + b.authorize("acr_values=social").upstreamState()
	crossSite := []string{"Sec-Fetch-Site", "cross-site"}
	for method, again := range map[string]page{
		"get":  h.newBrowser().do(http.MethodGet, "/callback?"+fields, "", crossSite...),
		"post": h.newBrowser().do(http.MethodPost, "/callback", fields, crossSite...),
	} {
		assert.Equal(t, method, again.find(`method="([^"]*)"`))
		assert.Equal(t, "/callback", again.action())
		assert.Equal(t, `"><script>`, again.find(`name="note" value="([^"]*)"`))
		assert.Empty(t, again.Header().Values("Set-Cookie"))
	}
	assert.Equal(t, http.StatusBadRequest, h.newBrowser().do(http.MethodPost, "/callback", fields).Code)
	assert.Equal(t, http.StatusBadRequest, h.newBrowser().do(http.MethodPost, "/callback", fields+"&lanyard_resubmitted=1", crossSite...).Code)
	assert.Equal(t, "ann", b.submit(h.newBrowser().do(http.MethodPost, "/callback", fields, crossSite...), "").outcome())
}

func TestAnUpstreamIsToldOnceToAskAgain(t *testing.T) {
	h := newHost(t, false)
	var fresh []bool
	leave := h.config.Steps["social"].Show
	h.changeStep("social", func(step *authorize.Step) {
		step.Show = func(w http.ResponseWriter, r *http.Request, p authorize.Page) error {
			fresh = append(fresh, p.Fresh)
			return leave(w, r, p)
		}
		step.Check = func(r *http.Request, p authorize.Page) (provider.Outcome, error) {
			outcome, err := h.check(r, p)
			outcome.AuthTime = h.clock().Add(-time.Hour)
			return outcome, err
		}
	})
	b := h.newBrowser()
	away := b.get("/callback?user=ann&state=" + b.authorize("acr_values=social&max_age=60").upstreamState())
	assert.Equal(t, "login_required", b.get("/callback?user=ann&state="+away.upstreamState()).outcome())
	assert.Equal(t, []bool{false, true}, fresh)
}
