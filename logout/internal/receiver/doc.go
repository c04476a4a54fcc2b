// Package receiver takes the sign-outs that come from OpenID Connect upstreams.
//
// [Receiver.ServeBack] takes a logout token from server to server, and checks it
// against the upstream's keys. [Receiver.ServeFront] takes a sid in an iframe. Both end
// the sessions that are named, and have package delivery tell their apps. Neither
// tells an upstream, so a sign-out cannot loop.
package receiver
