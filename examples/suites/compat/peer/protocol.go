// Package peer lets a test drive an auth server of any release since the second,
// over a pair of streams. It is compiled against those releases too, so it uses
// only the second release's public API.
package peer

import (
	"time"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
)

// An Op is something that a server can be asked to do.
type Op string

// The operations. Each comment names the fields of the Call that it reads.
const (
	Begin      Op = "begin"       // Browser, Flow, App, Fresh
	Submit     Op = "submit"      // Browser, Flow, Step, User, Remember
	Authorize  Op = "authorize"   // Browser, Flow, Query
	Follow     Op = "follow"      // Browser, Link
	Visit      Op = "visit"       // Browser, Flow, App
	Load       Op = "load"        // Browser, Flow, App
	TakeOver   Op = "take over"   // Browser
	SetCart    Op = "set cart"    // Browser, Texts
	SetRoles   Op = "set roles"   // Browser, Texts
	SignOut    Op = "sign out"    // Browser
	List       Op = "list"        // User
	RevokeAll  Op = "revoke all"  // User
	LookupSID  Op = "look up sid" // SID
	CheckToken Op = "check token" // SID, Issued
	Deliver    Op = "deliver"     // None: it makes the pending back-channel calls.
)

// A Call is a request to a server. It brings the clock and the browser, so that
// servers share both.
type Call struct {
	Op Op
	// Clock is the time, relative to [host.RecordedAt].
	Clock time.Duration
	// AppsDown makes the back-channel calls fail.
	AppsDown bool
	Browser  host.Browser
	// Flow is the id of the flow's policy.
	Flow, App, Step, User, SID string
	Fresh, Remember            bool
	Texts                      []string
	Issued                     time.Time
	// Query is an app's request to package authorize, and Link a later one to its pages.
	Query string
	Link  host.Link
}

// A Reply is what came of a Call.
type Reply struct {
	Browser host.Browser
	// Sessions are those that the operation returned. A sign-in has none while a step is due.
	Sessions []View
	// SID is what a completed sign-in gave the app.
	SID string
	// Next is where a response of package authorize leads.
	Next host.Link
	// Told are the notices that apps accepted during the call.
	Told []host.Notice
	// Err is empty, one of the constants below, or the text of another error.
	Err string
}

// The errors that tests expect, by names that do not depend on a release's wording.
const (
	Ended        = "ErrEnded"
	Expired      = "ErrExpired"
	SessionEnded = "ErrSessionEnded"
	Stale        = "ErrStale"
)

// A View adds what the second release tells about a session.
type View struct {
	host.View
	Cart []string
	// StrictExpires shows whether a long pause is known.
	StrictExpires time.Time
}
