package provider

import (
	"errors"
	"fmt"
)

var (
	// ErrInteractionNeeded means that a Passive request cannot be met without the
	// user: login_required in OpenID Connect, NoPassive in SAML.
	ErrInteractionNeeded = errors.New("provider: interaction needed")
	// ErrConsentNeeded is an ErrInteractionNeeded for a signed-in user of whom no credential is
	// due, but a PerApp step is: consent_required.
	ErrConsentNeeded = fmt.Errorf("%w: consent", ErrInteractionNeeded)
	// ErrPageNeeded is the same if only other steps with the Role NoCredential are due:
	// interaction_required.
	ErrPageNeeded = fmt.Errorf("%w: a page", ErrInteractionNeeded)
	// ErrTooOld is an ErrInteractionNeeded for a step that reported too old an AuthTime even
	// though it was told to demand a fresh sign-in: login_required.
	ErrTooOld = fmt.Errorf("%w: the upstream's sign-in is too old", ErrInteractionNeeded)
	// ErrNoOption means that the user cannot meet the flow, since a Required choice has no
	// option for them: unmet_authentication_requirements.
	ErrNoOption = errors.New("provider: a required choice has no option")
	// ErrOutOfTurn means that a step was reported, or the transaction completed,
	// while another step is due. Nothing changed: go on with Next. But look for ErrWrongUser
	// first, which an earlier step's form is too if somebody else has answered it.
	ErrOutOfTurn = errors.New("provider: out of turn")
	// ErrWrongUser means that a step named another user than the request or an
	// earlier step of the transaction did. Nothing changed.
	ErrWrongUser = errors.New("provider: not the expected user")
)

// The causes of a [DeadEndError].
var (
	// ErrForged means that the request carries no CSRF token.
	ErrForged = errors.New("provider: no CSRF token")
	// ErrStale means that the token belongs to no open transaction of this
	// browser and flow: it expired, was displaced, has finished or never existed.
	ErrStale = errors.New("provider: no such transaction")
	// ErrCrossSite is an ErrStale for an upstream's return that came from another site, so that
	// SameSite may have kept the cookie back. Have a page of yours repeat the request, once.
	ErrCrossSite = fmt.Errorf("%w in a cross-site request", ErrStale)
	// ErrSessionEnded means that the existing session that the transaction reused is
	// gone, or that the user's sessions were revoked after one of its steps.
	ErrSessionEnded = errors.New("provider: the session ended meanwhile")
)

// A DeadEndError means that a transaction cannot go on. Offer a fresh start.
type DeadEndError struct {
	// Cause is ErrForged, ErrStale, ErrCrossSite or ErrSessionEnded. If the flow or the session
	// has changed since the last request, it can be ErrNoOption or ErrInteractionNeeded.
	Cause error
	// Request is what the transaction began with, if that is still known.
	Request *Request
}

func (e *DeadEndError) Error() string { return e.Cause.Error() }

// Unwrap returns the cause.
func (e *DeadEndError) Unwrap() error { return e.Cause }
