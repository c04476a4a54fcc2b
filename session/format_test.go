package session_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

type vectors struct {
	Keys, Tenant string
	Records      []session.Record
	Cookies      []struct {
		Name, Header, ID, Error string
		Scope                   session.Scope
		CookieOnly, Whole       bool
	}
}

// world returns a World that has the keys and the records of the vectors.
func (v vectors) world(t testing.TB, cookieOnly bool) *world {
	w := webtest.NewWorld(t, cookieOnly)
	w.Restart(func(c *session.Config) { c.Keys, c.Tenant = webtest.Keys(t, v.Keys), v.Tenant })
	for _, rec := range v.Records {
		if rec.Version, rec.TTL = 1, day; !cookieOnly {
			require.NoError(t, w.Store.Create(t.Context(), rec))
		}
	}
	return w
}

func vectorGuard(t testing.TB, w *world, scope session.Scope) *session.Guard {
	return guard(t, w, session.Policy{ID: "signin", Scope: scope, KMSI: kmsi.Setting{Days: 30, AllowFederated: true}}).ForApp("shop")
}

func TestSessionsOfVersion1(t *testing.T) {
	file := webtest.Vectors[vectors](t)
	require.NotEmpty(t, file.Cookies)
	for _, v := range file.Cookies {
		t.Run(v.Name, func(t *testing.T) {
			w := file.world(t, v.CookieOnly)
			s, err := vectorGuard(t, w, v.Scope).Load(webtest.WithCookies(v.Header))
			if v.Error != "" {
				require.EqualError(t, err, v.Error)
				return
			}
			require.NoError(t, err)
			assert.Equal(t, v.ID, s.ID())
			if v.Whole {
				checkWhole(t, w.Now(), s)
			}
		})
	}
}

func checkWhole(t *testing.T, now time.Time, s *session.Session) {
	ago := func(minutes int) time.Time { return now.Add(-time.Duration(minutes) * time.Minute) }
	assert.Equal(t, []string{"user1", "laptop"}, []string{s.Subject(), s.Device()})
	assert.True(t, s.Persistent())
	assert.Equal(t, []time.Time{ago(60), ago(30), ago(5), ago(5).Add(30 * day)}, []time.Time{s.Created(), s.AuthTime(), s.LastUsed(), s.Expires()})
	assert.Equal(t, []session.Proof{{
		Provider: "social", Step: "google", At: ago(30),
		Claims: claim.Set{
			"name": claim.String("Zoë"), "admin": claim.Bool(true), "age": claim.Int(-42),
			"born": claim.Time(time.Unix(946684800, 5)), "groups": claim.Strings("a", "b"),
		},
		Upstream: &session.Upstream{Issuer: "https://idp.example", Subject: "u-1", SID: "up-sid", IDToken: "id.token.x"},
	}, {Provider: "mfa", Step: "otp", At: ago(20), Claims: claim.Set{}}}, s.Proofs())
	assert.Equal(t, []session.App{{ID: "shop", SID: "sid-shop"}, {
		ID: "https://partner.example", Protocol: session.SAML, SID: "sid-partner",
		NameID: session.NameID{Value: "n-1", Format: "urn:format", NameQualifier: "idp", SPNameQualifier: "sp"},
	}}, s.Apps())
}

func TestKeysAndIndexesOfVersion1(t *testing.T) {
	file := webtest.Vectors[vectors](t)
	w, ctx := file.world(t, false), t.Context()
	stage := bridge.Of(w)
	count := func(sessions []*session.Session, err error) int {
		require.NoError(t, err)
		return len(sessions)
	}
	assert.Equal(t, 1, count(w.List(ctx, "user1")))
	assert.Equal(t, 2, count(stage.Endable(webtest.WithCookies(file.Cookies[0].Header))), "the family")
	assert.Equal(t, 1, count(stage.ByUpstream(ctx, "https://idp.example", "up-sid", "")))
	assert.Equal(t, 1, count(stage.ByUpstream(ctx, "https://idp.example", "", "u-1")))
	assert.Equal(t, 1, count(stage.EndedByUpstream(ctx, "https://idp.example", "up-sid")))
	live, _ := w.Live(ctx, "sid-partner")
	assert.True(t, live)
	seen, _ := stage.Seen(ctx, "tx", "token")
	assert.True(t, seen)

	pending, err := stage.Pending(ctx, 0)
	require.NoError(t, err)
	require.Len(t, pending, 1)
	assert.Equal(t, "sid-partner", pending[0].App.SID)
	assert.Equal(t, 2, pending[0].Attempt)
	assert.Equal(t, w.Now().Add(3*time.Minute), pending[0].Due)

	signInOnProofFrom := func(at time.Time) error {
		in := lifecycle.SignIn{Subject: "user3", AuthTime: at, FirstProof: at}
		_, _, err := bridge.Of(vectorGuard(t, w, session.Tenant)).Commit(httptest.NewRecorder(), &http.Request{}, nil, in, nil, session.App{})
		return err
	}
	require.ErrorIs(t, signInOnProofFrom(w.Now().Add(-time.Minute-1)), session.ErrEnded)
	require.NoError(t, signInOnProofFrom(w.Now().Add(-time.Minute)))
}

// Servers of two releases must derive the same renewed secret.
func TestRenewalOfVersion1(t *testing.T) {
	file := webtest.Vectors[vectors](t)
	w := file.world(t, false)
	sent := httptest.NewRecorder()
	protected(vectorGuard(t, w, session.Tenant))(sent, webtest.WithCookies(file.Cookies[2].Header))
	require.Len(t, sent.Result().Cookies(), 1)
	c := sent.Result().Cookies()[0]
	assert.Equal(t, unseal(ssoCookie(t, w), file.Cookies[3].Header), unseal(ssoCookie(t, w), c.Name+"="+c.Value))
}
