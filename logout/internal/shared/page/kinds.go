package page

import "crypto/rand"

// A Kind says why a page is shown.
type Kind string

// These have the values of the PageKind constants of package logout, which describes them.
const (
	Confirm      Kind = "confirm"
	Progress     Kind = "progress"
	SignedOut    Kind = "signed-out"
	BadRequest   Kind = "bad-request"
	HintRequired Kind = "hint-required"
	BadHint      Kind = "bad-hint"
	BadRedirect  Kind = "bad-redirect"
	Stale        Kind = "stale"
	Failed       Kind = "failed"
)

// Texts that say more exactly why the user is not sent back.
const (
	UnknownAppText    = "We cannot tell which app sent you here, so we will not send you back."
	InvalidReturnText = "The address to return to is not valid, so we will not send you there."
)

// New returns a page with the English words for its kind.
func New(kind Kind, c Controls) Page {
	p := Page{Kind: kind, Lang: "en", Nonce: rand.Text(), Controls: c}
	switch kind {
	case Confirm:
		p.Title = "Sign out?"
		p.Text = "You will be signed out of the apps that share this sign-in."
		p.Button = "Sign out"
	case Progress:
		p.Title = "Signing out"
		p.Text = "This takes a few seconds."
		p.Button = "Continue"
	case SignedOut:
		p.Title = "You are signed out"
		p.Text = "You can close this window."
	case BadRequest:
		p.Title = "Sign-out did not start"
		p.Text = "The request to sign out is not valid. Go back to the app and try again."
	case HintRequired:
		p.Title = "Sign-out did not start"
		p.Text = "Sign-out has to start from an app that you are signed in to."
	case BadHint:
		p.Title = "Something is wrong with this request"
		p.Text = UnknownAppText
		p.Button = "Sign out anyway"
	case BadRedirect:
		p.Title = "Something is wrong with this request"
		p.Text = "The address to return to is not registered, so we will not send you there."
		p.Button = "Sign out anyway"
	case Stale:
		p.Title = "Sign out?"
		p.Text = "That page had expired, so you are not signed out yet."
		p.Button = "Sign out"
	case Failed:
		p.Title = "Sign-out failed"
		p.Text = "You may still be signed in. Please try again in a moment."
		p.Button = "Try again"
	}
	return p
}
