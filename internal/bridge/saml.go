package bridge

import (
	"context"
	"errors"
	"fmt"
	"net/http"
)

// Package logout runs a sign-out, and package samlslo speaks SAML. They meet in the
// types of this file, so that neither needs the other's dependencies.

// A Route says how a party is told of a sign-out.
type Route int

// The routes.
const (
	RouteNone     Route = iota // it is unknown, switched off or has no endpoint
	RouteFrame                 // in a hidden iframe
	RouteDirect                // from server to server; apps only
	RouteRedirect              // in the browser's window, with a return trip; upstreams only
)

// A SAMLProtocol makes the messages for apps and upstreams whose protocol is
// session.SAML. It is called concurrently.
//
// An id is unguessable and a valid XML ID of under 80 bytes. Use it as the
// request's ID, and hand the answer's InResponseTo to [SAMLEngine.Answered].
type SAMLProtocol[A, U any] interface {
	// AppRoute returns RouteNone, RouteFrame or RouteDirect. An error is retried.
	AppRoute(ctx context.Context, app string) (Route, error)
	// AppMessage returns the request for an app whose route is RouteFrame.
	AppMessage(ctx context.Context, app A, id string) (Message, error)
	// Call tells an app whose route is RouteDirect. The client follows no redirect
	// and ctx has the deadline. The error must hold no NameID.
	Call(ctx context.Context, client *http.Client, app A) error
	// UpstreamRoute returns RouteNone, RouteFrame or RouteRedirect.
	UpstreamRoute(ctx context.Context, issuer string) (Route, error)
	// UpstreamMessage returns the request for an upstream.
	UpstreamMessage(ctx context.Context, up U, id string) (Message, error)
	// Reply returns the answer to a [SAMLRequest], which is the last step of its
	// sign-out. If the Message is zero, the user sees the signed-out page.
	Reply(ctx context.Context, asker string, partial bool) (Message, error)
}

// A SAMLRequest is a verified LogoutRequest from an app or an upstream.
type SAMLRequest[S any] struct {
	// App is the app that asks, or "" if an upstream does.
	//
	// For an app, the named sessions end. If one of them is this browser's, the
	// browser's other sessions end too. The app is not told of the named ones, and
	// upstreams are visited. For an upstream, only the named sessions end.
	App string
	// Names reports whether the request names a session, and Involves whether its
	// sender takes part in one.
	Names, Involves func(S) bool
	// InBrowser is what [SAMLEngine.BrowserSessions] returned, and InStore is what a
	// search of the store found. Names is applied to both.
	InBrowser, InStore Sessions[S]
	// ByIndex says that the store was searched by SessionIndex, which finds the
	// named sessions without any cookie.
	ByIndex bool
	// Asker is what SAMLProtocol.Reply will need, such as the entity, the request's ID
	// and its RelayState. It is not empty, and may be kept in a sealed cookie.
	Asker string
	// Used says that the request has been served before. It then ends no session
	// that it does not name.
	Used bool
	// MarkUsed is called once the sessions have ended, before anything is written.
	// It is not called if the user is asked to send the request again.
	MarkUsed func()
}

// A SAMLEngine runs sign-outs for a [SAMLProtocol]. A method that takes a ResponseWriter
// writes the response, unless it returns false.
type SAMLEngine[S any] interface {
	// Serve refuses prefetches, and methods other than GET and POST. It passes
	// any other request to next, with a context that closing the tab does not cancel.
	Serve(w http.ResponseWriter, r *http.Request, next http.HandlerFunc)
	// BrowserSessions returns the sessions behind r's cookies.
	BrowserSessions(r *http.Request) (Sessions[S], error)
	// Resubmit reports whether SameSite may have kept cookies out of r. If so, it has
	// the browser repeat r, once, from this site. Call it after r.ParseForm.
	Resubmit(w http.ResponseWriter, r *http.Request) bool
	// SignOut runs a sign-out. If the store fails, it offers to try again.
	SignOut(w http.ResponseWriter, r *http.Request, req SAMLRequest[S])
	// Answered takes the verified answer to the message with this id. An answer in
	// an iframe needs no cookies. One in the window continues the sign-out. A
	// repeat is harmless.
	Answered(w http.ResponseWriter, r *http.Request, id string, success bool)
	// Unverified takes an answer that could not be verified, and the id that it
	// claims to answer. The sign-out goes on as unconfirmed. It returns false if
	// the browser shows no sign of a sign-out.
	Unverified(w http.ResponseWriter, r *http.Request, id string) bool
	// Refuse answers 400 with the host's page, and raises an event. The reason is
	// shown, so it must quote nothing from the message.
	Refuse(w http.ResponseWriter, r *http.Request, reason error)
	// Fail answers 503 with the host's page, which offers to try again.
	Fail(w http.ResponseWriter, r *http.Request, err error)
}

// ErrRefused marks an app's answer to a call as final. After any other error, the call is retried.
var ErrRefused = errors.New("the app refused the sign-out")

// StatusError interprets the HTTP status of an app's answer: nil for success, an error
// that wraps [ErrRefused] if it is final, and another if a retry may help.
func StatusError(status int) error {
	if status == http.StatusOK || status == http.StatusNoContent {
		return nil
	}
	busy := status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
	if busy || status >= http.StatusInternalServerError {
		return fmt.Errorf("the app answered with status %d", status)
	}
	return fmt.Errorf("%w with status %d", ErrRefused, status)
}
