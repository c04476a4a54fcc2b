// Package sessions finds and ends sessions for every kind of sign-out, and tells the
// host of failures and refusals. Its functions pick from lists of sessions.
package sessions
