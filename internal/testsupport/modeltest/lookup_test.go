package modeltest

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/session"
)

// A view is a snapshot, and how many secrets its session had been through by then.
type view struct {
	*session.Session
	secrets int
}

func (m *machine) askWithoutCookies(recent []*sso) map[*sso]answers {
	listed := m.list()
	told := map[*sso]answers{}
	for _, s := range recent {
		lookup := m.lookUp(s)
		agree(m, s, "Lookup and List", lookup == good, slices.ContainsFunc(listed, hasID(s.id)))
		told[s] = answers{lookup: lookup, watch: m.watchAfresh(s, lookup)}
		for i, issued := range s.tokens {
			if i == 0 || i >= len(s.tokens)-2 {
				m.checkToken(s, issued, lookup)
				m.checkRevokedSince(s, issued)
			}
		}
	}
	return told
}

// list returns the live sessions of all users.
func (m *machine) list() []*session.Session {
	var all []*session.Session
	for _, user := range users {
		listed, err := m.sessions.List(context.Background(), user)
		require.NoError(m.t, err)
		for _, got := range listed {
			want := no
			for _, s := range m.ssos {
				if s.user == user && (s.id == got.ID() || s.id == stray) {
					want = max(want, s.live(m.now()))
				}
			}
			m.hold(want, true, "List returns "+got.ID())
		}
		all = append(all, listed...)
	}
	return all
}

func (m *machine) lookUp(s *sso) answer {
	got, err := m.sessions.Lookup(context.Background(), s.id)
	a := answerOf(m.t, err)
	m.hold(s.live(m.now()), a == good, "Lookup finds "+s.id)
	if a == good {
		require.Equal(m.t, s.id, got.ID())
		m.compareContents(s, got)
		s.snapshot = cmp.Or(s.snapshot, got)
	} else {
		m.checkReason(s, err)
	}
	if s.onlyTieExpired(m.now()) {
		m.reach("tied session expired with the other")
	}
	m.learn(s, a)
	return a
}

// learn settles whether s has ended, and so holds all later answers to this one.
func (m *machine) learn(s *sso, a answer) {
	switch {
	case a == ended && s.ended == maybe && s.revoked(m.now()) == no:
		m.end(s)
	case a == ended, a == absent:
		s.pronounced = true
	default:
		s.ended = no
	}
}

// checkReason holds that err says truly why s is not live, for as long as it should.
func (m *machine) checkReason(s *sso, err error) {
	now := m.now()
	why, ok := errors.AsType[*session.NoSessionError](err)
	if !ok {
		require.ErrorIs(m.t, err, session.ErrAbsent)
		remembered := now.Before(s.knownUntil) || s.ended == no && s.remembersApps(now) == yes
		require.False(m.t, remembered, "%s is forgotten too soon", s.id)
		return
	}
	require.Equal(m.t, s.user, why.Subject)
	require.False(m.t, why.At.After(now), "%s stopped being live in the future", s.id)
	m.checkWhy(s, answerOf(m.t, err))
	if s.ended == yes {
		m.reach("ended session looked up")
	}
}

// checkWhy holds that a is why s is not live.
func (m *machine) checkWhy(s *sso, a answer) {
	now := m.now()
	if a == absent || a == ended && s.remembersApps(now) != yes {
		return
	}
	if a == expired && s.remembersApps(now) == no {
		return // The store may keep it for a notice, after its cookies have stopped opening.
	}
	m.hold(s.over(now), a == ended, s.id+" is called ended")
	if a != ended {
		m.hold(s.unexpired(now), a == unbound, s.id+" is called unbound")
	}
	if a == unbound {
		m.reach("unbound session refused without a cookie")
	}
}

// watchAfresh opens a stream under each policy, from the latest snapshot of s and from the first.
func (m *machine) watchAfresh(s *sso, lookup answer) map[string]answer {
	watch := map[string]answer{}
	for _, p := range s.policies() {
		watch[p.ID] = m.watchOnce(s, s.latest, p)
		old := m.watchOnce(s, s.first, p)
		if s.first.secrets == s.latest.secrets && !s.unsure {
			agree(m, s, "Watch of an old and of a new snapshot", old, watch[p.ID])
		}
	}
	switch {
	case lookup == absent:
		agree(m, s, "Lookup and Watch", ended, kindest(watch))
	case s.awaitsReset != no && kindest(watch) == ended:
		return nil
	case lookup != good && (s.unsure || s.latest.secrets != s.secrets):
		agree(m, s, "Lookup and Watch", false, kindest(watch) == good)
		return nil // No snapshot shows its secret, so Watch tells nothing more.
	default:
		agree(m, s, "Lookup and Watch", lookup, kindest(watch))
	}
	return watch
}

func (m *machine) watchOnce(s *sso, v view, p policy) answer {
	ctx, cancel, err := m.guards[p.ID].ForApp(s.slot.owner).Watch(context.Background(), v.Session)
	require.NoError(m.t, err)
	defer cancel()
	a := answerOf(m.t, context.Cause(ctx))
	meets := s.meets(p.Policy, m.now())
	if s.unsure {
		meets = s.live(m.now())
	}
	m.hold(min(meets, known(v.secrets == s.secrets), yes-s.awaitsReset), a == good, "Watch of "+s.id+" under "+p.ID)
	if meets == yes && a != good {
		m.reach("old snapshot refused")
	}
	return a
}

// checkExpires holds that a Guard tells when s stops serving it.
func (m *machine) checkExpires(s *sso, p policy, app string, got *session.Session) {
	if s.unsure {
		return
	}
	require.WithinRange(m.t, got.LastUsed(), s.usedFrom, s.usedTo)
	earliest, latest := s.expiry()
	if s.tie != nil {
		earliest = m.now() // The other's policies decide.
	}
	require.WithinRange(m.t, m.guards[p.ID].ForApp(app).Expires(got),
		sooner(earliest, s.deadline(p.Policy, s.usedFrom)), sooner(latest, s.deadline(p.Policy, s.usedTo)))
}
