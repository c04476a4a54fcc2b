package authorize_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/sweep"
)

// In each case a browser signs in to the shop, and the store fails under the last
// request. Unless it is signedOut, ann is signed in to the wiki before.
func TestSweepOfTheHandler(t *testing.T) {
	form := func(query, fields string) func(browser) func() page {
		return func(b browser) func() page {
			p := b.authorize(query)
			return func() page { return b.submit(p, fields) }
		}
	}
	points := 0
	for _, c := range []struct {
		name, user string
		signedOut  bool
		// prepare returns the last request.
		prepare func(browser) func() page
	}{
		{"first sign-in", "ann", true, form("", "user=ann")},
		{"step-up", "ann", false, form("acr_values=mfa", "")},
		{"signing in again", "ann", false, form("prompt=login", "user=ann")},
		{"another user", "bob", false, form("prompt=login", "user=bob")},
		{"storing a large outcome", "ann", true, form("acr_values=lookup", "user=ann&password=large")},
		{"fetching a large outcome", "ann", true, func(b browser) func() page {
			p := b.submit(b.authorize("acr_values=mfa"), "user=ann&password=large")
			return func() page { return b.submit(p, "") }
		}},
		{"prompt=none", "ann", false, func(b browser) func() page {
			return func() page { return b.authorize("prompt=none") }
		}},
		{"a pairwise hint", "ann", false, func(b browser) func() page {
			query := "client_id=pairwise&prompt=none&id_token_hint=" + b.host.idToken(issuer, "pairwise", "ANN")
			return func() page { return b.authorize(query) }
		}},
		{"return from an upstream", "ann", false, func(b browser) func() page {
			state := b.authorize("acr_values=social").upstreamState()
			return func() page { return b.get("/callback?user=ann&state=" + state) }
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			found := sweep.Run(t, func(t *testing.T, fault *sweep.Fault) {
				h := newHost(t, false)
				h.store.Store = fault.Wrap(h.store.Store)
				b, wikiSID := h.newBrowser(), ""
				if !c.signedOut {
					b.signIn("client_id=wiki", "ann")
					wikiSID, h.answers = h.last().SID, nil
				}

				p := sendAndReload(t, b, fault, c.prepare(b))
				if c.user != "ann" {
					require.Contains(t, p.find(`<iframe[^>]* src="([^"]*)"`), wikiSID, "the wiki hears that ann was replaced")
					p = b.get(p.link())
				}
				require.Equal(t, c.user, p.outcome())
				require.Len(t, h.answers, 1)
				assert.True(t, h.live(h.last().SID))
				assert.Equal(t, c.user, b.authorize("prompt=none&acr_values="+h.last().ACR).outcome(), "the browser has the session")
				if wikiSID != "" {
					assert.Equal(t, c.user == "ann", h.live(wikiSID))
				}
			})
			assert.Positive(t, found)
			points += found
		})
	}
	t.Logf("%d failure points in all", points)
}

func TestSweepsOnRealStores(t *testing.T) {
	sweep.OnRealStores(t, TestSweepOfTheHandler)
}

// sendAndReload sends a request under the fault, and once more if the page says so.
func sendAndReload(t *testing.T, b browser, fault *sweep.Fault, send func() page) (p page) {
	h := b.host
	fault.During(t.Context(), func(ctx context.Context) {
		h.context = func() context.Context { return ctx }
		p = send()
		h.context = t.Context
		require.NoError(t, h.config.Logout.Drain(t.Context())) // deliveries use the store too
	})
	if p.Code != http.StatusServiceUnavailable {
		return p
	}
	require.Empty(t, h.answers, "the app hears nothing of a failed attempt")
	require.NotEmpty(t, p.Header().Get("Retry-After"))
	return send()
}

func (h *host) live(sid string) bool {
	live, err := h.sessions.Live(h.t.Context(), sid)
	require.NoError(h.t, err)
	return live
}
