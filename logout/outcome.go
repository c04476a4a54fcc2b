package logout

import (
	"context"
	"time"

	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/session/event"
)

// A Status says how far an app has been told. More may be added.
type Status string

// The statuses. All but Retrying are final.
const (
	// Delivered means that the app confirmed on the back channel.
	Delivered Status = "delivered"
	// Framed means that the app has only a front channel, and that the browser
	// was given its iframe. Whether that loaded, the server cannot know.
	Framed Status = "framed"
	// Retrying means that a call failed or has yet to be made, and that
	// [Service.Run] will make the next.
	Retrying Status = "retrying"
	// Rejected means that the app answered with a status that rules out a retry.
	Rejected Status = "rejected"
	// Abandoned means that calls failed for 24 hours, or once in cookie-only mode.
	Abandoned Status = "abandoned"
	// Unreachable means that the app has no back channel, and either no front
	// channel or no browser at hand. [Service.Continue] may yet reach it.
	Unreachable Status = "unreachable"
)

// An Outcome is the result of an attempt to tell one app of one session's end.
type Outcome struct {
	App string
	// Session and Subject are the id and the user of the session.
	Session, Subject string
	Status           Status
	// Attempt counts the attempts so far.
	Attempt int
	// RetryAt is when the next attempt is due, by the Manager's clock.
	RetryAt time.Time
	// Err says why the attempt failed, or why a Framed app's BackChannelURI was not called.
	// [Service.Pending] leaves it nil.
	Err error
}

func outcomeOf(d outbox.Delivery, status Status, err error) Outcome {
	return Outcome{App: d.App.ID, Session: d.Session, Subject: d.Subject, Status: status, Attempt: d.Attempt, Err: err}
}

func (s *Service) report(ctx context.Context, o Outcome) {
	reason := event.Delivered
	switch o.Status {
	case Delivered, Framed:
	case Rejected:
		reason = event.Rejected
	case Abandoned, Unreachable:
		reason = event.Abandoned
	case Retrying:
		reason = event.Retrying
	}
	s.core.Emit(ctx, event.Event{Kind: event.Delivery, Reason: reason, App: o.App, Session: o.Session, Attempt: o.Attempt, Err: o.Err})
	if s.cfg.OnOutcome != nil {
		s.cfg.OnOutcome(ctx, o)
	}
}
