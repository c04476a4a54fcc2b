package authorize_test

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider/authorize"
)

// replaceUser returns the page that bob sees when he signs in over ann.
func replaceUser(t *testing.T, h *host, query string) (browser, page) {
	b := h.newBrowser()
	b.signIn("client_id=wiki", "ann")
	sid := h.last().SID
	frames := b.signIn("prompt=login&"+query, "bob")
	require.Equal(t, "https://wiki.example/front?iss=https%3A%2F%2Fauth.example&sid="+sid, frames.find(`<iframe[^>]* src="([^"]*)"`))
	require.Len(t, h.last().Ended, 1)
	var headers strings.Builder
	require.NoError(t, frames.Header().Write(&headers))
	require.Less(t, headers.Len(), 4096)
	return b, frames
}

func TestIframesComeBeforeARedirect(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b, frames := replaceUser(t, h, "")
		assert.Equal(t, http.StatusBadRequest, h.newBrowser().get(frames.link()).Code)
		assert.Equal(t, http.StatusBadRequest, b.get(frames.link()+"x").Code)
		assert.Equal(t, "bob", b.get(frames.link()).outcome())
		assert.Equal(t, http.StatusBadRequest, b.get(frames.link()).Code)
		for _, name := range b.Names() {
			assert.Regexp(t, `\.(sso|logout-session\..*)$`, name, "only the session is left")
		}
		assert.Len(t, h.answers, 2, "each sign-in was answered once")

		b, frames = replaceUser(t, h, "")
		h.advance(10 * time.Minute)
		assert.Equal(t, http.StatusBadRequest, b.get(frames.link()).Code)
	})
}

func TestIframesComeBeforeAPage(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b, frames := replaceUser(t, h, "response_mode=form_post")
		assert.Contains(t, b.Names(), "host")
		held, err := base64.RawURLEncoding.DecodeString(frames.find(`name="answer" value="([^"]*)"`))
		require.NoError(t, err)
		assert.NotRegexp(t, "secret|lanyard", string(held), "no cookie is in the page")

		changed := base64.RawURLEncoding.EncodeToString([]byte(strings.Replace(string(held), "bob", "<b>", 1)))
		assert.Equal(t, http.StatusBadRequest, b.submit(frames, "answer="+changed).Code)
		assert.Equal(t, http.StatusBadRequest, b.get(frames.action()).Code)
		assert.Equal(t, http.StatusBadRequest, h.newBrowser().submit(frames, "").Code)

		answer := b.submit(frames, "")
		direct := b.authorize("response_mode=form_post")
		assert.Equal(t, direct.Body.String(), answer.Body.String())
		assert.Equal(t, []string{"script-src 'nonce-1'"}, answer.Header().Values("Content-Security-Policy"))
		assert.Equal(t, http.StatusBadRequest, b.submit(frames, "").Code)
	})
}

func TestALongRedirectWaitsInTheForm(t *testing.T) {
	b, frames := replaceUser(t, newHost(t, false), "response_mode=long")
	answer := b.submit(frames, "")
	assert.Equal(t, http.StatusSeeOther, answer.Code)
	assert.Equal(t, "bob#"+strings.Repeat("x", 20000), answer.outcome())
}

func TestIframesComeEvenIfTheAnswerFails(t *testing.T) {
	h := newHost(t, false)
	h.reconfigure(func(c *authorize.Config) {
		c.Answer = func(w http.ResponseWriter, r *http.Request, a authorize.Answer) error {
			if err := h.answer(w, r, a); a.Subject == "ann" {
				return err
			}
			return errDatabase
		}
	})
	b, frames := replaceUser(t, h, "")
	failed := b.submit(frames, "")
	assert.Equal(t, http.StatusInternalServerError, failed.Code)
	assert.Equal(t, "password", b.get(failed.link()).step())
	assert.Len(t, h.failures, 1)
}

func TestTheAppThatSignsInGetsNoIframe(t *testing.T) {
	inBothModes(t, func(t *testing.T, h *host) {
		b := h.newBrowser()
		b.signIn("client_id=wiki", "ann")
		assert.Equal(t, "bob", b.signIn("client_id=wiki&prompt=login", "bob").outcome())
		assert.Len(t, h.last().Ended, 1)
	})
}
