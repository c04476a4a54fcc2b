package modeltest

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// The host keeps one claim and one value with a session.
const (
	role                     = "role"
	note session.Key[string] = "note"
)

// roleFromOTP is the role that the step otp gives.
const roleFromOTP = "member"

// A content lists what a claim or a value may be. It has one entry unless a write's
// fate is unknown.
type content []string

// set records a write that was done, or perhaps done.
func (c *content) set(done verdict, values ...string) {
	switch done {
	case yes:
		*c = values
	case maybe:
		*c = slices.Concat(*c, values)
	case no:
	}
}

// checkContents holds that got has all that was put in s, and nothing else.
func (m *machine) checkContents(s *sso, got *session.Session) {
	s.snapshot = got
	m.compareContents(s, got)
}

func (m *machine) compareContents(s *sso, got *session.Session) {
	s.latest = view{got, s.secrets}
	if s.first.Session == nil {
		s.first = s.latest
	}
	if s.unsure {
		return
	}
	var upstreams []string
	for _, up := range got.Upstreams() {
		if !slices.Contains(upstreams, up.SID) {
			upstreams = append(upstreams, up.SID)
		}
	}
	require.ElementsMatch(m.t, s.upstreams, upstreams)
	require.Equal(m.t, s.bound(), got.DeviceBound(), "whether the session is bound")
	require.Contains(m.t, s.role, got.Claim(role).String())
	value, err := note.Get(got)
	if m.cookieOnly() {
		require.ErrorIs(m.t, err, session.ErrNeedsStore)
		return
	}
	require.NoError(m.t, err)
	require.Contains(m.t, s.note, value)
}

// change has the host change a session through a snapshot, which may be outdated.
func (m *machine) change() {
	if len(m.ssos) == 0 {
		return
	}
	if s := m.drawSession(); s.snapshot != nil {
		pick(m.t, "change", m.changeNote, m.setRole, m.extend, m.setUserRole)(s)
	}
}

// attempt makes one change, which needs s to be live, and says whether it was done.
func (m *machine) attempt(s *sso, what string, change func(context.Context) error) verdict {
	x, want := &exchange{trouble: m.drawTrouble()}, s.live(m.now())
	err := change(x.trouble.context())
	m.t.Logf("%s of %s: %v", what, s.id, err)
	if x.excuses(err) {
		return min(maybe, known(x.trouble.wrote))
	}
	m.expect(x, want, err == nil, what)
	if err != nil {
		m.checkWhy(s, answerOf(m.t, err))
		return no
	}
	m.reach(what)
	return yes
}

func (m *machine) extend(s *sso) {
	switch m.attempt(s, "Extend", func(ctx context.Context) error { return m.sessions.Extend(ctx, s.snapshot) }) {
	case yes:
		s.touch(m.now())
	case maybe:
		s.mayTouch(m.now())
	case no:
	}
}

func (m *machine) changeNote(s *sso) {
	text := fmt.Sprint("+", m.turn)
	var change func(context.Context) error
	var after []string
	switch pick(m.t, "how", "Set", "Update", "Take") {
	case "Set":
		after, change = []string{text}, func(ctx context.Context) error { return note.Set(ctx, s.snapshot, text) }
	case "Update":
		for _, value := range s.note {
			after = append(after, value+text)
		}
		add := func(v *string) { *v += text }
		change = func(ctx context.Context) error { return note.Update(ctx, s.snapshot, add) }
	default:
		after, change = []string{""}, func(ctx context.Context) error {
			taken, err := note.Take(ctx, s.snapshot)
			if err == nil && !s.unsure {
				require.Contains(m.t, s.note, taken)
			}
			return err
		}
	}
	s.note.set(m.attempt(s, "change of a value", change), after...)
}

func (m *machine) drawRole() (string, claim.Set) {
	if name := pick(m.t, "role", "admin", "guest", ""); name != "" {
		return name, claim.Set{role: claim.String(name)}
	}
	return "", claim.Set{role: {}}
}

func (m *machine) setRole(s *sso) {
	name, claims := m.drawRole()
	s.giveRole(name, m.now(), m.attempt(s, "SetClaims", func(ctx context.Context) error {
		_, err := m.sessions.SetClaims(ctx, s.id, claims)
		return err
	}))
}

func (m *machine) setUserRole(of *sso) {
	name, claims := m.drawRole()
	x, done := &exchange{trouble: m.drawTrouble()}, yes
	err := m.sessions.SetUserClaims(x.trouble.context(), of.user, claims)
	m.t.Logf("%s gets the role %q: %v", of.user, name, err)
	if x.excuses(err) {
		done = maybe
	} else {
		require.NoError(m.t, err)
	}
	for _, s := range m.ssos {
		if s.user == of.user {
			s.giveRole(name, m.now(), done)
		}
	}
}

func (s *sso) giveRole(name string, now time.Time, done verdict) {
	s.role.set(done, name)
	s.hadRole = s.hadRole || done != no && name != ""
	if done != no {
		s.roleMaybeSet = now
	}
	if done == yes {
		s.roleSet = now
	}
}

// settleRole records the role after g, which does not undo what the host has changed since
// its first step arrived.
func (m *machine) settleRole(s *sso, g *progress, stepUp bool) {
	given := ""
	if _, ran := g.deeds[otp]; ran {
		given = roleFromOTP
	} else if stepUp {
		return
	}
	began := g.firstArrival(m.now())
	changed := either(s.roleSet.After(began), !s.roleMaybeSet.Before(began))
	if changed == yes {
		m.reach("SetClaims outlasted a sign-in")
		s.hadRole = true
	}
	s.role.set(yes-changed, given)
}

// holdsRole reports whether proof is the one of got without a provider, in which a new claim goes.
func (s *sso) holdsRole(proof session.Proof, got *session.Session) bool {
	return s.hadRole && proof.Provider == "" && proof.At.Equal(got.AuthTime())
}

// renewSecret has the host draw a new secret, which changes nothing else.
func (m *machine) renewSecret() {
	tb := m.drawTab()
	m.renewSecretOf(m.request(m.drawBrowser(), m.drawMishap()), *tb.policy, tb.request.App)
}

func (m *machine) renewSecretOf(x *exchange, p policy, app string) {
	defer m.respond(x)
	t := m.ticketFor(x, p, app)
	want := t.serves(p.Policy, m.now())
	err := m.guards[p.ID].ForApp(app).RenewSecret(x.w, x.r)
	m.t.Logf("%s renews its secret under %s for %s: %v", x.browser.name, p.ID, app, err)
	switch {
	case m.cookieOnly():
		require.ErrorIs(m.t, err, session.ErrNeedsStore)
	case x.excuses(err):
		m.doubt(x, t, p)
	case err != nil:
		require.ErrorIs(m.t, err, session.ErrNoSession)
		m.expect(x, want, false, "RenewSecret")
		m.refused(x, t)
	default:
		m.reach("RenewSecret")
		m.expect(x, want, true, "RenewSecret")
		require.True(m.t, x.setsSession(), "no new cookie")
		t.supersedeTickets()
		x.ticket = t.issue(t.proofs, m.now())
		x.started = &tab{policy: &p, request: provider.Request{App: app}}
	}
}
