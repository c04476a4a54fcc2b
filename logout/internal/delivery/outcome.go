package delivery

import (
	"context"
	"time"

	"github.com/lanyard/lanyard/internal/outbox"
	"github.com/lanyard/lanyard/session/event"
)

// A Status says how far an app has been told.
type Status string

// These have the values of their namesakes in package logout, which describes them.
const (
	Delivered   Status = "delivered"
	Framed      Status = "framed"
	Retrying    Status = "retrying"
	Rejected    Status = "rejected"
	Abandoned   Status = "abandoned"
	Unreachable Status = "unreachable"
)

// An Outcome is the result of an attempt to tell one app. logout.Outcome describes its fields.
type Outcome struct {
	App              string
	Session, Subject string
	Status           Status
	Attempt          int
	RetryAt          time.Time
	Err              error
}

func outcomeOf(d outbox.Delivery, status Status, err error) Outcome {
	return Outcome{App: d.App.ID, Session: d.Session, Subject: d.Subject, Status: status, Attempt: d.Attempt, Err: err}
}

// ReportDelivered tells the host of an app that needs no message, because it asked for
// the sign-out. The caller settles the delivery.
func (s *Sender) ReportDelivered(ctx context.Context, d outbox.Delivery) {
	s.report(ctx, outcomeOf(d, Delivered, nil))
}

func (s *Sender) report(ctx context.Context, o Outcome) {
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
	s.Core.Emit(ctx, event.Event{
		Kind: event.Delivery, Reason: reason, App: o.App, Session: o.Session, Attempt: o.Attempt, Err: o.Err,
	})
	s.OnOutcome(ctx, o)
}
