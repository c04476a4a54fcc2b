package modeltest

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session/claim"
)

// A tab is one sign-in transaction.
type tab struct {
	turn      int
	demand    string
	policy    *policy
	request   provider.Request
	token     string
	began     time.Time
	completed verdict
	first     *completion // with a store, once it has surely completed
	leanedOn  []*ticket

	afterFailedWrite   bool // whether an attempt at completing it has failed after a write
	limited, unlimited bool // whether its credentials surely come with a Deadline, or surely without
	endsWith           *sso // what they come with as EndsWith
}

// A progress is what the value of a transaction's cookie is worth.
type progress struct {
	// tookPassword says that the step which led here has stored a password.
	tookPassword bool

	*tab
	deeds    map[string]deed // by step
	named    string          // the user that a step has named
	switched bool            // from the session's user to another
	resetOf  string          // the user who has chosen a new password
}

// A deed is a step that the host has checked, for one user.
type deed struct {
	user          string
	at, arrived   time.Time // They differ only if the host gives Start a time.
	upstream      string    // the sid there
	named, ticked bool
	confirms      bool          // by its declared Role
	trustFor      time.Duration // if the user has trusted the browser with it
	deadline      time.Time
	endsWith      *sso
}

// accepts says whether the transaction would take anything from t, if that serves its policy.
func (g *progress) accepts(t *showing, now time.Time) verdict {
	req := g.request
	if t == nil || req.Fresh || req.Subject != "" && req.Subject != t.user || g.named != "" && g.named != t.user {
		return no
	}
	v := either(!g.switched, true)
	if req.MaxAge != nil {
		v = min(v, known(*req.MaxAge > 0), younger(t.authTime, *req.MaxAge, g.began, now))
	}
	return v
}

// leansOn says whether the transaction builds on t in this request.
func (g *progress) leansOn(t *showing, now time.Time) verdict {
	if t == nil {
		return no
	}
	return min(g.accepts(t, now), t.served)
}

// usable says whether it may complete on t.
func (g *progress) usable(t *showing, now time.Time) verdict {
	return min(g.accepts(t, now), t.serves(g.policy.Policy, now))
}

// met says whether user need not be asked for s.
func (g *progress) met(s stage, user string, t *showing, now time.Time) verdict {
	for _, step := range s.steps {
		if d, ok := g.deeds[step]; ok && d.user == user {
			return yes
		}
	}
	return min(g.leansOn(t, now), t.proves(s, g.began, now))
}

func (g *progress) predates(t time.Time) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(g.deeds)), func(d deed) bool { return d.at.Before(t) })
}

// alive says whether the transaction can go on.
func (m *machine) alive(x *exchange, g *progress, t *showing) verdict {
	now, deadline := m.now(), g.began.Add(tabTimeout)
	v := min(before(now, deadline, deadline.Add(now.Sub(x.arrived))), yes-g.completed, yes-m.outdated(g))
	v = min(v, known(now.Before(g.deadline())))
	if t != nil && t.tie != nil && g.resets() {
		v = min(v, maybe) // the reset may end the session that its own ends with
	}
	for _, d := range g.deeds {
		if now.Sub(d.at) >= g.policy.Lifetime {
			v = min(v, maybe) // its session might be born expired
		}
	}
	for _, earlier := range g.leanedOn {
		if g.usable(t, now) != yes || t.id != earlier.id || !maps.Equal(t.proofs, earlier.proofs) {
			v = min(v, maybe)
		}
	}
	return v
}

func (m *machine) drawTab() *tab {
	return m.drawTabFor(&m.policies[pick(m.t, "policy", 0, 1, 2, 3)%len(m.policies)])
}

func (m *machine) drawTabFor(p *policy) *tab {
	req := provider.Request{App: pick(m.t, "app", apps...)}
	var zero time.Duration
	recently := 10 * time.Minute
	demand := ""
	if oneIn(m.t, 3, "demand") {
		demand = pick(m.t, "which", "prompt=login", "prompt=none", "max_age=600", "max_age=0", "hint=alice")
	}
	req.Fresh, req.Passive = demand == "prompt=login", demand == "prompt=none"
	req.MaxAge = map[string]*time.Duration{"max_age=0": &zero, "max_age=600": &recently}[demand]
	req.Subject = map[string]string{"hint=alice": "alice"}[demand]
	return &tab{turn: m.turn, demand: demand, policy: p, request: req, began: m.now()}
}

func (tb *tab) demandFresh() {
	tb.request.Fresh = true
	tb.demand += " prompt=login"
}

func (tb *tab) name() string {
	return fmt.Sprintf("tab %d (%s %s %s)", tb.turn, tb.policy.ID, tb.request.App, tb.demand)
}

// reopen returns another tab for the policy and the app of tb.
func (m *machine) reopen(tb *tab) *tab {
	next := m.drawTabFor(tb.policy)
	next.request.App = tb.request.App
	return next
}

func (m *machine) openTab() {
	b := m.drawBrowser()
	m.begin(m.request(b, m.drawMishap()), m.drawTab())
}

func (m *machine) continueTab() {
	if b := m.drawBrowser(); len(b.tabs) > 0 {
		m.resume(m.request(b, m.drawMishap()), b.tabs[len(b.tabs)-1-pick(m.t, "tab", 0, 1, 2, 3)%len(b.tabs)])
	}
}

// signIn opens a tab and sees it through, unless the user wanders off.
func (m *machine) signIn() { m.signInWith(m.drawBrowser(), m.drawTab()) }

func (m *machine) signInWith(b *browser, tb *tab) {
	if m.begin(m.request(b, m.drawMishap()), tb) {
		m.finish(b, tb)
	}
}

func (m *machine) finish(b *browser, tb *tab) {
	for i, open := 0, true; open && i < 4 && !oneIn(m.t, 8, "wander off"); i++ {
		open = m.resume(m.request(b, m.drawMishap()), tb)
	}
}

// finishTogether moves two tabs in step: both requests carry the same cookies, and
// the responses arrive in either order.
func (m *machine) finishTogether() {
	b := m.drawBrowser()
	tabs := []*tab{m.drawTab(), m.drawTab()}
	race := oneIn(m.t, 2, "for one new cookie, between sign-outs")
	if race {
		tabs[1] = m.drawTabFor(tabs[0].policy)
		m.signOutOf(b)
	}
	var open []*tab
	for _, tb := range tabs {
		if m.begin(m.request(b, none), tb) {
			open = append(open, tb)
		}
	}
	for round := 0; len(open) == 2 && round < 3; round++ {
		m.t.Logf("together:")
		first, second := m.request(b, none), m.request(b, none)
		stillOpen := m.resume(first, open[0])
		second.tally = m.events.read() // Those so far were the first request's.
		if !m.resume(second, open[1]) && !stillOpen {
			m.reach("tabs finished together")
			open = nil
		}
		if oneIn(m.t, 2, "overtaken") {
			m.t.Logf("the first response arrives last")
			b.receive(first.response)
		}
	}
	if race && !oneIn(m.t, 3, "stays") {
		m.signOutOf(b)
	}
}

// begin and resume play one request, and report whether the tab is still open.
func (m *machine) begin(x *exchange, tb *tab) bool {
	defer m.respond(x)
	g, t := &progress{tab: tb}, m.ticketFor(x, *tb.policy, tb.request.App)
	tx, err := m.flows[tb.policy.ID].Begin(x.w, x.r, tb.request)
	m.t.Logf("%s begins %s: %v", x.browser.name, tb.name(), err)
	if x.excuses(err) {
		return false
	}
	if tb.request.Passive {
		silent := yes
		for _, s := range tb.policy.stages {
			silent = min(silent, max(g.met(s, "", t, m.now()), m.waivesFor(x, g, s, t)))
		}
		m.expect(x, silent, err == nil, "silent sign-in")
		if errors.Is(err, provider.ErrInteractionNeeded) {
			m.reach("interaction needed")
			require.Empty(m.t, x.setCookies())
			return false
		}
	}
	require.NoError(m.t, err)
	tb.token = tx.Token()
	x.browser.tabs = keepLast(4, append(x.browser.tabs, tb))
	return m.proceed(x, tx, g, t)
}

func (m *machine) resume(x *exchange, tb *tab) bool {
	defer m.respond(x)
	t := m.ticketFor(x, *tb.policy, tb.request.App)
	var g *progress
	for _, c := range m.readable(x) {
		if c.progress != nil && c.progress.tab == tb {
			g = c.progress
			x.form = c.value
		}
	}
	tx, err := m.flows[tb.policy.ID].ResumeToken(x.w, x.r, tb.token)
	m.t.Logf("%s resumes %s: %v", x.browser.name, tb.name(), err)
	if x.excuses(err) {
		return true
	}
	if g != nil && tb.first != nil {
		return m.repeat(x, tx, g, t, err)
	}
	if err != nil {
		m.deadEnd(x, g, t, err)
		return false
	}
	require.NotNil(m.t, g, "resumed without the transaction's cookie")
	x.resumed = g
	if s, ok := m.due(x, tx, g, t); ok {
		if x.checking != nil {
			x.checking()
		}
		var stopped error
		if g, stopped = m.perform(x, tx, g, s); stopped != nil {
			return !m.notCompleted(x, g, t, g.resetOf, stopped)
		}
	}
	return m.proceed(x, tx, g, t)
}

func (m *machine) deadEnd(x *exchange, g *progress, t *showing, err error) {
	m.reach("dead end")
	require.ErrorAs(m.t, err, new(*provider.DeadEndError))
	if g == nil {
		return
	}
	m.expect(x, min(m.alive(x, g, t), m.canTie(x, g, t)), false, "the transaction goes on")
	if m.outdated(g) == yes && errors.Is(err, provider.ErrSessionEnded) {
		m.reach("revoked proof refused")
		if x.checking != nil {
			m.reach("credential revoked while it was checked")
		}
	}
}

func (m *machine) proceed(x *exchange, tx *provider.Transaction, g *progress, t *showing) bool {
	x.progress = g
	if _, ok := m.due(x, tx, g, t); ok {
		return true
	}
	return !m.complete(x, tx, g, t)
}

// due checks what the transaction skips and what it asks for next.
func (m *machine) due(x *exchange, tx *provider.Transaction, g *progress, t *showing) (stage, bool) {
	if g.leansOn(t, m.now()) != no && !slices.Contains(g.leanedOn, t.ticket) {
		g.leanedOn = append(g.leanedOn, t.ticket)
	}
	next, asks := tx.Next()
	for _, s := range g.policy.stages {
		asked := asks && (next.ID == s.id() || slices.Contains(s.steps, next.ID))
		met := max(g.met(s, tx.Subject(), t, m.now()), m.waives(x, g, s, tx.Subject()))
		m.expect(x, met, !asked, "skips "+s.id())
		if asked {
			m.askedInSpiteOfTrust(x, g, s, tx.Subject())
			return s, true
		}
	}
	require.False(m.t, asks, "asks for a step of another flow")
	return stage{}, false
}

// perform does one step of s, mostly as the user that the transaction expects. It returns
// an error only if the step was to read trusts or to end the user's other sessions, or leads to one that is.
func (m *machine) perform(x *exchange, tx *provider.Transaction, g *progress, s stage) (*progress, error) {
	step := pick(m.t, "step", s.steps...)
	if next, _ := tx.Next(); next.OneOf == nil {
		step = next.ID
	}
	expected := tx.Subject()
	d := deed{user: expected, at: x.arrived, arrived: x.arrived}
	outcome := provider.Outcome{Claims: claim.Set{}}
	// A second factor is checked for the user at hand, and seldom names one.
	identifies := step == password || step == idp || step == recovery
	d.confirms = s.role == provider.Confirms
	names := identifies || !d.confirms && oneIn(m.t, 3, "names the user")
	if names {
		if d.user == "" {
			d.user = m.drawUser()
		} else if oneIn(m.t, 3, "somebody else") {
			d.user = users[1-slices.Index(users, d.user)]
		}
		d.named = true
		d.ticked = !oneIn(m.t, 3, "box not ticked") && (step == password || step == idp)
		outcome.Claims["sub"] = claim.String(d.user)
		outcome.Remember = d.ticked
	}
	if step == otp {
		outcome.Claims[role] = claim.String(roleFromOTP)
	}
	if step == idp {
		outcome.Upstream = m.drawUpstream(d.user)
		d.upstream = outcome.Upstream.SID
	}
	if step == otp && !oneIn(m.t, 4, "browser not trusted") {
		outcome.TrustBrowser = true // It counts only where the step offers it.
		d.trustFor = s.trustFor
	}
	if keepsProof(step) {
		d.deadline = m.drawDeadline(g.tab)
		outcome.Deadline = d.deadline
	}
	if identifies && g.endsWith != nil {
		d.endsWith = g.endsWith
		outcome.EndsWith = g.endsWith.id
	}
	err := tx.Done(x.w, step, outcome)
	m.t.Logf("  %s done by %s (named: %v, ticked: %v, trusts: %v, ends with %q): %v",
		step, d.user, names, d.ticked, d.trustFor, outcome.EndsWith, err)
	if x.excuses(err) && (!x.trouble.wrote || !g.policy.canReset()) {
		return g, err // The user's trusts or their line could not be read.
	}

	tookPassword := g.takesNewPassword(s, step)
	wrong := func(user string) bool { return names && user != "" && user != d.user }
	if wrong(g.request.Subject) || wrong(g.resetOf) || wrong(g.named) && errors.Is(err, provider.ErrWrongUser) {
		if tookPassword {
			m.mayHaveRevokedEarly(d.user)
			if !errors.Is(err, provider.ErrWrongUser) {
				require.Error(m.t, err)
				return g.restingOn(d), err
			}
		}
		require.ErrorIs(m.t, err, provider.ErrWrongUser)
		return g, nil
	}
	after := &progress{tab: g.tab, named: g.named, switched: g.switched, resetOf: g.resetOf, deeds: map[string]deed{}}
	if wrong(expected) {
		m.reach("a step named another user")
		after.named, after.switched = "", true
	} else {
		maps.Copy(after.deeds, g.deeds)
	}
	// A step that followed another user's does not count.
	if !wrong(expected) || s.id() == g.policy.stages[0].id() {
		after.deeds[step] = d
		if names {
			after.named = d.user
		}
	}
	if !after.hasNewPassword() && (!tookPassword || (!wrong(expected) && !after.checksCredential())) {
		return after, err // A sign-in that is void comes to no further step.
	}
	after.resetOf = d.user
	after.tookPassword = tookPassword
	_, due := tx.Next()
	if err != nil || (due && (g.resetOf == "" || tookPassword)) {
		m.mayHaveRevokedEarly(d.user)
	}
	if err != nil {
		return after.restingOn(d), err
	}
	return after, nil
}

// restingOn returns g with a step that was refused, and whose time may have voided it all the same.
func (g *progress) restingOn(d deed) *progress {
	with := *g
	with.deeds = map[string]deed{"refused": {user: d.user, at: d.at, arrived: d.arrived}}
	maps.Copy(with.deeds, g.deeds)
	return &with
}

func (m *machine) drawUser() string {
	if oneIn(m.t, 5, "other user") {
		return users[1]
	}
	return users[0]
}
