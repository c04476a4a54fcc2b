package journey

import (
	"crypto/rand"
	"net/http"
	"strings"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/session"
)

// An id ties an answer to the message that asked for it. Its prefix says where
// the answer arrives: in the window, or in the window without the id. Package page
// makes the ids for iframes.
const (
	windowID    = "_trip-"
	statelessID = "_stateless-"
)

func newWindowID() string { return windowID + rand.Text() }

// IsWindowID reports whether the answer with this id arrives in the browser's window.
func IsWindowID(id string) bool { return strings.HasPrefix(id, windowID) }

// isReturn reports whether r is the browser coming back with our state, as
// opposed to an app asking for a sign-out.
func isReturn(r *http.Request) bool { return IsWindowID(r.Form.Get("state")) && !hasAppParams(r) }

// mayBeStatelessReturn reports whether r could be the browser coming back from an
// upstream with NoState. A plain link to the endpoint looks the same.
func (j *Journey) mayBeStatelessReturn(r *http.Request) bool {
	return j.Upstreams.AnyNoState() && r.Method == http.MethodGet && r.Form.Get("state") == "" && !hasAppParams(r)
}

func hasAppParams(r *http.Request) bool {
	return r.Form.Has("id_token_hint") || r.Form.Has(returnParam)
}

// statelessIDFor returns the id of a return without a state, for a browser in which
// these sessions live on. After a new sign-in the id no longer matches, so a later
// click on a sign-out link cannot be mistaken for the return.
func statelessIDFor(live []*session.Session) string {
	return statelessID + fingerprint(live)
}

// AfterLastStep sends a browser whose sign-out is over to the end-session endpoint.
// That shows the signed-out page, or asks to confirm if the user has signed in again.
func (j *Journey) AfterLastStep(w http.ResponseWriter, r *http.Request) {
	next := bridge.Message{URL: weburl.WithQuery(j.Endpoint, "state", windowID)}
	j.Pages.Proceed(w, r, page.Controls{Next: next})
}
