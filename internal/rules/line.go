package rules

import (
	"time"

	"github.com/lanyard/lanyard/internal/record"
)

// InForce returns the time before which l makes everything void by now.
func InForce(l record.Line, now time.Time) time.Time {
	if l.Next.After(now) {
		return l.At
	}
	return later(l.At, l.Next)
}

// Draw returns l after a line has been drawn at the given time. One that lies ahead is
// only scheduled, and replaces another that has not come yet. A line never moves back.
func Draw(l record.Line, at, now time.Time) record.Line {
	inForce := InForce(l, now)
	if at.After(now) {
		return record.Line{At: inForce, Next: at}
	}
	return record.Line{At: later(inForce, at)}
}

// DrawForUser returns a user's line after the author called by, if any, has drawn it now.
func DrawForUser(user record.Line, by string, now time.Time) record.Line {
	next := record.Line{At: now}
	if now.Before(user.At) {
		next.At = user.At.Add(time.Nanosecond) // On a slow clock too, a trust must see it move.
	}
	if by != "" {
		next.By = by
		next.Earlier = lineFor(by, user)
	}
	return next
}

// Void reports whether something that was proved or issued at the given time is from
// before the user's line or the tenant's. by names who asks, if anybody.
func Void(at time.Time, by string, user record.Line, m Moment) bool {
	return at.Before(m.RevokedBefore) || at.Before(lineFor(by, user))
}

// lineFor returns where a user's line stands for one who asks. For its author it has not moved, so
// drawing a line neither voids their own proofs nor revives one that was void.
func lineFor(by string, user record.Line) time.Time {
	if by != "" && by == user.By {
		return user.Earlier
	}
	return user.At
}

// TrustHolds reports whether t has neither expired nor been withdrawn by a line. It asks whether
// the user's line has moved since, so that a slow clock on the server which drew it spares nothing.
func TrustHolds(t record.Trust, user record.Line, m Moment) bool {
	if !m.Now.Before(t.Expires) {
		return false
	}
	if user.By == record.LostLines {
		return !Void(t.At, "", user, m)
	}
	return !user.At.After(t.Line) && !Void(t.At, "", record.Line{}, m)
}
