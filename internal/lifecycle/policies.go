package lifecycle

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// An asker says under which policies it asks about a session. A Guard has its own. The
// Manager, for which no request names one, has all that could apply.
type asker interface {
	policiesFor(*record.Session) []*rules.Policy
}

func (g *Guard) policiesFor(s *record.Session) []*rules.Policy {
	if !g.Owns(s) {
		return nil
	}
	return g.Policies[:]
}

// policiesFor falls back on the stored terms if this server does not know the policy
// that s last passed.
func (m *Manager) policiesFor(s *record.Session) []*rules.Policy {
	m.policies.mu.RLock()
	defer m.policies.mu.RUnlock()
	if !m.policies.known[s.Terms.Policy] {
		return storedTerms(s)
	}
	if s.Scope == perPolicy {
		return m.policies.sharing[share{s.Scope, s.ScopeKey}]
	}
	return m.policies.sharing[share{scope: s.Scope}]
}

// storedTerms is the most that any server would accept.
func storedTerms(s *record.Session) []*rules.Policy { return []*rules.Policy{{Terms: s.Terms}} }

// policies are those of this server's Guards.
type policies struct {
	mu    sync.RWMutex
	known map[string]bool
	// sharing holds the latest version of each policy. Its lists are never edited in place.
	sharing map[share][]*rules.Policy
	// shortest is the least lifetime that any has had.
	shortest atomic.Int64
}

// A share names the policies that share sessions: a scope, or one policy of the Policy scope.
type share struct {
	scope  uint8
	policy string
}

// Register makes p the current version of its policy.
func (m *Manager) Register(p *rules.Policy, scope uint8) {
	all := &m.policies
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.known == nil {
		all.known = map[string]bool{}
		all.sharing = map[share][]*rules.Policy{}
	}
	key := share{scope: scope}
	if scope == perPolicy {
		key.policy = p.Policy
	}
	others := slices.Clone(all.sharing[key])
	others = slices.DeleteFunc(others, func(old *rules.Policy) bool { return old.Policy == p.Policy })
	all.sharing[key] = append(others, p)
	all.known[p.Policy] = true
	if shortest := m.shortestLifetime(); shortest == 0 || p.Lifetime < shortest {
		all.shortest.Store(int64(p.Lifetime))
	}
}

func (m *Manager) shortestLifetime() time.Duration { return time.Duration(m.policies.shortest.Load()) }
