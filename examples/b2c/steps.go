package main

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// demoCode stands in for each code that a real server sends by text message or by email.
const demoCode = "123456"

var errNoAccount = &authorize.Error{Code: "access_denied", Description: "the account does not exist"}

// steps does the work of the policies' technical profiles. A check may report all that it
// knows of a user: Lanyard passes on only the profile's output claims.
type steps struct{ users *directory }

func (s steps) byKind() map[b2c.Kind]b2cserver.Step {
	return map[b2c.Kind]b2cserver.Step{
		b2c.SignIn:      {Show: show("password"), Check: s.signIn, Method: "pwd"},
		b2c.SignUp:      {Show: show("sign-up"), Check: s.signUp, Method: "pwd"},
		b2c.MFA:         {Show: show("mfa"), Check: s.secondFactor, Method: "otp"},
		b2c.NewPassword: {Show: show("new-password"), Check: s.newPassword},
		b2c.Federated:   {Show: show("federated"), Check: s.federated},
		b2c.Page:        {Show: showOtherPage, Check: s.otherPage},
		b2c.Call:        {Check: s.call},
	}
}

func (s steps) signIn(r *http.Request, _ b2cserver.Page) (provider.Outcome, error) {
	u, found := s.users.find(field(r, "username"), "signInName", "email")
	if !found || !u.hasPassword(r.PostFormValue("password")) {
		return provider.Outcome{}, authorize.TryAgain("The user name or the password is wrong.")
	}
	return provider.Outcome{Claims: u.attributes, Remember: field(r, "remember_me") != ""}, nil
}

func (s steps) signUp(r *http.Request, p b2cserver.Page) (provider.Outcome, error) {
	name := field(r, "username")
	if name == "" {
		return provider.Outcome{}, authorize.TryAgain("Choose a user name.")
	}
	hash, err := hashPassword(r.PostFormValue("password"))
	if err != nil {
		return provider.Outcome{}, err
	}
	u, created := s.users.create(name, hash, enteredDetails(r, p))
	if !created {
		return provider.Outcome{}, authorize.TryAgain("That user name is taken.")
	}
	return provider.Outcome{Claims: u.attributes}, nil
}

func (steps) secondFactor(r *http.Request, _ b2cserver.Page) (provider.Outcome, error) {
	if field(r, "code") != demoCode {
		return provider.Outcome{}, authorize.TryAgain("The code is wrong.")
	}
	return provider.Outcome{}, nil
}

func (s steps) newPassword(r *http.Request, p b2cserver.Page) (provider.Outcome, error) {
	u, _ := s.users.find(p.Subject, "objectId")
	if hasOutput(p, "oldPassword") && !u.hasPassword(r.PostFormValue("old_password")) {
		return provider.Outcome{}, authorize.TryAgain("The old password is wrong.")
	}
	hash, err := hashPassword(r.PostFormValue("password"))
	if err != nil {
		return provider.Outcome{}, err
	}
	if !s.users.update(p.Subject, func(u *user) { u.passwordHash = hash }) {
		return provider.Outcome{}, errNoAccount
	}
	return provider.Outcome{}, nil
}

// federated stands in for every identity provider. A real Show redirects to the provider,
// and a real Check redeems the code with which the user returns.
func (s steps) federated(r *http.Request, p b2cserver.Page) (provider.Outcome, error) {
	local, err := s.signIn(r, p)
	if err != nil {
		return provider.Outcome{}, err
	}
	// The provider knows no objectId. A later step of the journey looks it up.
	linked := local.Claims["alternativeSecurityId"]
	if linked.IsEmpty() {
		return provider.Outcome{}, authorize.TryAgain("Only the demo's users have an account here.")
	}
	return provider.Outcome{
		Claims:   claim.Set{"alternativeSecurityId": linked, "email": local.Claims["email"]},
		Upstream: &session.Upstream{Issuer: p.Profile.ID, Subject: linked.String()},
	}, nil
}

// otherPage tells two pages apart that B2C has no kind for. A server that knows its policies
// names each in b2cserver.Config.Profiles instead.
func (s steps) otherPage(r *http.Request, p b2cserver.Page) (provider.Outcome, error) {
	if findsAccount(p) {
		return s.findAccount(r)
	}
	return s.editProfile(r, p)
}

// findsAccount recognises the first page of a password reset, which names the user.
func findsAccount(p b2cserver.Page) bool { return hasOutput(p, "objectId") }

func hasOutput(p b2cserver.Page, name string) bool {
	return slices.ContainsFunc(p.Profile.Outputs, func(c b2c.Claim) bool { return c.Name == name })
}

func (s steps) findAccount(r *http.Request) (provider.Outcome, error) {
	u, found := s.users.find(field(r, "username"), "signInName", "email")
	if !found || field(r, "code") != demoCode {
		return provider.Outcome{}, authorize.TryAgain("The user name or the code is wrong.")
	}
	return provider.Outcome{Claims: u.attributes}, nil
}

func (s steps) editProfile(r *http.Request, p b2cserver.Page) (provider.Outcome, error) {
	details := enteredDetails(r, p)
	if !s.users.update(p.Subject, func(u *user) { maps.Copy(u.attributes, details) }) {
		return provider.Outcome{}, errNoAccount
	}
	return provider.Outcome{Claims: details}, nil
}

// call reads the user from the directory, whatever the profile would call or write in B2C.
func (s steps) call(_ *http.Request, p b2cserver.Page) (provider.Outcome, error) {
	u, _ := s.users.find(p.Subject, "objectId")
	if p.Subject == "" {
		u, _ = s.users.find(p.Claims["alternativeSecurityId"].String(), "alternativeSecurityId")
	}
	return provider.Outcome{Claims: u.attributes}, nil
}

// enteredDetails returns those of the page's details that the user has filled in.
func enteredDetails(r *http.Request, p b2cserver.Page) claim.Set {
	entered := claim.Set{}
	for _, detail := range detailsOf(p.Profile) {
		if value := field(r, detail.Name); value != "" {
			entered[detail.Name] = claim.String(value)
		}
	}
	return entered
}

func field(r *http.Request, name string) string { return strings.TrimSpace(r.PostFormValue(name)) }
