package logout

import (
	"context"
	"time"

	"github.com/lanyard/lanyard/logout/internal/delivery"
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
	// App is the id of the app.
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

func outcomeOf(o delivery.Outcome) Outcome {
	return Outcome{
		App:     o.App,
		Session: o.Session,
		Subject: o.Subject,
		Status:  Status(o.Status),
		Attempt: o.Attempt,
		RetryAt: o.RetryAt,
		Err:     o.Err,
	}
}

// onOutcome is Config.OnOutcome as the rooms call it.
func (c Config) onOutcome(ctx context.Context, o delivery.Outcome) {
	if c.OnOutcome != nil {
		c.OnOutcome(ctx, outcomeOf(o))
	}
}
