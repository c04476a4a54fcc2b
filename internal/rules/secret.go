package rules

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"time"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/kmsi"
)

const (
	// These two are kmsi.Renewal's: how often a remembered secret changes, and how long a
	// request may be on its way.
	renewalPeriod = 24 * time.Hour
	inFlight      = time.Minute
	// No request is on its way from a browser that has been idle for this long.
	longIdle = time.Hour
)

// CheckTicket judges t for a request that arrived at the given time. It returns Good,
// Superseded or Stolen.
func CheckTicket(s *record.Secret, t record.Ticket, arrived time.Time) Reason {
	behind := s.Serial - t.Serial
	switch {
	case s.Serial == 0: // The cookie is the session itself.
		return Good
	case t.Serial < s.First || behind < 0:
		return Superseded
	case behind == 0:
		return compare(t, &s.Hash)
	case behind == 1 && (s.AcceptsPrevious(arrived) || arrived.Before(s.Issued)):
		return compare(t, &s.Previous)
	case !arrived.Before(s.Issued):
		return Stolen
	case s.Issued.Sub(arrived) >= time.Duration(behind-1)*(renewalPeriod-2*longIdle):
		// The record has no hash that old. But renewals are nearly a day apart, so a request
		// that has been open for days is that many behind.
		return Good
	}
	return Superseded
}

func compare(t record.Ticket, want *[sha256.Size]byte) Reason {
	hash := sha256.Sum256(t.Secret[:])
	if subtle.ConstantTimeCompare(hash[:], want[:]) != 1 {
		return Superseded
	}
	return Good
}

// Outdated reports whether t, which was good when its request arrived, has gone out of
// use since. Such a request must not send the browser a ticket that follows from t.
func Outdated(s *record.Secret, t record.Ticket, now time.Time) bool {
	behind := s.Serial - t.Serial
	return behind > 1 || (behind == 1 && !s.AcceptsPrevious(now))
}

// DependsOnArrival reports whether a cookie that opens s now can stop doing so without a
// new sign-in: by the daily renewal, by Disown, or as its second cookie expires.
func DependsOnArrival(s *record.Session) bool {
	remembered := s.Persistent && s.Secret.Serial > 0
	return remembered || s.Secret.Serial > 1 || (s.Fields != "" && s.Binding().ID != "")
}

// Replace makes random the secret, and voids all earlier ones.
func Replace(s *record.Secret, random [32]byte, now time.Time) record.Ticket {
	serial := s.Serial + 1
	*s = record.Secret{Serial: serial, First: serial, Hash: sha256.Sum256(random[:])}
	s.Renewal = kmsi.Renewal{Issued: now, Seen: now}
	return record.Ticket{Serial: serial, Secret: random}
}

// RenewalDue reports whether s should get its next daily secret.
func RenewalDue(s *record.Session, now time.Time) bool {
	return s.Persistent && s.Secret.Serial > 0 && s.Secret.Due(now)
}

// RenewalNear reports whether a response that is sent now could arrive after the next renewal.
func RenewalNear(s *record.Session, now time.Time) bool {
	return RenewalDue(s, now.Add(longIdle)) && !s.Secret.AcceptsPrevious(now)
}

// Renew moves on from the current ticket t, which keeps working for a while.
func Renew(s *record.Secret, t record.Ticket, salt [16]byte, now time.Time) {
	s.Serial++
	s.Salt = salt
	next := Latest(s, t)
	s.Previous = s.Hash
	s.Hash = sha256.Sum256(next.Secret[:])
	s.Renewal = kmsi.Renewal{Issued: now}
}

// FirstSight reports whether t is a renewed ticket that nobody has shown before.
func FirstSight(s *record.Secret, t record.Ticket) bool {
	return s.Serial > 0 && t.Serial == s.Serial && s.Seen.IsZero()
}

// Resend records that a renewed ticket which has not been seen yet is sent once more.
func Resend(s *record.Secret, now time.Time) {
	if s.Serial > s.First && s.Seen.IsZero() {
		s.Issued = later(s.Issued, now)
	}
}

// See records the first sight of a renewed ticket. If the browser has been away since
// that was last sent, the next one is due at once, because the cookie is running out.
// The session's last use cannot tell that, since the host can move it without a browser.
func See(s *record.Secret, now time.Time) {
	s.Seen = now
	if now.Sub(s.Issued) >= renewalPeriod {
		s.Seen = now.Add(-inFlight)
	}
}

// Arrived reports whether a cookie that was sent at sent has reached its browser by
// now, if it ever does.
func Arrived(sent, now time.Time) bool { return now.Sub(sent) >= inFlight }

// Raced reports whether the responses that were sent at two times could have overtaken
// each other.
func Raced(a, b time.Time) bool { return a.Sub(b).Abs() < inFlight }

// Disown makes any further use of the current ticket a theft. It renews the secret to
// one that nobody holds.
func Disown(s *record.Secret, random [32]byte, now time.Time) {
	s.Serial++
	s.Previous = s.Hash
	s.Hash = random
	s.Renewal = kmsi.Renewal{Issued: now, Seen: now.Add(-longIdle)}
}

// Disowned reports whether Disown made the current secret.
func Disowned(s *record.Secret) bool { return !s.Seen.IsZero() && s.Issued.Sub(s.Seen) >= longIdle }

// Latest returns the current ticket to the holder of a valid one. It is derived,
// not drawn, so that racing tabs and a retry after a lost response all get the
// same one, without the store knowing it.
func Latest(s *record.Secret, t record.Ticket) record.Ticket {
	if t.Serial == s.Serial {
		return t
	}
	mac := hmac.New(sha256.New, t.Secret[:])
	mac.Write(s.Salt[:])
	return record.Ticket{Serial: s.Serial, Secret: [32]byte(mac.Sum(nil))}
}
