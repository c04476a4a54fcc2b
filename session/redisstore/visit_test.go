package redisstore

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A visit is one browser at an auth server that asks for a password.
type visit struct {
	*session.Manager
	t       *testing.T
	flow    *provider.Flow
	ahead   time.Duration
	cookies map[string]*http.Cookie
}

func newVisit(t *testing.T, store session.Store) *visit {
	v := &visit{t: t, cookies: map[string]*http.Cookie{}}
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	v.Manager, err = session.NewManager(session.Config{Keys: keys, Store: store, Now: func() time.Time { return time.Now().Add(v.ahead) }})
	require.NoError(t, err)
	v.flow, err = provider.NewFlow(v.Manager, provider.Config{
		Policy: session.Policy{ID: "web"}, Steps: []provider.Step{{ID: "password", Provider: provider.Default("local", "sub")}},
	})
	require.NoError(t, err)
	return v
}

func (v *visit) request(handle http.HandlerFunc) {
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(watched(v.t.Context()), http.MethodPost, "https://auth.test/", nil)
	for _, c := range v.cookies {
		r.AddCookie(c)
	}
	handle(w, r)
	require.Equal(v.t, http.StatusOK, w.Code)
	for _, c := range w.Result().Cookies() {
		if v.cookies[c.Name] = c; c.MaxAge < 0 {
			delete(v.cookies, c.Name)
		}
	}
}

// signIn calls beforeComplete once the password has been accepted.
func (v *visit) signIn(user string, beforeComplete func()) (err error) {
	var token string
	v.request(func(w http.ResponseWriter, r *http.Request) {
		tx, err := v.flow.Begin(w, r, provider.Request{App: "shop"})
		require.NoError(v.t, err)
		token = tx.Token()
	})
	v.request(func(w http.ResponseWriter, r *http.Request) {
		tx, errResume := v.flow.ResumeToken(w, r, token)
		require.NoError(v.t, errResume)
		require.NoError(v.t, tx.Done(w, "password", provider.Outcome{Claims: claim.Set{"sub": claim.String(user)}}))
		beforeComplete()
		_, err = tx.Complete(w)
	})
	return err
}

func (v *visit) secondApp(w http.ResponseWriter, r *http.Request) {
	tx, err := v.flow.Begin(w, r, provider.Request{App: "pharmacy"})
	require.NoError(v.t, err)
	_, err = tx.Complete(w)
	require.NoError(v.t, err)
}

func (v *visit) sessionsOf(user string) int {
	list, err := v.List(v.t.Context(), user)
	require.NoError(v.t, err)
	return len(list)
}

func testRoundTripsOfAVisit(t *testing.T, w *world) {
	var count int
	v := newVisit(t, w.server(redis.UniversalOptions{}, trips(func(int, []redis.Cmder) error { count++; return nil })))
	read := v.flow.Require("", nil)(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP
	// An earlier user leaves entries in shared indexes, which a write then checks.
	require.NoError(t, v.signIn("earlier", func() {}))
	require.NoError(t, v.RevokeAll(t.Context(), "earlier"))
	clear(v.cookies)

	var got []int
	for _, step := range []func(){
		func() { require.NoError(t, v.signIn("user1", func() {})) },
		func() { v.request(v.secondApp) },
		func() { v.request(read) },
		func() { v.ahead += 2 * time.Minute; v.request(read) },
		func() { v.request(func(w http.ResponseWriter, r *http.Request) { require.NoError(t, v.End(w, r)) }) },
	} {
		count = 0
		step()
		got = append(got, count)
	}
	want := []int{3, 2, 1, 2, 3}
	if len(w.addrs) > 1 {
		want = []int{6, 7, 2, 6, 11}
	}
	assert.Equal(t, want, got, "first sign-in, second app, read, written roll, sign-out")
	assert.Zero(t, v.sessionsOf("user1"))
}

func testRevocationStopsASignIn(t *testing.T, w *world) {
	v := newVisit(t, w.Store)
	revoke := func() {
		v.ahead += time.Second
		require.NoError(t, v.RevokeAll(t.Context(), "user1"))
		v.ahead += time.Second
	}
	require.Error(t, v.signIn("user1", revoke))
	assert.Zero(t, v.sessionsOf("user1"))
	require.NoError(t, v.signIn("user1", func() {}), "a later password counts")
	assert.Equal(t, 1, v.sessionsOf("user1"))
}

// The lost reply is the one that would have brought the user's cut-off.
func testSignInLosesAReply(t *testing.T, w *world) {
	var armed atomic.Bool
	store := w.server(redis.UniversalOptions{Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		return &lossyConn{Conn: conn, armed: &armed}, err
	}})
	v := newVisit(t, store)
	require.NoError(t, v.signIn(lossMark, func() { armed.Store(true) }))
	require.False(t, armed.Load())
	assert.Equal(t, 1, v.sessionsOf(lossMark))

	v = newVisit(t, store)
	require.Error(t, v.signIn(lossMark, func() {
		v.ahead += time.Second
		require.NoError(t, v.RevokeAll(t.Context(), lossMark))
		armed.Store(true)
	}))
	require.False(t, armed.Load())
	assert.Zero(t, v.sessionsOf(lossMark))
}
