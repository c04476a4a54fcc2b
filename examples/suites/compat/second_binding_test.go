package compat

import (
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/second"
	"github.com/lanyard/lanyard/internal/testsupport/devicetest"
	"github.com/lanyard/lanyard/session"
)

func (u upgradedSecond) boundSession(t *testing.T) {
	u = u.with(t, second.Binding)
	b, binding := u.browser(t, "bound"), u.browsers["bound"].Binding
	assert.True(t, u.loaded(t, b).DeviceBound())

	copied := b.Copy()
	maps.DeleteFunc(copied.Cookies, func(name, _ string) bool { return strings.Contains(name, ".bound") })
	assert.ErrorIs(t, u.load(t, copied), session.ErrUnbound, "the second cookie is missing")

	u.SetClock(6 * time.Minute)
	assert.ErrorIs(t, u.load(t, b), session.ErrUnbound, "the second cookie has expired")
	renewWith := func(key devicetest.Key) {
		challenge := devicetest.Challenge(u.second.Prove(b, binding, "").Header())
		require.NotEmpty(t, challenge)
		u.second.Prove(b, binding, key.Refresh(challenge))
	}
	renewWith(devicetest.NewKey())
	assert.ErrorIs(t, u.load(t, b), session.ErrUnbound, "another key renews nothing")
	renewWith(devicetest.KeyOf("bound"))
	assert.NoError(t, u.load(t, b))
}

func (u upgradedSecond) openOffer(t *testing.T) {
	u = u.with(t, second.Binding)
	b := u.browser(t, "offered")
	assert.False(t, u.loaded(t, b).DeviceBound())
	w := u.second.Prove(b, "", devicetest.KeyOf("offered").Registration(u.browsers["offered"].Challenge))
	require.Equal(t, http.StatusOK, w.Code, w.Body)

	u.SetClock(time.Minute) // A new binding is not enforced at once.
	assert.True(t, u.loaded(t, b).DeviceBound())
	assert.ErrorIs(t, u.load(t, u.browser(t, "offered")), session.ErrUnbound)
}

func (u upgradedSecond) openChallenge(t *testing.T) {
	u = u.with(t, second.Binding)
	b, recorded := u.browser(t, "challenged"), u.browsers["challenged"]
	assert.ErrorIs(t, u.load(t, b), session.ErrUnbound)
	proof := devicetest.KeyOf("challenged").Refresh(recorded.Challenge)
	w := u.second.Prove(b, recorded.Binding, proof)
	require.Equal(t, http.StatusOK, w.Code, w.Body)
	assert.Equal(t, u.session(t, "challenged").ID, u.loaded(t, b).ID())

	w = u.second.Prove(u.browser(t, "challenged"), recorded.Binding, proof)
	assert.Equal(t, http.StatusForbidden, w.Code, "a challenge works once")
}
