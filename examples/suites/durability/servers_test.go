package durability

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
)

// A site is two servers that share a store and keys.
type site struct {
	backend
	keys string
	a, b server
}

func TestOnEachStore(t *testing.T) {
	for _, kind := range backends {
		t.Run(kind.name, func(t *testing.T) {
			t.Parallel()
			s := site{backend: kind.start(t), keys: cookie.GenerateKey()}
			s.a, s.b = startServer(t, s.location, s.keys), startServer(t, s.location, s.keys)
			// In this order, the store is still small when it is dumped.
			t.Run("dump makes no cookie", s.testDumpMakesNoCookie)
			t.Run("bad record costs one session", s.testBadRecordCostsOneSession)
			t.Run("two servers", s.testTwoServers)
			t.Run("revoking", s.testRevoking)
			t.Run("key rotation", s.testKeyRotation)
			t.Run("kill -9", s.testKillUnderLoad)
			t.Run("64 apps at once", s.testAppsAtOnce)
			t.Run("roll races sign-out", s.testRollRacesSignOut)
			t.Run("theft", s.testTheft)
			t.Run("store is slow", s.testStoreIsSlow)
			t.Run("store is down", s.testStoreIsDown)
		})
	}
}

// either spreads requests over the two servers.
func (s site) either(i int) string { return []server{s.a, s.b}[i%2].url }

func (s site) advance(t *testing.T, by string) {
	each(2, 2, func(i int) { stranger.ok(t, s.either(i)+"/advance?by="+by) })
}

func (s site) testTwoServers(t *testing.T) {
	for i := range 4 {
		in, other, out := s.either(i), s.either(i+1), s.either(i/2)
		signedIn := stranger.ok(t, in+"/authorize?app=shop&user=two")
		b, sid := signedIn.browser, signedIn.session(t).SIDs["shop"]
		for _, server := range []string{other, in} {
			assert.Equal(t, signedIn.session(t).ID, b.ok(t, server+"/me").session(t).ID)
			stranger.ok(t, server+"/live?sid="+sid)
		}
		b.ok(t, out+"/signout")
		for _, server := range []string{other, in} {
			b.refused(t, server+"/me")
			b.refused(t, server+"/authorize?app=shop")
			stranger.refused(t, server+"/live?sid="+sid)
		}
	}
}

func (s site) testRevoking(t *testing.T) {
	lost := stranger.ok(t, s.a.url+"/start?user=revoked&remember")
	kept := stranger.ok(t, s.a.url+"/start?user=revoked")
	bystander := stranger.ok(t, s.a.url+"/start?user=bystander")
	assert.Len(t, stranger.ok(t, s.b.url+"/list?user=revoked").sessions, 2)

	stranger.ok(t, s.b.url+"/revoke?user=revoked&except="+kept.session(t).ID)
	lost.browser.refused(t, s.a.url+"/me")
	kept.browser.ok(t, s.a.url+"/me")
	bystander.browser.ok(t, s.a.url+"/me")
	assert.Equal(t, kept.sessions, stranger.ok(t, s.a.url+"/list?user=revoked").sessions)
}

// testKeyRotation takes the steps of docs/stores.md, with a server at each.
func (s site) testKeyRotation(t *testing.T) {
	next := cookie.GenerateKey()
	opening, sealing := startServer(t, s.location, s.keys+","+next), startServer(t, s.location, next+","+s.keys)
	retired := startServer(t, s.location, next)

	old := stranger.ok(t, opening.url+"/start?user=rotated").browser
	old.ok(t, s.a.url+"/me")
	resealed := old.ok(t, sealing.url+"/me").browser
	resealed.ok(t, opening.url+"/me")
	resealed.ok(t, retired.url+"/me")
	old.refused(t, retired.url+"/me")
}

func (s site) testKillUnderLoad(t *testing.T) {
	const workers, killAfter = 8, 120
	doomed := startServer(t, s.location, s.keys)
	var (
		mu         sync.Mutex
		live, gone []response
		answered   atomic.Int64
	)
	acknowledged := func(b browser, path string) (response, bool) {
		r, err := b.try(doomed.url + path)
		if err != nil {
			assert.GreaterOrEqual(t, answered.Load(), int64(killAfter), "before the kill: %v", err)
			return r, false
		}
		if answered.Add(1) == killAfter {
			doomed.Kill()
		}
		return r, assert.Equal(t, http.StatusOK, r.status, r.body)
	}
	each(workers, workers, func(worker int) {
		for i := 0; ; i++ {
			r, ok := acknowledged(stranger, fmt.Sprintf("/authorize?app=shop&user=load-%d-%d", worker, i))
			list := &live
			if ok && i%2 == 1 {
				// A sign-out that gets no answer may or may not have happened.
				_, ok = acknowledged(r.browser, "/signout")
				list = &gone
			}
			if !ok {
				return
			}
			mu.Lock()
			*list = append(*list, r)
			mu.Unlock()
		}
	})
	require.NotEmpty(t, live)
	require.NotEmpty(t, gone)

	heir := startServer(t, s.location, s.keys)
	for _, r := range live {
		r.browser.ok(t, heir.url+"/me")
		stranger.ok(t, heir.url+"/live?sid="+r.session(t).SIDs["shop"])
		assert.Equal(t, r.sessions, stranger.ok(t, heir.url+"/list?user="+r.session(t).User).sessions)
	}
	for _, r := range gone {
		r.browser.refused(t, heir.url+"/me")
		assert.Empty(t, stranger.ok(t, heir.url+"/list?user="+r.session(t).User).sessions)
	}
	stranger.ok(t, heir.url+"/start?user=after-the-kill")
	t.Logf("%d sign-ins and %d sign-outs held", len(live), len(gone))
}

func (s site) testAppsAtOnce(t *testing.T) {
	const apps = 64
	b := stranger.ok(t, s.a.url+"/authorize?app=first&user=busy").browser
	responses := make([]response, apps)
	each(apps, apps, func(i int) { responses[i] = b.ok(t, s.either(i)+"/authorize?app="+strconv.Itoa(i)) })

	recorded := b.ok(t, s.b.url+"/me").session(t).SIDs
	assert.Len(t, recorded, 1+apps)
	for i, r := range responses {
		sid := r.session(t).SIDs[strconv.Itoa(i)]
		assert.Equal(t, sid, recorded[strconv.Itoa(i)])
		stranger.ok(t, s.either(i+1)+"/live?sid="+sid)
	}
}

func (s site) testRollRacesSignOut(t *testing.T) {
	const races, atOnce = 1000, 4
	browsers := make([]browser, races)
	each(races, atOnce, func(i int) { browsers[i] = stranger.ok(t, s.either(i)+"/start?user=racer").browser })
	s.advance(t, "2m") // Now each use of a session writes.

	var rolled atomic.Int64
	each(races, atOnce, func(i int) {
		b, roll, signOut := browsers[i], s.either(i)+"/me", s.either(i+1)+"/signout"
		if i%5 == 0 {
			// Chance seldom gives the worst order, so some races are made to take it.
			b.refused(t, roll+"?meanwhile="+url.QueryEscape(signOut))
		} else {
			var rival sync.WaitGroup
			rival.Go(func() { b.ok(t, signOut) })
			if r := b.expect(t, roll, http.StatusOK, http.StatusUnauthorized); len(r.sessions) == 1 && r.sessions[0].Rolled {
				rolled.Add(1)
			}
			rival.Wait()
		}
		b.refused(t, roll)
	})
	assert.Empty(t, stranger.ok(t, s.a.url+"/list?user=racer").sessions)
	assert.Positive(t, rolled.Load())
	t.Logf("the rolling write came first in %d of %d races", rolled.Load(), races)
}

func (s site) testTheft(t *testing.T) {
	copied := stranger.ok(t, s.a.url+"/start?user=robbed&remember").browser
	s.advance(t, "25h")
	owner := copied.ok(t, s.a.url+"/me").browser
	owner.ok(t, s.b.url+"/me")
	s.advance(t, "2m")

	copied.refused(t, s.b.url+"/me")
	owner.refused(t, s.a.url+"/me")
	assert.Contains(t, s.b.Output(), "reason=theft")
}
