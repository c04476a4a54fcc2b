package claimstest

import (
	"pgregory.net/rapid"

	"github.com/lanyard/lanyard/session/claim"
)

var (
	names = []string{"alice", "bob"}
	apps  = []string{"shop", "mail", "wiki"}
)

// exempt is the fact that waives a stage. The other facts are named for second factors,
// and say whether the user has enrolled.
const exempt = "exempt"

var facts = []string{exempt, "otp", "sms", "push"}

// A user has facts, on which the flows' conditions depend.
type user struct {
	name string
	has  map[string]bool
}

func drawUsers(t *rapid.T) map[string]*user {
	users := map[string]*user{}
	for _, name := range names {
		u := &user{name: name, has: map[string]bool{}}
		for _, fact := range facts {
			u.has[fact] = oneIn(t, 2, fact)
		}
		t.Logf("%s: %v", name, u.has)
		users[name] = u
	}
	return users
}

// claims are what a step that names the user reports.
func (u *user) claims() claim.Set {
	claims := claim.Set{"sub": claim.String(u.name)}
	for fact, has := range u.has {
		claims[fact] = claim.Bool(has)
	}
	return claims
}

func other(name string) string {
	if name == names[0] {
		return names[1]
	}
	return names[0]
}
