// Package delivery tells apps that a session has ended.
//
// [Sender.Tell] is for a sign-out with a browser: it calls the back channels, and
// returns an iframe for each front channel. [Sender.Dispatch] only calls. Each call
// waits for its turn in the limiter, posts a logout token or a SAML request, and
// settles its result in the outbox. [Sender.Run] retries the calls that failed.
package delivery
