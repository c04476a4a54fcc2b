package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/session/claim"
)

// loadPolicies reads Azure AD B2C policy files. Policies that do not load are
// reported, and the others are served.
func loadPolicies(dir string) (policySet, error) {
	info, err := os.Stat(dir)
	if err != nil {
		return policySet{}, fmt.Errorf("%w (with go run -C, a relative path starts at that folder)", err)
	}
	if !info.IsDir() {
		return policySet{}, fmt.Errorf("%s is a file, want the folder that holds it and its base files", dir)
	}
	loaded, err := b2c.Load(os.DirFS(dir), b2c.Options{})
	set := policySet{staySignedInUpstream: true}
	for _, p := range loaded.Policies {
		if _, ambiguous := loaded.Policy(p.ID); ambiguous != nil {
			err = errors.Join(err, ambiguous)
			continue
		}
		set.all = append(set.all, standIn(p))
		for _, warning := range p.Warnings {
			set.warnings = append(set.warnings, warning.Error())
		}
		if slices.ContainsFunc(p.Profiles, signsOutUpstream) {
			set.staySignedInUpstream = false
		}
	}
	if len(set.all) == 0 {
		return set, errors.Join(fmt.Errorf("no relying-party policy in %s could be loaded", dir), err)
	}
	if err != nil {
		slog.Warn("some policies were not loaded", "error", err)
		set.warnings = append(set.warnings, strings.Split(err.Error(), "\n")...)
	}
	slices.Sort(set.warnings)
	set.warnings = slices.Compact(set.warnings)
	slices.SortStableFunc(set.all, func(a, b *policy) int {
		return cmp.Compare(distanceFromDefault(a), distanceFromDefault(b))
	})
	set.all[0].about = "The default. " + set.all[0].about
	return set, nil
}

func signsOutUpstream(profile *b2c.Profile) bool {
	return profile.Kind == b2c.Federated && profile.SignOut.Enabled
}

// distanceFromDefault puts sign-in policies first, and the starter pack's own
// before any that was added to it.
func distanceFromDefault(p *policy) int {
	switch {
	case strings.EqualFold(p.Policy.ID, "B2C_1A_signup_signin"):
		return 0
	case p.Policy.Purpose == kmsi.SignUpOrSignIn:
		return 1
	case p.Policy.Purpose == kmsi.SignIn: // which is also what a journey of no known purpose is taken for
		return 2
	default:
		return 3
	}
}

// standIn gives each technical profile of a policy one of the demo's pages.
func standIn(p *b2c.Policy) *policy {
	out := &policy{Config: p.Config, about: "Journey " + p.Journey + ".", tasks: map[string]task{}}
	for _, profile := range p.Profiles {
		if profile.Kind == b2c.Issuer {
			if profile.Session.Provider == b2c.SAML {
				out.Issuer = nil // the default, for the OpenID Connect apps
			}
			continue
		}
		t := taskOf(profile, p.Config.SubjectClaim)
		if p.Config.Policy.Purpose == kmsi.ProfileEdit && profile.Kind == b2c.Page && !profile.Session.Skips {
			t.title = "Edit your profile" // the starter pack calls this page "User ID signup"
		}
		out.tasks[profile.ID] = t
	}
	return out
}

func taskOf(profile *b2c.Profile, subjectClaim string) task {
	output := func(match func(b2c.Claim) bool) string {
		if i := slices.IndexFunc(profile.Outputs, match); i >= 0 {
			return profile.Outputs[i].Name
		}
		return ""
	}
	t := task{
		title: cmp.Or(profile.DisplayName, profile.ID), remember: profile.RememberMe,
		claims: func(who account, bag claim.Set) claim.Set { return outputsOf(profile, subjectClaim, who, bag) },
		needsUser: output(func(c b2c.Claim) bool {
			return c.Name == subjectClaim || slices.Contains(signInNames, strings.ToLower(c.Name))
		}) != "",
	}
	switch profile.Kind {
	case b2c.SignIn:
		t.kind = askPassword
		t.title = ""
	case b2c.MFA:
		t.kind = askCode
	case b2c.Federated:
		t.kind = goUpstream
		t.title = "Continue with " + t.title + " (played by Social)"
		t.needsUser = false
	case b2c.Call:
		t.kind = askNothing
		t.needsUser = false
	case b2c.Refusal:
		t.kind = refuseApp
		t.needsUser = false
	default:
		t.kind = askToContinue
		t.nameClaim = output(func(c b2c.Claim) bool { return strings.EqualFold(c.Name, "displayName") })
		for _, c := range profile.Outputs {
			if c.Input != "" {
				t.fields = append(t.fields, c.DisplayName)
			}
		}
	}
	return t
}

// Claims from which the demo knows the user before a step has named them.
const (
	federatedIDClaim = "alternativeSecurityId"
	accountClaim     = "demoAccount"
)

// signInNames are the claims by which policies ask who the user is.
var signInNames = []string{"email", "signinname", "signinnames.emailaddress", "username", "phonenumber"}

// outputsOf plays the directory. It makes up only claims whose meaning it knows,
// because preconditions turn on whether a claim exists.
func outputsOf(profile *b2c.Profile, subjectClaim string, who account, bag claim.Set) claim.Set {
	got := claim.Set{}
	for _, output := range profile.Outputs {
		value := who.attribute(strings.ToLower(output.Name))
		switch {
		case who == "":
		case output.Name == subjectClaim:
			got[output.Name] = claim.String(string(who))
		case value != "" && !bag[output.Name].IsEmpty():
			got[output.Name] = bag[output.Name]
		case value != "":
			got[output.Name] = claim.String(value)
		}
	}
	outputs := profile.OutputClaims(bag, got)
	if who != "" && got[subjectClaim].IsEmpty() && profile.Kind != b2c.Call {
		if outputs == nil {
			outputs = claim.Set{}
		}
		outputs[accountClaim] = claim.String(string(who))
	}
	return outputs
}

// attribute returns the account's value for a claim of the starter pack, or "".
func (a account) attribute(name string) string {
	switch name {
	case "objectid":
		return string(a)
	case "alternativesecurityid", "issueruserid":
		if strings.HasPrefix(string(a), federatedPrefix) {
			return string(a)
		}
	case "displayname":
		return a.name()
	case "email", "signinname", "signinnames.emailaddress", "userprincipalname":
		return a.email()
	case "strongauthenticationphonenumber", "verified.strongauthenticationphonenumber", "phonenumber":
		return "+15555550100"
	}
	return ""
}
