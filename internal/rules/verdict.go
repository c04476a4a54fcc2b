// Package rules decides whether a session serves, when it runs out and which secret
// opens it. Its functions do no I/O. Start with [Judge].
package rules

import (
	"time"

	"github.com/lanyard/lanyard/internal/record"
)

// A Reason says why a session does not serve, or that it does.
type Reason uint8

// The reasons, from the mildest to the most final.
const (
	// Good means that the session serves.
	Good Reason = iota
	// Unbound means that the policy demands a device binding, and the session has none.
	Unbound
	// OtherDevice means that the session is bound, and the request did not prove its key.
	OtherDevice
	// Expired means that the session has run out under the policy.
	Expired
	// ExpiredSince means that the session has run out since the token was issued, and
	// that its user has signed in again.
	ExpiredSince
	// Misplaced means that the cookie has an earlier Path, which a sign-out may not have reached.
	Misplaced
	// Superseded means that the cookie is from before the session's last sign-in or step-up, or
	// from before a new password.
	Superseded
	// Stolen means that the cookie was renewed, and that somebody else has used the renewal.
	Stolen
	// Revoked means that the session or the token is from before the tenant's line, that the
	// session is Unlisted, or that the one which it ends with has ended.
	Revoked
	// Ended means that the session is a tombstone.
	Ended
)

// A Kind says what the asker has of a session.
type Kind uint8

// The kinds of things that can be shown.
const (
	// Nothing is what the host shows when it lists or changes sessions.
	Nothing Kind = iota
	// Cookie is what a request shows.
	Cookie
	// Stream is a request that was let in earlier. Only its Ticket.Serial counts.
	Stream
	// Token is an app's sid with a time of issue.
	Token
)

// Shown is what the asker has of a session.
type Shown struct {
	Kind Kind
	// Misplaced says that the cookie came from a Path that does not cover today's.
	Misplaced bool
	// SecondCookie says that the request had that of the session's binding when it arrived.
	SecondCookie bool
	Ticket       record.Ticket
	// At is when the request arrived, or when the token was issued. A long request is
	// judged as of then, since it cannot have the cookies that were set later.
	At time.Time
}

// A Moment is the time of a question, with the tenant's line as it then stood.
type Moment struct {
	Now           time.Time
	RevokedBefore time.Time
	// Reset names the sign-in that asks, if it may be a password reset.
	Reset string
}

// A Verdict is the answer of [Judge].
type Verdict struct {
	Reason Reason
	// Held says that the session is not over for good, and that what was shown would open
	// it. It may have expired all the same.
	Held bool
	// At is when the session runs out or, if it does not serve, when it stopped.
	At time.Time
}

// Judge says whether s serves one of the policies, for somebody who has shown this.
// Every way of asking about a session comes here.
func Judge(s *record.Session, policies []*Policy, shown *Shown, m Moment) Verdict {
	if s.Tombstone != nil {
		return Verdict{Reason: Ended, At: s.Tombstone.Ended}
	}
	if s.Unlisted { // A revocation may have missed it.
		return Verdict{Reason: Revoked, At: s.Used}
	}
	if s.Fields != "" && s.EndsWith() != "" && (s.Tie == nil || s.Tie.Ended) {
		return Verdict{Reason: Revoked, At: s.Used}
	}
	// The user's line needs no look, since whoever draws it ends the user's sessions.
	if !m.RevokedBefore.IsZero() && Void(oldestProof(s, shown), "", record.Line{}, m) {
		return Verdict{Reason: Revoked, At: m.RevokedBefore}
	}
	if shown.Kind == Token && expiredSince(s.LastExpiry(), shown.At) {
		return Verdict{Reason: ExpiredSince, At: s.LastExpiry().At}
	}
	opens := judgeCredential(s, shown, m)
	if opens != Good && opens != OtherDevice {
		return Verdict{Reason: opens}
	}
	v := judgePolicies(s, policies, m.Now)
	v.Held = opens == Good
	// Expiry outranks the other device, because it costs the owner the second cookie too.
	v.Reason = max(v.Reason, opens)
	return v
}

// oldestProof returns the earliest time on which s and the token, if one is shown, rest.
func oldestProof(s *record.Session, shown *Shown) time.Time {
	oldest := s.AuthTime
	for p := range s.Proofs.All() {
		oldest = earlier(oldest, p.At)
	}
	if shown.Kind == Token {
		// A token may give its time in whole seconds, but it is never older than its session.
		oldest = earlier(oldest, later(shown.At, s.Created))
	}
	return oldest
}

func expiredSince(last record.LastExpiry, issued time.Time) bool {
	// A host may date a token by its sign-in, exactly or in whole seconds.
	next := last.NextSignIn
	ofNextSignIn := !next.IsZero() && (issued.Equal(next) || issued.Equal(next.Truncate(time.Second)))
	return issued.Before(last.At) && !ofNextSignIn
}

func judgeCredential(s *record.Session, shown *Shown, m Moment) Reason {
	if shown.Kind != Cookie && shown.Kind != Stream {
		return Good
	}
	// After a new password only that reset can use the cookie, and it gives the session a new one.
	if s.Fields != "" && s.PendingReset() != "" && s.PendingReset() != m.Reset {
		return Superseded
	}
	if shown.Kind == Stream && shown.Ticket.Serial < s.Secret.First {
		return Superseded
	}
	if shown.Kind == Stream {
		return Good
	}
	ticket := CheckTicket(&s.Secret, shown.Ticket, shown.At)
	switch {
	case ticket == Superseded:
		return Superseded
	case shown.Misplaced:
		return Misplaced
	case lacksSecondCookie(s, shown):
		// This comes before theft, so that a copy cannot end the owner's session.
		return OtherDevice
	}
	return ticket
}

// judgePolicies returns the verdict of the policy that is kindest to s.
func judgePolicies(s *record.Session, policies []*Policy, now time.Time) Verdict {
	best := Verdict{Reason: Expired, At: s.Used}
	for _, p := range policies {
		v := judgePolicy(s, p, now)
		if v.Reason < best.Reason || (v.Reason == best.Reason && v.At.After(best.At)) {
			best = v
		}
	}
	return best
}

func judgePolicy(s *record.Session, p *Policy, now time.Time) Verdict {
	expires := ExpiresUnder(s, p)
	// The last use may be by a server whose clock is ahead.
	if !later(now, s.Used).Before(expires) {
		return Verdict{Reason: Expired, At: expires}
	}
	if p.RequireBinding {
		if deadline, unbound := bindingDeadline(s); unbound && !now.Before(deadline) {
			return Verdict{Reason: Unbound, At: deadline}
		}
	}
	return Verdict{Reason: Good, At: expires}
}
