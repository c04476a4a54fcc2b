package session

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/lifecycle"
)

// After a few failed renewals, as in an outage of the store, Chromium stops trying for up to
// eight minutes. Its requests then lack the second cookie, and name the binding in this header.
// A thief can send that too, so it changes only how the request is refused.
const skippedHeader = "Secure-Session-Skipped"

var errRenewalPaused = fmt.Errorf("%w: the browser says that it could not renew the second cookie", ErrUnbound)

// orPaused returns errRenewalPaused in place of the refusal of a bound session that r says it
// could not renew.
func orPaused(r *http.Request, h lifecycle.Held, refusal error) error {
	if !errors.Is(refusal, lifecycle.ErrOtherDevice) {
		return refusal
	}
	namesBinding := func(value string) bool { return strings.Contains(value, `"`+h.Binding().ID+`"`) }
	if slices.ContainsFunc(r.Header.Values(skippedHeader), namesBinding) {
		return errRenewalPaused
	}
	return refusal
}
