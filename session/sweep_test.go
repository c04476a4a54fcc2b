package session_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/sweep"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

// A trial is one operation with one store failure in it. It begins with user1 signed
// in through an upstream, remembered, and known to one app.
type trial struct {
	*world
	t     *testing.T
	fault *sweep.Fault
	g     *session.Guard
	b     *browser
	first *session.Session
	sid   string
}

func TestSweep(t *testing.T) {
	points := 0
	for name, play := range map[string]func(*trial){
		"Require rolls": sweepRoll, "Require renews": sweepRenewal, "Require first sees a renewal": sweepFirstSight,
		"Require finds a theft": sweepTheft, "Require disowns a replaced secret": sweepDisowning,
		"Require finds RevokedBefore": sweepRevokedBefore, "Optional": sweepOptional, "reads": sweepReads,
		"Start anew": sweepStartAnew, "Start again": sweepStartAgain, "Start as another user": sweepStartAsAnother,
		"Start with a superseded cookie": sweepStartSuperseded, "Start after RevokedBefore": sweepStartRevoked,
		"Start past MaxPerUser": sweepMaxPerUser, "Start past MaxPerBrowser": sweepMaxPerBrowser,
		"End": sweepEnd, "Revoke": sweepRevoke, "RevokeAll": sweepRevokeAll,
		"Extend": sweepExtend, "SetClaims": sweepSetClaims, "SetUserClaims": sweepSetUserClaims,
		"Key.Set": sweepSet, "Key.Update": sweepUpdate, "Key.Take": sweepTake,
		"RenewSecret": sweepRenewSecret, "TakeOver": sweepTakeOver, "Watch": sweepWatch,
		"RevokedSince": sweepRevokedSince,
	} {
		t.Run(name, func(t *testing.T) {
			n := sweep.Run(t, func(t *testing.T, fault *sweep.Fault) {
				synctest.Test(t, func(t *testing.T) { play(newTrial(t, fault)) })
			})
			assert.Positive(t, n)
			points += n
		})
	}
	t.Logf("%d failure points in all", points)
}

func TestSweepsOnRealStores(t *testing.T) {
	sweep.OnRealStores(t, TestSweep, TestBindingSweep)
}

func newTrial(t *testing.T, fault *sweep.Fault) *trial {
	c := &trial{world: webtest.NewWorld(t, false), t: t, fault: fault, b: webtest.NewBrowser(t)}
	c.configure(func(config *session.Config) { config.Store = fault.Wrap(config.Store) })
	c.first = start(t, c.b, c.g, session.SignIn{Subject: "user1", Upstream: &session.Upstream{Issuer: "idp", Subject: "u"}, Remember: true})
	c.sid = join(t, c.world, c.b, c.g, "shop")
	return c
}

func (c *trial) configure(change func(*session.Config)) {
	c.Restart(change)
	p := rolling()
	p.KMSI.AllowFederated = true
	c.g = guard(c.t, c.world, p)
}

// call runs operation under the fault and, if it reports a failure, again without.
func (c *trial) call(operation func(context.Context) error) {
	c.t.Helper()
	var err error
	if c.fault.During(c.t.Context(), func(ctx context.Context) { err = operation(ctx) }); err != nil {
		require.ErrorIs(c.t, err, session.ErrStore)
		require.NotErrorIs(c.t, err, session.ErrNoSession)
		require.True(c.t, c.fault.Struck(), "failed on a healthy store")
		require.NoError(c.t, operation(c.t.Context()), "the retry")
	}
}

// send is call for a request of b. The response to a cancelled one never arrives.
func (c *trial) send(b *browser, handler func(http.ResponseWriter, *http.Request) error) {
	c.t.Helper()
	c.call(func(ctx context.Context) (err error) {
		response := b.Send(func(w http.ResponseWriter, r *http.Request) { err = handler(w, r.WithContext(ctx)) })
		if err != nil {
			assert.Empty(c.t, response.Header()["Set-Cookie"], "a failure must leave the cookies alone")
		}
		if ctx.Err() != nil {
			return errors.Join(session.ErrStore, err)
		}
		b.Take(response)
		return err
	})
}

// ask sends b through middleware, and returns the session that its last attempt got.
func (c *trial) ask(b *browser, middleware func(http.Handler) http.Handler) (got *session.Session) {
	c.t.Helper()
	c.send(b, func(w http.ResponseWriter, r *http.Request) error {
		got = nil
		middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got, _ = session.FromContext(r.Context()) })).ServeHTTP(w, r)
		if w.(*httptest.ResponseRecorder).Code == http.StatusServiceUnavailable {
			return session.ErrStore
		}
		return nil
	})
	return got
}

func (c *trial) signIn(b *browser, g *session.Guard, user string) (s *session.Session) {
	c.t.Helper()
	c.send(b, func(w http.ResponseWriter, r *http.Request) (err error) {
		s, err = g.Start(w, r, session.SignIn{Subject: user})
		return err
	})
	require.True(c.t, passes(b, g), "the user cannot go on")
	return s
}

// link loses the response to a sign-in and repeats it, which leaves the browser two
// linked sessions. It returns the sid of the second, and whoever got the lost cookie.
func (c *trial) link() (sid string, other *browser) {
	other = c.b.Copy()
	start(c.t, other, c.g, session.SignIn{Subject: "user1"})
	start(c.t, c.b, c.g, session.SignIn{Subject: "user1"})
	return join(c.t, c.world, c.b, c.g, "mail"), other
}

// elsewhere signs user in on another device, and returns it with an app's sid.
func (c *trial) elsewhere(user string) (*browser, string) {
	b := webtest.NewBrowser(c.t)
	start(c.t, b, c.g, session.SignIn{Subject: user})
	return b, join(c.t, c.world, b, c.g, "shop")
}

func (c *trial) isLive(sid string) bool {
	live, err := c.Live(c.t.Context(), sid)
	require.NoError(c.t, err)
	return live
}

func (c *trial) current() *session.Session {
	s, err := c.Lookup(c.t.Context(), c.first.ID())
	require.NoError(c.t, err)
	return s
}

func (c *trial) requireEnded(sids ...string) {
	c.t.Helper()
	for _, sid := range sids {
		_, err := c.LookupSID(c.t.Context(), sid)
		require.ErrorIs(c.t, err, session.ErrEnded)
		require.Contains(c.t, c.Told(), sid, "the app was not told")
	}
}

// requireNothingLost holds that the browser's sign-out finds the first app and upstream.
func (c *trial) requireNothingLost() {
	c.t.Helper()
	require.True(c.t, c.isLive(c.sid))
	require.Len(c.t, c.current().Upstreams(), 1)
	signOut(c.t, c.world, c.b)
	c.requireEnded(c.sid)
}

// requireCopyIsNoticed holds that the owner goes on, until old is used and ends the session.
func (c *trial) requireCopyIsNoticed(old *browser) {
	c.t.Helper()
	c.Advance(2 * time.Minute)
	require.True(c.t, passes(c.b, c.g))
	require.False(c.t, passes(old, c.g))
	c.requireEnded(c.sid)
}

func sweepRoll(c *trial) {
	c.Advance(10 * time.Minute)
	require.NotNil(c.t, c.ask(c.b, c.g.Require(nil)))
	if !c.current().LastUsed().Equal(c.Now()) {
		assert.Positive(c.t, c.Count(event.Failure, ""), "a roll was lost in silence")
	}
	c.requireNothingLost()
}

func sweepRenewal(c *trial) {
	old := c.b.Copy()
	c.Advance(day)
	require.NotNil(c.t, c.ask(c.b, c.g.Require(nil)))
	// If the renewed cookie was left out, the first of these makes up for it.
	require.True(c.t, passes(c.b, c.g) && passes(c.b, c.g)) //nolint:staticcheck // Each visit changes the browser.
	c.requireCopyIsNoticed(old)
}

// renew gives the browser a renewed cookie, and returns a copy of the old one.
func (c *trial) renew() *browser {
	old := c.b.Copy()
	c.Advance(day)
	require.True(c.t, passes(c.b, c.g))
	return old
}

func sweepFirstSight(c *trial) {
	old := c.renew()
	require.NotNil(c.t, c.ask(c.b, c.g.Require(nil)))
	c.requireCopyIsNoticed(old)
}

func sweepTheft(c *trial) {
	old := c.renew()
	require.True(c.t, passes(c.b, c.g))
	c.Advance(2 * time.Minute)
	require.Nil(c.t, c.ask(old, c.g.Require(nil)))
	c.requireEnded(c.sid)
	assert.Equal(c.t, 1, c.Count(event.End, event.Theft))
}

func sweepDisowning(c *trial) {
	_, other := c.link()
	c.Advance(2 * time.Minute)
	require.NotNil(c.t, c.ask(c.b, c.g.Require(nil)))
	c.requireCopyIsNoticed(other)
}

func (c *trial) revokeEverybody() {
	c.Advance(time.Second)
	cutoff := c.Now()
	c.configure(func(config *session.Config) { config.RevokedBefore = func() time.Time { return cutoff } })
}

func sweepRevokedBefore(c *trial) {
	c.revokeEverybody()
	require.Nil(c.t, c.ask(c.b, c.g.Require(nil)))
	require.False(c.t, passes(c.b, c.g))
	c.requireEnded(c.sid)
}

func sweepOptional(c *trial) {
	old := c.renew()
	require.NotNil(c.t, c.ask(c.b, c.g.Optional))
	c.requireCopyIsNoticed(old)
}

// sweepReads holds that no read takes a failure for an answer.
func sweepReads(c *trial) {
	issued := c.Now()
	_, gone := c.elsewhere("user2")
	require.NoError(c.t, c.RevokeAll(c.t.Context(), "user2"))
	// The first session expires, and the linked one keeps its sid live.
	c.link()
	for range 2 {
		c.Advance(lifetime * 3 / 4)
		require.True(c.t, passes(c.b, c.g))
	}
	linked, err := c.g.Load(c.b.Request())
	require.NoError(c.t, err)

	one := func(s *session.Session, err error) (bool, error) { return s != nil && s.ID() == linked.ID(), err }
	c.call(func(ctx context.Context) error {
		r := c.b.Request().WithContext(ctx)
		for i, read := range []func() (right bool, err error){
			func() (bool, error) { return one(c.g.Load(r)) },
			func() (bool, error) { return one(c.Lookup(ctx, linked.ID())) },
			func() (bool, error) { return one(c.LookupSID(ctx, c.sid)) },
			func() (bool, error) { return one(c.CheckToken(ctx, c.sid, issued)) },
			func() (bool, error) { return c.Live(ctx, c.sid) },
			func() (bool, error) { all, err := c.Sessions(r); return len(all) == 1, err },
			func() (bool, error) { all, err := c.List(ctx, "user1"); return len(all) == 1, err },
			func() (bool, error) { _, err := c.LookupSID(ctx, gone); return errors.Is(err, session.ErrEnded), err },
		} {
			right, err := read()
			if errors.Is(err, session.ErrStore) {
				return err
			}
			require.True(c.t, right, "read %d: %v", i, err)
		}
		return nil
	})
}

func sweepStartAnew(c *trial) {
	b := webtest.NewBrowser(c.t)
	c.signIn(b, c.g, "user2")
	listed, err := c.List(c.t.Context(), "user2")
	require.NoError(c.t, err)
	// A cancelled attempt may have succeeded unseen. An outage can keep a failed one from
	// deleting its session, whose secret nobody has.
	if c.fault.Way != sweep.Cancelled && c.fault.Way != sweep.Outage {
		assert.Len(c.t, listed, 1)
	}
}

func sweepStartAgain(c *trial) {
	old := c.b.Copy()
	c.signIn(c.b, c.g, "user1")
	require.False(c.t, passes(old, c.g))
	c.requireNothingLost()
}

func sweepStartAsAnother(c *trial) {
	second, _ := c.link()
	assert.Empty(c.t, c.signIn(c.b, c.g, "user2").Apps())
	c.requireEnded(c.sid, second)
}

func sweepStartSuperseded(c *trial) {
	other := c.b.Copy()
	start(c.t, other, c.g, session.SignIn{Subject: "user1"})
	c.Advance(2 * time.Minute)
	c.signIn(c.b, c.g, "user1")
	c.requireCopyIsNoticed(other)
}

func sweepStartRevoked(c *trial) {
	c.revokeEverybody()
	assert.Empty(c.t, c.signIn(c.b, c.g, "user1").Apps())
	c.requireEnded(c.sid)
}

// requireEvicted allows for a sign-in that stands although it could not end the session
// over the limit. It must have said so, and the next sign-in must make up for it.
func (c *trial) requireEvicted(b *browser, g *session.Guard) {
	if c.isLive(c.sid) {
		require.Positive(c.t, c.Count(event.Failure, ""))
		start(c.t, b, g, session.SignIn{Subject: "user1"})
	}
	c.requireEnded(c.sid)
}

func sweepMaxPerUser(c *trial) {
	c.configure(func(config *session.Config) { config.MaxPerUser = 1 })
	b := webtest.NewBrowser(c.t)
	c.signIn(b, c.g, "user1")
	c.requireEvicted(b, c.g)
}

func sweepMaxPerBrowser(c *trial) {
	c.configure(func(config *session.Config) { config.MaxPerBrowser = 1 })
	g := guard(c.t, c.world, session.Policy{ID: "own", Scope: session.PerPolicy})
	c.signIn(c.b, g, "user1")
	c.requireEvicted(c.b, g)
	assert.Len(c.t, c.b.Cookies, 1)
}

func sweepEnd(c *trial) {
	second, _ := c.link()
	sids := []string{c.sid, second}
	for _, scope := range []session.Scope{session.Application, session.PerPolicy} {
		g := guard(c.t, c.world, session.Policy{ID: scope.String(), Scope: scope}).ForApp("wiki")
		start(c.t, c.b, g, session.SignIn{Subject: "user1"})
		sids = append(sids, join(c.t, c.world, c.b, g, "wiki"))
	}
	c.send(c.b, func(w http.ResponseWriter, r *http.Request) error {
		err := c.End(w, r)
		if r.Context().Err() != nil { // A browser that has gone away sends no retry.
			c.requireEnded(sids...)
		}
		return err
	})
	c.requireEnded(sids...)
	assert.Empty(c.t, c.b.Cookies)
}

func sweepRevoke(c *trial) {
	second, _ := c.link()
	_, spared := c.elsewhere("user1")
	c.call(func(ctx context.Context) error { return c.Revoke(ctx, "user1", c.first.ID()) })
	c.requireEnded(c.sid, second)
	assert.True(c.t, c.isLive(spared))
}

func sweepRevokeAll(c *trial) {
	second, _ := c.link()
	_, phone := c.elsewhere("user1")
	_, stranger := c.elsewhere("user2")
	signedIn := c.Now()
	c.Advance(time.Second)
	c.call(func(ctx context.Context) error { return c.RevokeAll(ctx, "user1", c.first.ID()) })
	c.requireEnded(second, phone)
	assert.True(c.t, c.isLive(c.sid) && c.isLive(stranger))

	old := &session.SignIn{Subject: "user1", AuthTime: signedIn}
	response := webtest.NewBrowser(c.t).Do(c.takingOver(old)(protected(c.g)).ServeHTTP)
	assert.Equal(c.t, http.StatusUnauthorized, response.Code, "a proof from before the revocation")
}

func sweepExtend(c *trial) {
	c.Advance(10 * time.Minute)
	c.call(func(ctx context.Context) error { return c.Extend(ctx, c.first) })
	assert.True(c.t, c.current().LastUsed().Equal(c.Now()))
	c.requireNothingLost()
}

func sweepSetClaims(c *trial) {
	c.call(func(ctx context.Context) error {
		_, err := c.SetClaims(ctx, c.first.ID(), claim.Set{"role": claim.String("guest")})
		return err
	})
	assert.Equal(c.t, "guest", c.current().Claim("role").String())
	c.requireNothingLost()
}

func sweepSetUserClaims(c *trial) {
	c.elsewhere("user1")
	c.call(func(ctx context.Context) error {
		return c.SetUserClaims(ctx, "user1", claim.Set{"role": claim.String("guest")})
	})
	listed, err := c.List(c.t.Context(), "user1")
	require.NoError(c.t, err)
	require.Len(c.t, listed, 2)
	for _, s := range listed {
		assert.Equal(c.t, "guest", s.Claim("role").String())
	}
	c.requireNothingLost()
}

const tally session.Key[int] = "tally"

func (c *trial) requireTally(want int) {
	c.t.Helper()
	got, err := tally.Get(c.current())
	require.NoError(c.t, err)
	require.Equal(c.t, want, got)
	c.requireNothingLost()
}

func sweepSet(c *trial) {
	c.call(func(ctx context.Context) error { return tally.Set(ctx, c.first, 7) })
	c.requireTally(7)
}

// writeWentUnseen reports whether a Key's write, which follows one read, was applied
// although it failed. Key documents that its retry then repeats the change.
func (c *trial) writeWentUnseen() bool {
	lost := c.fault.Way == sweep.AnswerLost || c.fault.Way == sweep.WireCut
	return lost && c.fault.At == 2
}

func sweepUpdate(c *trial) {
	c.call(func(ctx context.Context) error { return tally.Update(ctx, c.first, func(n *int) { *n++ }) })
	c.requireTally(map[bool]int{false: 1, true: 2}[c.writeWentUnseen()])
}

func sweepTake(c *trial) {
	require.NoError(c.t, tally.Set(c.t.Context(), c.first, 7))
	sum := 0
	c.call(func(ctx context.Context) error {
		taken, err := tally.Take(ctx, c.first)
		sum += taken
		return err
	})
	assert.Equal(c.t, map[bool]int{false: 7, true: 0}[c.writeWentUnseen()], sum)
	c.requireTally(0)
}

func sweepRenewSecret(c *trial) {
	old := c.b.Copy()
	c.send(c.b, c.g.RenewSecret)
	require.True(c.t, passes(c.b, c.g))
	require.False(c.t, passes(old, c.g))
	c.requireNothingLost()
}

// takingOver returns middleware that finds old until it has been forgotten.
func (c *trial) takingOver(old *session.SignIn) func(http.Handler) http.Handler {
	return c.g.TakeOver(
		func(*http.Request) (session.SignIn, error) { return *old, nil },
		func(_ http.ResponseWriter, r *http.Request) error {
			if r.Context().Err() == nil {
				*old = session.SignIn{}
			}
			return r.Context().Err()
		})
}

func sweepTakeOver(c *trial) {
	b, old := webtest.NewBrowser(c.t), session.SignIn{Subject: "user2", AuthTime: c.Now().Add(-time.Minute)}
	copied := old
	c.ask(b, c.takingOver(&old))
	if len(b.Cookies) == 0 {
		// The browser left after the old session was forgotten, so only a copy of that can go on.
		require.Equal(c.t, sweep.Cancelled, c.fault.Way)
		old = copied
		c.ask(b, c.takingOver(&old))
	}
	require.True(c.t, passes(b, c.g))
	assert.Zero(c.t, old)
	listed, err := c.List(c.t.Context(), "user2")
	require.NoError(c.t, err)
	assert.Len(c.t, listed, 1)
	signOut(c.t, c.world, b)
	assert.Equal(c.t, http.StatusUnauthorized, b.Do(c.takingOver(&copied)(protected(c.g)).ServeHTTP).Code)
}

func sweepWatch(c *trial) {
	stream, cancel, err := c.g.Watch(c.t.Context(), c.first)
	require.NoError(c.t, err)
	defer cancel()
	nextRead := func() {
		<-time.After(5 * time.Second) // The clock of package synctest makes that instant.
		synctest.Wait()
	}
	c.fault.During(c.t.Context(), func(context.Context) { nextRead(); nextRead() })
	require.NoError(c.t, stream.Err(), "a short outage closed the stream")
	c.configure(func(*session.Config) {}) // Another server signs the browser out.
	signOut(c.t, c.world, c.b)
	nextRead()
	require.ErrorIs(c.t, context.Cause(stream), session.ErrEnded)
}

func sweepRevokedSince(c *trial) {
	c.configure(func(config *session.Config) { config.OfflineTokenLifetime = day })
	issued := c.Now()
	c.Advance(time.Second)
	require.NoError(c.t, c.RevokeAll(c.t.Context(), "user1"))
	c.call(func(ctx context.Context) error {
		revoked, err := c.RevokedSince(ctx, "user1", issued)
		require.True(c.t, revoked)
		return err
	})
}
