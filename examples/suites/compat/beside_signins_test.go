package compat

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/examples/suites/compat/peer"
	"github.com/lanyard/lanyard/examples/suites/compat/second"
)

// Today's sign-ins keep more than those of the previous release: each step's methods, consent
// for one app, and what a repeat of the last form needs.

// checkWhatIsNew has the old server meet what it could not have written.
func checkWhatIsNew(t *testing.T, today, old connection) {
	checkStories(t, today, old, []story{
		{"double click on the password", "web", "news", pair.clickedTwice},
		{"double click on a fresh sign-in", "web", "news", pair.signedInAgainTwice},
		{"double click on a step-up", "mfa", "news", pair.steppedUpTwice},
	})
	t.Run("the old server refuses a repeat", func(t *testing.T) { newPair(t, today, old).repeatIsRefused(t) })
	t.Run("consent serves one app", func(t *testing.T) { newPair(t, today, old).consentServesOneApp(t) })
}

// checkTakingUp has today's server go on with sign-ins of the old one.
func checkTakingUp(t *testing.T, old, today connection) {
	t.Run("a return from an upstream", func(t *testing.T) { newPair(t, old, today).returnFinishes(t) })
	t.Run("a return and a code", func(t *testing.T) { newPair(t, old, today).returnGoesOnToTheCode(t) })
	t.Run("a repeat is refused", func(t *testing.T) { newPair(t, old, today).repeatIsRefused(t) })
}

// passwordForm returns the writer's first form for the shop, filled in.
func (p pair) passwordForm(t *testing.T, b *host.Browser, flow, params string) host.Link {
	form := p.writer.authorize(b, flow, "client_id=shop"+params)
	require.NotEmpty(t, form.Form)
	form.Form.Set("user", p.user)
	return form
}

// goUpstream has the writer send b to the upstream, and returns the way back.
func (p pair) goUpstream(t *testing.T, b *host.Browser, flow string) host.Link {
	social := p.writer.authorize(b, flow, "client_id=shop&login_hint=zoe")
	away := p.writer.follow(b, social)
	require.Equal(t, host.Issuer+"/authorize", target(away))
	query := url.Values{"state": {away.Param("state")}, "user": {p.user}}
	return host.Link{URL: second.ReturnPath + "?" + query.Encode()}
}

// assertAnswered checks an app's answer, and that both servers find b's session by its sid.
func (p pair) assertAnswered(t *testing.T, b *host.Browser, answer host.Link, amr string) {
	t.Helper()
	require.Equal(t, second.Callback, target(answer))
	assert.Equal(t, p.user, answer.Param("sub"))
	assert.Equal(t, amr, answer.Param("amr"))
	for _, either := range []server{p.writer, p.reader} {
		bySID := either.session(nil, peer.Call{Op: peer.LookupSID, SID: answer.Param("sid")})
		assert.Equal(t, either.session(b, loadWeb), bySID)
	}
}

func (p pair) withMethods(t *testing.T) *host.Browser {
	b := &host.Browser{}
	code := p.writer.follow(b, p.passwordForm(t, b, "mfa", ""))
	p.advance(time.Minute)
	p.assertAnswered(t, b, p.writer.follow(b, code), "pwd otp")
	require.Len(t, p.reader.session(b, loadWeb).Proofs, 2)
	return b
}

func (p pair) backFromAnUpstream(t *testing.T) *host.Browser {
	b := &host.Browser{}
	back := p.goUpstream(t, b, "web")
	p.assertAnswered(t, b, p.writer.follow(b, back), "fed")
	require.Len(t, p.reader.session(b, loadWeb).Upstreams, 1)
	return b
}

func (p pair) secondAppGetsTheSameAnswer(t *testing.T) {
	b := p.withMethods(t)
	p.advance(2 * time.Minute)
	p.assertAnswered(t, b, p.reader.authorize(b, "mfa", "client_id=news"), "pwd otp")
	p.assertAnswered(t, b, p.writer.authorize(b, "mfa", "client_id=bank"), "pwd otp")
}

func (p pair) stepUpListsMethodsInOrder(t *testing.T) {
	b := &host.Browser{}
	p.writer.follow(b, p.passwordForm(t, b, "web", ""))
	p.advance(time.Minute)
	code := p.reader.authorize(b, "mfa", "client_id=bank")
	p.assertAnswered(t, b, p.reader.follow(b, code), "pwd otp")
	p.assertAnswered(t, b, p.writer.authorize(b, "mfa", "client_id=news"), "pwd otp")
}

// clickTwice sends the last form twice to the writer. b gets only the second response.
func (p pair) clickTwice(t *testing.T, b *host.Browser, form host.Link, amr string) {
	dropped := p.writer.follow(b.Copy(), form)
	p.advance(time.Second)
	answer := p.writer.follow(b, form)
	p.assertAnswered(t, b, answer, amr)
	assert.Equal(t, dropped.Param("sid"), answer.Param("sid"))
	require.Len(t, p.reader.list(p.user), 1)
}

func (p pair) clickedTwice(t *testing.T) *host.Browser {
	b := &host.Browser{}
	p.clickTwice(t, b, p.passwordForm(t, b, "web", ""), "pwd")
	return b
}

func (p pair) signedInAgainTwice(t *testing.T) *host.Browser {
	b := p.plain(t)
	before := b.Copy()
	p.advance(5 * time.Minute)
	p.clickTwice(t, b, p.passwordForm(t, b, "web", "&prompt=login"), "pwd")
	assert.Equal(t, peer.Ended, p.reader.try(before, loadWeb).Err, "the earlier cookie is void")
	return b
}

func (p pair) steppedUpTwice(t *testing.T) *host.Browser {
	b := p.clickedTwice(t)
	before := b.Copy()
	p.advance(5 * time.Minute)
	p.clickTwice(t, b, p.writer.authorize(b, "mfa", "client_id=bank"), "pwd otp")
	require.Len(t, p.reader.session(b, loadWeb).Proofs, 2)
	assert.Equal(t, peer.Ended, p.reader.try(before, loadWeb).Err, "the earlier cookie is void")
	return b
}

// A repeat needs today's code for both clicks. Otherwise it must at least do no harm.
func (p pair) repeatIsRefused(t *testing.T) {
	b := &host.Browser{}
	p.writer.do(b, peer.Call{Op: peer.Begin, Flow: "web", App: "shop"})
	again := b.Copy()
	submit := peer.Call{Op: peer.Submit, Flow: "web", Step: "password", User: p.user}
	s := p.writer.session(b, submit)
	p.advance(time.Second)
	assert.Equal(t, peer.Stale, p.reader.try(again, submit).Err)
	assert.Equal(t, []peer.View{s}, p.reader.list(p.user))
	assert.Equal(t, s, p.reader.session(b, loadWeb))
}

// asksConsent reports whether a sign-in to app, in a copy of b, has a step that is due.
func (s server) asksConsent(b *host.Browser, app string) bool {
	s.t.Helper()
	reply := s.do(b.Copy(), peer.Call{Op: peer.Begin, Flow: "consent", App: app})
	return len(reply.Sessions) == 0
}

// The old server's consent step has the same id and provider, but knows nothing of apps.
func (p pair) consentServesOneApp(t *testing.T) {
	b := p.plain(t)
	p.writer.signIn(b, peer.Call{Flow: "consent", App: "shop", Step: "consent"})
	require.False(t, p.writer.asksConsent(b, "shop"))
	require.True(t, p.writer.asksConsent(b, "news"))

	assert.True(t, p.reader.asksConsent(b, "news"))
	assert.Empty(t, p.reader.do(b, peer.Call{Op: peer.Visit, Flow: "consent", App: "news"}).Sessions)

	p.advance(2 * time.Minute)
	p.reader.signIn(b, stepUp)
	assert.False(t, p.writer.asksConsent(b, "shop"), "the grant outlasts the old server's write")
	assert.True(t, p.writer.asksConsent(b, "news"))

	p.reader.signIn(b, peer.Call{Flow: "consent", App: "news", Step: "consent"})
	assert.True(t, p.writer.asksConsent(b, "bank"), "the old server's consent names no app")
	p.end(t, b, story{flow: "web"}, peer.SignOut)
}

func (p pair) returnFinishes(t *testing.T) {
	b := &host.Browser{}
	back := p.goUpstream(t, b, "web")
	p.advance(time.Minute)
	assert.Empty(t, p.reader.follow(&host.Browser{}, back).URL, "the state needs its browser")
	p.assertAnswered(t, b, p.reader.follow(b, back), "fed")
}

func (p pair) returnGoesOnToTheCode(t *testing.T) {
	b := &host.Browser{}
	back := p.goUpstream(t, b, "mfa")
	p.advance(time.Minute)
	code := p.reader.follow(b, back)
	p.assertAnswered(t, b, p.reader.follow(b, code), "fed otp")
}
