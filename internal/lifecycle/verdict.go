package lifecycle

import (
	"fmt"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
	"github.com/lanyard/lanyard/session/event"
)

// ErrOtherDevice refuses a bound session's cookie that came without the second cookie.
var ErrOtherDevice = fmt.Errorf(
	"%w: the session is bound, and its second cookie is missing or has expired", keeper.ErrUnbound)

// judge is the verdict on s for the host, which shows nothing and names no policy.
func (m *Manager) judge(s *record.Session, at rules.Moment) rules.Verdict {
	return rules.Judge(s, m.policiesFor(s), &rules.Shown{}, at)
}

func (m *Manager) live(s *record.Session, at rules.Moment) bool {
	return m.judge(s, at).Reason == rules.Good
}

// refusal returns the error that hosts get for a reason, or nil if that is Good.
func refusal(reason rules.Reason) error {
	switch reason {
	case rules.Good:
		return nil
	case rules.Unbound:
		return keeper.ErrUnbound
	case rules.OtherDevice:
		return ErrOtherDevice
	case rules.Expired, rules.ExpiredSince:
		return keeper.ErrExpired
	}
	return keeper.ErrEnded
}

// Cause returns what hosts are told of the reason why s does not serve.
func Cause(s *record.Session, reason rules.Reason) event.Reason {
	switch reason {
	case rules.Unbound:
		return event.Unbound
	case rules.OtherDevice:
		return event.OtherDevice
	case rules.Expired, rules.ExpiredSince:
		return event.Expired
	case rules.Misplaced, rules.Superseded:
		return event.Superseded
	case rules.Stolen:
		return event.Theft
	case rules.Revoked:
		return event.Revoked
	case rules.Ended:
		return s.EndReason()
	}
	return ""
}
