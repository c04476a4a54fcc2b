package session

import (
	"errors"
	"fmt"

	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/session/event"
)

// ErrNoSession means that the user is not signed in. One of the errors
// that wrap it says why.
var ErrNoSession = errNoSession

// The reasons for [ErrNoSession].
var (
	ErrAbsent     = errAbsent
	ErrExpired    = errExpired
	ErrEnded      = errEnded
	ErrUnreadable = errUnreadable
)

// ErrUnbound is the reason for [ErrNoSession] when nothing shows that the request comes from
// the session's own device. Either the session is bound and its second cookie is missing, or
// it is not bound and the policy has RequireDeviceBinding.
var ErrUnbound = errUnbound

// ErrStore wraps a failure of the store. Nothing is known about the session, so
// answer 503 and leave the cookies alone.
var ErrStore = errStore

// ErrNeedsStore is returned in cookie-only mode by calls that need a store.
var ErrNeedsStore = errNeedsStore

// The layers below make these errors, and cannot import this package. The names in between
// keep those layers out of the reference.
var (
	errNoSession  = keeper.ErrNoSession
	errAbsent     = keeper.ErrAbsent
	errExpired    = keeper.ErrExpired
	errEnded      = keeper.ErrEnded
	errUnreadable = keeper.ErrUnreadable
	errUnbound    = keeper.ErrUnbound
	errStore      = keeper.ErrStore
	errNeedsStore = keeper.ErrNeedsStore
	errNotFound   = keeper.ErrNotFound
	errConflict   = keeper.ErrConflict
	errReadOnly   = keeper.ErrReadOnly
)

// errStepNeeded refuses a live session that has not met a flow.
var errStepNeeded = fmt.Errorf("%w: a step is outstanding", ErrNoSession)

func reasonOf(refusal error) event.Reason {
	switch {
	case errors.Is(refusal, ErrAbsent):
		return event.Absent
	case errors.Is(refusal, ErrExpired):
		return event.Expired
	case errors.Is(refusal, ErrEnded):
		return event.Ended
	case errors.Is(refusal, lifecycle.ErrOtherDevice):
		return event.OtherDevice
	case errors.Is(refusal, errRenewalPaused):
		return event.RenewalPaused
	case errors.Is(refusal, ErrUnbound):
		return event.Unbound
	case errors.Is(refusal, errStepNeeded):
		return event.StepNeeded
	}
	return event.Unreadable
}
