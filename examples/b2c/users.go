package main

import (
	"crypto/rand"
	"maps"
	"strings"
	"sync"

	"golang.org/x/crypto/bcrypt"

	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session/claim"
)

// A directory stands in for your user database.
type directory struct {
	mu    sync.Mutex
	users map[string]user // by objectId
}

type user struct {
	passwordHash []byte
	// attributes have the names of the policies' claim types. The map is never changed.
	attributes claim.Set
}

func (u user) id() string { return u.attributes["objectId"].String() }

func demoUsers() (*directory, error) {
	hash, err := hashPassword("demo")
	d := &directory{users: map[string]user{}}
	for name, surname := range map[string]string{"user1": "One", "user2": "Two"} {
		d.users[name] = user{hash, claim.Set{
			"objectId":              claim.String(name),
			"signInName":            claim.String(name),
			"email":                 claim.String(name + "@example.com"),
			"displayName":           claim.String("User " + surname),
			"givenName":             claim.String("User"),
			"surname":               claim.String(surname),
			"alternativeSecurityId": claim.String("social:" + name),
		}}
	}
	return d, err
}

func hashPassword(password string) ([]byte, error) {
	if len(password) < 4 || len(password) > 72 {
		return nil, authorize.TryAgain("Choose a password of 4 to 72 characters.")
	}
	return bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
}

func (u user) hasPassword(password string) bool {
	return bcrypt.CompareHashAndPassword(u.passwordHash, []byte(password)) == nil
}

// find returns the user who has this value in one of the named attributes.
func (d *directory) find(value string, names ...string) (user, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.findLocked(value, names...)
}

func (d *directory) findLocked(value string, names ...string) (user, bool) {
	for _, u := range d.users {
		for _, name := range names {
			if value != "" && strings.EqualFold(u.attributes[name].String(), value) {
				return u, true
			}
		}
	}
	return user{}, false
}

// create adds a user, unless another has the name.
func (d *directory) create(name string, passwordHash []byte, attributes claim.Set) (user, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, taken := d.findLocked(name, "signInName", "email"); taken {
		return user{}, false
	}
	u := user{passwordHash, maps.Clone(attributes)}
	u.attributes["objectId"] = claim.String(rand.Text())
	u.attributes["signInName"] = claim.String(name)
	d.users[u.id()] = u
	return u, true
}

// update changes a user, if there is one with this objectId.
func (d *directory) update(id string, change func(*user)) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	u, found := d.users[id]
	if found {
		u.attributes = maps.Clone(u.attributes)
		change(&u)
		d.users[id] = u
	}
	return found
}
