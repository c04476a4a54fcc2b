package compat

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/peer"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
)

// A story has the writer sign a user in to the shop. It checks that it made the
// kind of session that it is named for, and returns the browser.
type story struct {
	name string
	// The session lets app in through flow without a question.
	flow, app string
	play      func(pair, *testing.T) *host.Browser
}

var stories = []story{
	{"plain", "web", "news", pair.plain},
	{"stepped up", "mfa", "news", pair.steppedUp},
	{"rolled after a long pause", "web", "news", pair.rolledAfterAPause},
	{"remembered and renewed", "web", "news", pair.rememberedAndRenewed},
	{"signed in again", "web", "news", pair.signedInAgain},
	{"signed in again after expiry", "web", "news", pair.signedInAfterExpiry},
	{"signed in with a superseded cookie", "web", "news", pair.signedInWithASupersededCookie},
	{"federated", "web", "news", pair.federated},
	{"with values", "web", "news", pair.withValues},
	{"with changed claims", "web", "news", pair.withChangedClaims},
	{"scoped to a policy", "per-policy", "news", pair.scoped},
	{"scoped to an app", "per-app", "shop", pair.scoped}, // No second app can share it.
	{"racing tabs", "web", "news", pair.racingTabs},
	{"taken over", "lenient", "news", pair.takenOver},
	{"after a change of user", "web", "news", pair.afterAChangeOfUser},
	{"with methods", "mfa", "news", pair.withMethods},
	{"back from an upstream", "web", "news", pair.backFromAnUpstream},
}

var (
	loadWeb  = peer.Call{Op: peer.Load, Flow: "web"}
	visitWeb = peer.Call{Op: peer.Visit, Flow: "web"}
	stepUp   = peer.Call{Flow: "mfa", App: "bank", Step: "code"}
)

// password is a real sign-in to the shop.
func (p pair) password() peer.Call {
	return peer.Call{Flow: "web", App: "shop", Fresh: true, Step: "password", User: p.user}
}

func (p pair) plain(*testing.T) *host.Browser {
	b := &host.Browser{}
	p.writer.signIn(b, p.password())
	return b
}

func (p pair) steppedUp(t *testing.T) *host.Browser {
	b := p.plain(t)
	p.advance(5 * time.Minute)
	require.Len(t, p.writer.signIn(b, stepUp).Proofs, 2)
	return b
}

func (p pair) rolledAfterAPause(t *testing.T) *host.Browser {
	b := p.plain(t)
	p.advance(30 * time.Minute)
	s := p.writer.session(b, visitWeb)
	require.False(t, s.StrictExpires.After(s.LastUsed), "the strict policy minds the pause")
	return b
}

func (p pair) rememberedAndRenewed(t *testing.T) *host.Browser {
	b, call := &host.Browser{}, p.password()
	call.Remember = true
	require.True(t, p.writer.signIn(b, call).Persistent)
	before := b.Copy()
	p.advance(25 * time.Hour)
	p.writer.session(b, visitWeb)
	require.NotEqual(t, before.Cookies, b.Cookies, "the cookie is renewed")
	// A request that was under way has the older cookie, and goes to the other server.
	// That must derive the same new secret.
	p.reader.session(before, visitWeb)
	p.writer.session(before, loadWeb)
	return b
}

func (p pair) signedInAgain(t *testing.T) *host.Browser {
	b := p.plain(t)
	before := b.Copy()
	p.advance(5 * time.Minute)
	s := p.writer.signIn(b, p.password())
	require.True(t, s.AuthTime.After(s.Created))
	assert.Equal(t, peer.Ended, p.reader.try(before, loadWeb).Err, "the earlier cookie is void")
	return b
}

func (p pair) signedInAfterExpiry(t *testing.T) *host.Browser {
	b := p.plain(t)
	p.advance(2 * time.Hour)
	s := p.writer.signIn(b, p.password())
	earlierToken := peer.Call{Op: peer.CheckToken, SID: s.Apps[0].SID, Issued: s.Created}
	assert.Equal(t, peer.Expired, p.reader.try(nil, earlierToken).Err)
	return b
}

func (p pair) signedInWithASupersededCookie(t *testing.T) *host.Browser {
	b := p.plain(t)
	p.advance(5 * time.Minute)
	lost := p.writer.signIn(b.Copy(), stepUp) // Its response never arrives.
	p.advance(10 * time.Second)
	require.NotEqual(t, lost.ID, p.writer.signIn(b, p.password()).ID)
	return b
}

// The second sign-in is to another session of the upstream.
func (p pair) federated(t *testing.T) *host.Browser {
	b, call := &host.Browser{}, p.password()
	call.Step = "social"
	p.writer.signIn(b, call)
	p.advance(5 * time.Minute)
	require.Len(t, p.writer.signIn(b, call).Upstreams, 2)
	return b
}

func (p pair) withValues(t *testing.T) *host.Browser {
	b, cart := p.plain(t), []string{"tea", "crème"}
	p.writer.do(b, peer.Call{Op: peer.SetCart, Texts: cart})
	require.Equal(t, cart, p.writer.session(b, loadWeb).Cart)
	return b
}

func (p pair) withChangedClaims(t *testing.T) *host.Browser {
	b := p.plain(t)
	p.writer.do(b, peer.Call{Op: peer.SetRoles, Texts: []string{"guest"}})
	require.Contains(t, p.writer.session(b, loadWeb).Proofs[0].Claims["roles"], "guest")
	return b
}

func (p pair) scoped(t *testing.T) *host.Browser {
	b, call := &host.Browser{}, p.password()
	for _, flow := range []string{"per-app", "per-policy"} {
		call.Flow = flow
		p.writer.signIn(b, call)
	}
	require.Len(t, p.writer.list(p.user), 2)
	return b
}

func (p pair) racingTabs(t *testing.T) *host.Browser {
	b := &host.Browser{}
	p.writer.do(b, peer.Call{Op: peer.Begin, Flow: "web", App: "bank"})
	firstToken := b.Token
	p.writer.do(b, peer.Call{Op: peer.Begin, Flow: "web", App: "shop"})
	// Neither tab's last request carries the session that the other one starts.
	otherTab := b.Copy()
	otherTab.Token = firstToken
	submit := peer.Call{Op: peer.Submit, Flow: "web", Step: "password", User: p.user}
	p.writer.session(otherTab, submit)
	p.writer.session(b, submit)
	require.Len(t, p.writer.list(p.user), 2)
	return b
}

func (p pair) takenOver(t *testing.T) *host.Browser {
	b := second.OldBrowser(p.user)
	require.Equal(t, second.OldSignIn(), p.writer.session(b, peer.Call{Op: peer.TakeOver}).AuthTime)
	p.writer.session(b, peer.Call{Op: peer.Begin, Flow: "lenient", App: "shop"})
	return b
}

func (p pair) afterAChangeOfUser(t *testing.T) *host.Browser {
	b, call := &host.Browser{}, p.password()
	call.User = "before-" + p.user
	p.writer.signIn(b, call)
	before := b.Copy()
	p.advance(5 * time.Minute)
	p.writer.signIn(b, p.password())
	assert.Equal(t, peer.Ended, p.reader.try(before, loadWeb).Err, "the first user is signed out")
	return b
}
