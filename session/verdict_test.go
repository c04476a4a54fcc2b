package session_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/devicetest"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

// askEveryWay holds that all ways of asking about a session give the error want, or none.
func askEveryWay(t *testing.T, w *world, g *session.Guard, r *http.Request, old *session.Session, want error) {
	t.Helper()
	ctx, sid := t.Context(), old.Apps()[0].SID
	stream, cancel, err := g.Watch(ctx, old)
	require.NoError(t, err)
	defer cancel()
	answers := map[string]error{"Watch": context.Cause(stream), "Extend": w.Extend(ctx, old)}
	_, answers["Load"] = g.Load(r)
	_, answers["Lookup"] = w.Lookup(ctx, old.ID())
	_, answers["LookupSID"] = w.LookupSID(ctx, sid)
	_, answers["CheckToken"] = w.CheckToken(ctx, sid, old.AuthTime())
	for way, err := range answers {
		assert.ErrorIs(t, err, want, way)
	}
	live, err := w.Live(ctx, sid)
	require.NoError(t, err)
	assert.Equal(t, want == nil, live, "Live")
	assert.Equal(t, want == nil, listed(t, w) == 1, "List")
	held, err := w.Sessions(r)
	require.NoError(t, err)
	assert.Equal(t, want == nil, len(held) == 1 && held[0].Expires().After(w.Now()), "Sessions")
}

func TestEveryWayOfAskingAgrees(t *testing.T) {
	for name, tc := range map[string]struct {
		then func(*world, *session.Policy, *hostLine)
		want error
	}{
		"live":      {func(*world, *session.Policy, *hostLine) {}, nil},
		"idle":      {func(w *world, _ *session.Policy, _ *hostLine) { w.Advance(lifetime) }, session.ErrExpired},
		"tightened": {func(_ *world, p *session.Policy, _ *hostLine) { p.MaxLifetime = lifetime }, session.ErrExpired},
		"unbound":   {func(_ *world, p *session.Policy, _ *hostLine) { p.RequireDeviceBinding = true }, session.ErrUnbound},
		"revoked":   {func(w *world, _ *session.Policy, l *hostLine) { l.set(w.Now()) }, session.ErrEnded},
	} {
		t.Run(name, func(t *testing.T) {
			w := devicetest.NewWorld(t)
			line, p := withHostLine(w), rolling()
			g := guard(t, w, p)
			b := signedIn(t, g, false)
			join(t, w, b, g, "shop")
			old := loaded(t, b, g)
			for range 3 {
				w.Advance(lifetime / 2)
				require.True(t, passes(b, g))
			}
			tc.then(w, &p, line)
			askEveryWay(t, w, guard(t, w, p), b.Request(), old, tc.want)
		})
	}
}

func TestLongRequestIsJudgedAsOfItsStart(t *testing.T) {
	for _, behindMiddleware := range []bool{true, false} {
		w := devicetest.NewWorld(t)
		g := guard(t, w, rolling())
		d := boundDevice(t, w, g, true)
		join(t, w, d.Browser, g, "shop")
		w.Advance(time.Minute)
		var handler http.Handler = http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
			old, err := g.Load(r)
			require.NoError(t, err)
			// The second cookie of this request expires, and its ticket is renewed twice.
			for range 2 {
				w.Advance(day)
				d.Refresh()
				require.True(t, passes(d.Browser, g))
				require.True(t, passes(d.Browser, g))
			}
			w.Advance(2 * time.Minute)
			askEveryWay(t, w, g, r, old, nil)
			require.NoError(t, g.RenewSecret(rw, r))
		})
		if behindMiddleware {
			handler = g.Optional(handler)
		}
		d.Browser.Do(handler.ServeHTTP)
		assert.True(t, passes(d.Browser, g))
		assert.Zero(t, w.Count(event.End, event.Theft))
	}
}

func TestSignInRevivesNoTokenOfAnUnboundSession(t *testing.T) {
	w := devicetest.NewWorld(t)
	p := rolling()
	p.RequireDeviceBinding = true
	g := guard(t, w, p)
	b := signedIn(t, g, false)
	sid, issued := join(t, w, b, g, "shop"), w.Now()
	w.Advance(time.Minute)
	start(t, b, g, user1())
	_, err := w.CheckToken(t.Context(), sid, issued)
	assert.ErrorIs(t, err, session.ErrNoSession)
}

func TestTakeOverStartsNothingThatThePolicyWouldRefuse(t *testing.T) {
	w := devicetest.NewWorld(t)
	p := rolling()
	p.RequireDeviceBinding = true
	old := &oldLibrary{signedIn: w.Now()}
	assert.Equal(t, http.StatusUnauthorized, oldUser(t).Do(old.site(guard(t, w, p))).Code)
	assert.Zero(t, w.Count(event.Start, ""))
}

func TestLoadDatesARequestForLaterMiddleware(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	b := signedIn(t, g, true)
	response := b.Send(func(rw http.ResponseWriter, r *http.Request) {
		_, err := g.Load(r)
		require.NoError(t, err)
		w.Advance(day)
		require.True(t, passes(b, g))
		require.True(t, passes(b, g))
		w.Advance(2 * time.Minute)
		protected(g)(rw, r)
	})
	assert.Equal(t, http.StatusOK, response.Code)
	assert.True(t, passes(b, g))
}

func TestDisownedCopyGetsNoSecretThroughAnOpenRequest(t *testing.T) {
	w := webtest.NewWorld(t, false)
	g := guard(t, w, rolling())
	owner := signedIn(t, g, false)
	thief := owner.Copy()
	thief.Do(func(rw http.ResponseWriter, r *http.Request) { require.NoError(t, g.RenewSecret(rw, r)) })
	thief.Do(g.Optional(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		w.Advance(2 * time.Minute)
		start(t, owner, g, user1())
		assert.ErrorIs(t, g.RenewSecret(rw, r), session.ErrEnded)
	})).ServeHTTP)
	assert.False(t, passes(thief, g))
}

func TestStartKeepsAClaimThatTheHostChangedMeanwhile(t *testing.T) {
	for _, doubleClick := range []bool{false, true} {
		w := webtest.NewWorld(t, false)
		g, b := guard(t, w, rolling()), webtest.NewBrowser(t)
		in := session.SignIn{Subject: "user1", Claims: claim.Set{"role": claim.String("admin")}, AuthTime: w.Now()}
		start(t, b, g, in)
		if doubleClick {
			start(t, b.Copy(), g, in)
		}
		w.Advance(time.Second)
		require.NoError(t, w.SetUserClaims(t.Context(), "user1", claim.Set{"role": {}}))
		assert.Zero(t, start(t, b, g, in).Claim("role"))
		w.Advance(time.Hour)
		assert.Equal(t, in.Claims, start(t, b, g, in).Claims(), "a later sign-in replaces them")
	}
}
