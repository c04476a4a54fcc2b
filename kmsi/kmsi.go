// Package kmsi holds the rules of "keep me signed in": who is offered it, for
// how long, and when its secret turns over. It does no I/O; package session
// applies the rules.
//
// A host sets [Days] on a policy, shows a checkbox where [Setting.Offered] says
// so, and passes on whether the box was ticked.
package kmsi

import (
	"fmt"
	"time"
)

const (
	day     = 24 * time.Hour
	maxDays = 90
)

// A Purpose is what a policy is for, which decides whether it may offer KMSI.
type Purpose int

// The purposes of a policy. The default is SignIn. SignUp and PasswordReset may not offer KMSI.
const (
	SignIn Purpose = iota
	SignUpOrSignIn
	ProfileEdit
	SignUp
	PasswordReset
)

// A Setting says whether a policy offers KMSI. Most hosts make one with [Days]. The zero
// value offers none.
type Setting struct {
	// Days is how long a remembered session lasts: 1 to 90, or 0 for no offer.
	Days int
	// AllowFederated extends the offer to accounts of upstream identity
	// providers, which then outlive the upstream's own session.
	AllowFederated bool
	// KeepExisting is for a policy that does not offer KMSI. A remembered session that passes
	// through it stays remembered, where by default it would become an ordinary session.
	KeepExisting bool
}

// Days returns a Setting that offers KMSI to local accounts for n days.
func Days(n int) Setting { return Setting{Days: n} }

// Validate reports whether a policy with this purpose may have this Setting.
func (s Setting) Validate(purpose Purpose) error {
	switch {
	case s.Days < 0 || s.Days > maxDays:
		return fmt.Errorf("kmsi: Days is %d, want 1 to %d, or 0 for off", s.Days, maxDays)
	case purpose < SignIn || purpose > PasswordReset:
		return fmt.Errorf("kmsi: Purpose is %d, want SignIn, SignUpOrSignIn, ProfileEdit, SignUp or PasswordReset",
			purpose)
	case s.Offered() && (purpose == SignUp || purpose == PasswordReset):
		return fmt.Errorf("kmsi: Days is %d, want 0 in a sign-up or password-reset policy", s.Days)
	}
	return nil
}

// Offered reports whether the sign-in page should show the checkbox.
func (s Setting) Offered() bool { return s.Days > 0 }

// Covers reports whether the offer holds for a local or a federated account.
func (s Setting) Covers(federated bool) bool { return s.Offered() && (!federated || s.AllowFederated) }

// Keeps reports whether a remembered session stays so after passing the policy.
func (s Setting) Keeps(federated bool) bool { return s.Covers(federated) || s.KeepExisting }

// Lifetime returns the days as a duration.
func (s Setting) Lifetime() time.Duration { return time.Duration(s.Days) * day }
