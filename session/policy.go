package session

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/kmsi"
)

const (
	minLifetime = 15 * time.Minute
	maxLifetime = 24 * time.Hour

	minWideLifetime = time.Minute
	maxWideLifetime = 400 * 24 * time.Hour
)

// A Policy says how long the sessions of one user flow last, and who shares them. Only ID is
// required. By default all apps share one session (Tenant), it ends 24 hours after its last
// use (Rolling), and "keep me signed in" is not offered.
//
// Several policies can share a session. Each judges it by its own settings, so tightening
// them applies to existing sessions. Once the user has been idle for longer than a policy
// allows, that policy asks them to sign in again, even if others have let them pass since.
type Policy struct {
	// ID names the policy. It is required.
	ID string
	// Scope says who shares a session.
	Scope Scope
	// Expiry says whether Lifetime counts from the last use or from the sign-in.
	Expiry Expiry
	// Lifetime is how long a session lasts: 15 minutes to 24 hours. The default is 24 hours.
	Lifetime time.Duration
	// WideLifetime allows a Lifetime outside Azure AD B2C's range: 1 minute to 400 days.
	// Unless the user is remembered, the cookie still ends with the browser.
	WideLifetime bool
	// MaxLifetime, if set, ends a Rolling session that long after the user signed
	// in, however often it is used and even if it is remembered.
	MaxLifetime time.Duration
	// KMSI offers "keep me signed in", whose days then replace Lifetime.
	KMSI kmsi.Setting
	// Purpose is what the flow is for, which decides whether it may offer KMSI. A flow for
	// PasswordReset also ends all that the old password has obtained: the user's other
	// sessions, copies of the cookie, and earlier sids.
	Purpose kmsi.Purpose
	// RequireIDTokenHint makes package logout refuse a sign-out without one, where
	// logout.Config.Policy returns this policy.
	RequireIDTokenHint bool
	// RequireDeviceBinding refuses a session that is not bound to its device, with
	// [ErrUnbound]. A browser has 30 seconds after a sign-in to bind it, and is let in
	// meanwhile. It needs Config.DeviceBindingPath.
	RequireDeviceBinding bool
}

// Validate returns an error for the first setting that is out of range.
func (p Policy) Validate() error {
	if p.ID == "" {
		return errors.New("session: Policy.ID is empty")
	}
	if err := p.withDefaults().check(); err != nil {
		return fmt.Errorf("session: policy %q: %w", p.ID, err)
	}
	return nil
}

func (p Policy) withDefaults() Policy {
	p.Lifetime = cmp.Or(p.Lifetime, maxLifetime)
	return p
}

func (p Policy) rules() *rules.Policy {
	return &rules.Policy{
		KMSI:           p.KMSI,
		RequireBinding: p.RequireDeviceBinding,
		Terms: record.Terms{
			Policy:      p.ID,
			Absolute:    p.Expiry == Absolute,
			Lifetime:    p.Lifetime,
			MaxLifetime: p.MaxLifetime,
		},
	}
}

func (p Policy) check() error {
	_, errScope := p.Scope.MarshalText()
	_, errExpiry := p.Expiry.MarshalText()
	switch {
	case !p.WideLifetime && (p.Lifetime < minLifetime || p.Lifetime > maxLifetime):
		return fmt.Errorf("Policy.Lifetime is %v, want 15m to 24h, or set Policy.WideLifetime", p.Lifetime)
	case p.Lifetime < minWideLifetime || p.Lifetime > maxWideLifetime:
		return fmt.Errorf("Policy.Lifetime is %v, want 1m to 400 days", p.Lifetime)
	case p.MaxLifetime != 0 && p.Expiry == Absolute:
		return fmt.Errorf("Policy.MaxLifetime is %v, want 0 with Absolute expiry", p.MaxLifetime)
	case p.MaxLifetime != 0 && p.MaxLifetime < p.Lifetime:
		return fmt.Errorf("Policy.MaxLifetime is %v, want 0 or at least the Lifetime of %v", p.MaxLifetime, p.Lifetime)
	}
	return cmp.Or(errScope, errExpiry, p.KMSI.Validate(p.Purpose))
}

// A Scope says who shares a session. Sessions of different scopes live side by
// side in a browser.
type Scope int

const (
	// Tenant shares one session among all apps and Tenant-scoped policies.
	Tenant Scope = iota
	// Application keeps a session for each app, across its Application-scoped
	// policies.
	Application
	// PerPolicy keeps a session for each policy, across apps. Its text is "Policy".
	PerPolicy
	// Suppressed reads, writes and disturbs no session.
	Suppressed
)

func (Scope) names() []string { return []string{"Tenant", "Application", "Policy", "Suppressed"} }

// String returns the scope's name.
func (s Scope) String() string { return nameOf("Scope", s.names(), int(s)) }

// MarshalText returns the scope's name.
func (s Scope) MarshalText() ([]byte, error) { return marshalName("Scope", s.names(), int(s)) }

// UnmarshalText reads a name in any letter case. "Disabled" is Suppressed.
func (s *Scope) UnmarshalText(text []byte) error {
	if strings.EqualFold(strings.TrimSpace(string(text)), "Disabled") {
		*s = Suppressed
		return nil
	}
	return unmarshalName("Scope", s.names(), text, (*int)(s))
}

// An Expiry says when a session's lifetime starts to count.
type Expiry int

const (
	// Rolling counts from the session's last use: a completed transaction, or a request that
	// passed [Guard.Require]. Such a request may be recorded late, by a twentieth of the
	// lifetime or a minute, whichever is less.
	Rolling Expiry = iota
	// Absolute counts from the user's last real sign-in.
	Absolute
)

func (Expiry) names() []string { return []string{"Rolling", "Absolute"} }

// String returns the expiry type's name.
func (e Expiry) String() string { return nameOf("Expiry", e.names(), int(e)) }

// MarshalText returns the expiry type's name.
func (e Expiry) MarshalText() ([]byte, error) { return marshalName("Expiry", e.names(), int(e)) }

// UnmarshalText reads a name in any letter case.
func (e *Expiry) UnmarshalText(text []byte) error {
	return unmarshalName("Expiry", e.names(), text, (*int)(e))
}

func nameOf(kind string, names []string, i int) string {
	if i < 0 || i >= len(names) {
		return fmt.Sprintf("%s(%d)", kind, i)
	}
	return names[i]
}

func marshalName(kind string, names []string, i int) ([]byte, error) {
	if i < 0 || i >= len(names) {
		return nil, fmt.Errorf("%s is %d, want one of %s", kind, i, strings.Join(names, ", "))
	}
	return []byte(names[i]), nil
}

func unmarshalName(kind string, names []string, text []byte, into *int) error {
	given := strings.TrimSpace(string(text))
	i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, given) })
	if i < 0 {
		return fmt.Errorf("%s is %q, want one of %s", kind, text, strings.Join(names, ", "))
	}
	*into = i
	return nil
}
