// Package second extends the compatibility tests' auth server with what the second
// release added. It is compiled against that release too, so it uses only that
// release's public API.
package second

import (
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
)

// Name is that of this host's setup in a [host.Recording].
const Name = "gcm"

// The values that the host keeps with a session.
const (
	Cart   session.Key[[]string] = "cart"
	Visits session.Key[int]      = "visits"
)

// A Host seals its cookies with GCM, and has a tenant of its own.
type Host struct {
	*host.Host
	// Guard has the policy of Web. Strict allows a pause of 20 minutes, or of a day
	// to a user who is remembered.
	Guard, Strict *session.Guard
	// SignIn runs Web and MFA.
	SignIn *authorize.Handler
}

// New returns a host on store, or in cookie-only mode if store is nil. If configure
// is not nil, it changes the Manager's settings.
func New(store session.Store, configure func(*session.Config)) (*Host, error) {
	base, err := host.New(host.Setup{Name: Name, Tenant: "south", Codec: cookie.GCM, Configure: configure}, store)
	if err != nil {
		return nil, err
	}
	h := &Host{Host: base}
	h.Guard, err = h.Sessions.Guard(h.Web.Policy())
	if err != nil {
		return nil, err
	}
	h.Strict, err = h.Sessions.Guard(session.Policy{ID: "strict", Lifetime: 20 * time.Minute, KMSI: kmsi.Days(1)})
	if err != nil {
		return nil, err
	}
	h.SignIn, err = h.newSignIn()
	return h, err
}

// TwoPerUser is a setting for [New].
func TwoPerUser(c *session.Config) { c.MaxPerUser = 2 }

// Placed is a setting for [New] that gives the cookies a Domain, a Path and a partition.
func Placed(c *session.Config) {
	c.Cookie.Name = "placed"
	c.Cookie.Domain = "auth.example"
	c.Cookie.Path = "/auth"
	c.Cookie.Partitioned = true
}
