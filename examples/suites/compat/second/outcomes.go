package second

import (
	"strings"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// User is the outcome of a password step. It has few claims, to keep recordings small.
func User(name string) provider.Outcome {
	return provider.Outcome{Claims: claim.Set{"sub": claim.String(name), "logins": claim.Int(1)}}
}

// Remembered is User with "keep me signed in" ticked.
func Remembered(name string) provider.Outcome {
	outcome := User(name)
	outcome.Remember = true
	return outcome
}

// Large is User with a claim that is too large for one cookie. No session keeps it.
func Large(name string) provider.Outcome {
	outcome := User(name)
	outcome.Claims["groups"] = claim.String(strings.Repeat("a group,", 400))
	return outcome
}

// Federated is the outcome of a sign-in to the session sid of an upstream.
func Federated(name, issuer, sid string) provider.Outcome {
	return provider.Outcome{
		Claims:   claim.Set{"sub": claim.String(name)},
		Upstream: &session.Upstream{Issuer: issuer, Subject: name, SID: sid, IDToken: "token-of-" + sid},
	}
}
