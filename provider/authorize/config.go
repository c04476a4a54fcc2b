package authorize

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
)

// Config configures a [Handler]. Path, Flows, Steps and Answer are required.
//
// Its functions are called concurrently. What they write is buffered, and is
// dropped if they return an error. It is never cacheable. A redirect with status
// 307 or 308 is sent as 303, because it would post the user's password on.
type Config struct {
	// Path is where browsers reach the Handler, such as "/signin". The steps'
	// forms and links lead there, so mount it for GET and POST.
	Path string
	// Flows lists every flow that the Handler may run.
	Flows []*provider.Flow
	// Steps holds the page and the check of each step of Flows, by the step's ID.
	Steps map[string]Step
	// Choose writes the page on which the user picks one of [Page.Options]. It is
	// required if a flow has a step with OneOf.
	Choose func(w http.ResponseWriter, r *http.Request, p Page) error

	// Answer sends the app its code, assertion or error, as a redirect or as a
	// page. r is the last request of the sign-in, and seldom the app's: read that
	// from the Answer's Request.State.
	Answer func(w http.ResponseWriter, r *http.Request, a Answer) error

	// Logout is the Service of the same Manager. Its keys verify id_token_hint, and
	// it shows the sign-out iframes of a user whom a sign-in replaces. Without it,
	// every request with a hint gets login_required.
	Logout *logout.Service
	// ErrorPage writes the page for a sign-in that cannot go on. The Handler sets
	// the status. The default is a plain page in English, which is also shown if
	// ErrorPage fails.
	ErrorPage func(w http.ResponseWriter, r *http.Request, f Failure) error
}

// A Step is the host's part of a [provider.Step].
type Step struct {
	// Show writes the step's page, whose form posts [Page.Hidden] to [Page.Action].
	// A step that is Unattended has no page: its Check runs as soon as it is due.
	Show func(w http.ResponseWriter, r *http.Request, p Page) error
	// Check verifies what the user sent, and is called only while the sign-in
	// expects this step. Limiting the number of attempts is its job.
	//
	// It returns [TryAgain] to show the page again, or an [*Error] to give up and
	// tell the app. Any other error shows the error page, and the user can send the
	// form again.
	Check func(r *http.Request, p Page) (provider.Outcome, error)
	// Method is what the step adds to the amr claim, such as "pwd" or "otp"
	// (RFC 8176), unless its Check reports [provider.Outcome.Methods]. It may be empty.
	Method string
	// ReturnPath, if set, makes this an upstream step: Show sends the user to another
	// identity provider, with [Page.UpstreamState], and Check gets the request with which
	// the user returns. It is the path at which that request arrives at this server, such
	// as "/callback/work". Mount the Handler there as well.
	//
	// Send the provider prompt=login if [Page.Fresh] is set, and keep a PKCE verifier and a
	// nonce with [Page.Keep]. Report its auth_time as [provider.Outcome.AuthTime].
	//
	// Give each identity provider a path of its own. Otherwise one of them can have
	// another's code sent to itself, which RFC 9700 calls a mix-up attack.
	ReturnPath string
}

func (s Step) isUpstream() bool { return s.ReturnPath != "" }

func (c Config) validate() error {
	switch {
	case !isPath(c.Path):
		return fmt.Errorf("Config.Path is %q, want a path such as /signin", c.Path)
	case len(c.Flows) == 0 || slices.Contains(c.Flows, nil):
		return errors.New("Config.Flows is empty or holds nil")
	case c.Answer == nil:
		return errors.New("Config.Answer is nil")
	}
	for _, flow := range c.Flows {
		if err := c.validateSteps(flow.Steps()); err != nil {
			return fmt.Errorf("flow %q: %w", flow.Policy().ID, err)
		}
	}
	for id, step := range c.Steps {
		if step.isUpstream() && !isPath(step.ReturnPath) {
			return fmt.Errorf("Config.Steps[%q].ReturnPath is %q, want a path such as /callback", id, step.ReturnPath)
		}
	}
	return nil
}

func (c Config) validateSteps(steps []provider.Step) error {
	for _, step := range steps {
		var err error
		switch own := c.Steps[step.ID]; {
		case len(step.OneOf) > 0 && c.Choose == nil:
			err = errors.New("it has a choice, and Config.Choose is nil")
		case len(step.OneOf)+len(step.Sequence) > 0 || step.ID == "":
			err = c.validateSteps(slices.Concat(step.OneOf, step.Sequence))
		case own.Check == nil:
			err = fmt.Errorf("Config.Steps[%q] has no Check", step.ID)
		case own.Show == nil && !step.Unattended:
			err = fmt.Errorf("Config.Steps[%q] has no Show, and the step is not Unattended", step.ID)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func isPath(address string) bool { return isLocal(address) && !strings.ContainsAny(address, "?#") }

// isLocal reports whether every browser takes address for a path on this origin.
// Browsers read a backslash as a slash, and drop tabs and line breaks.
func isLocal(address string) bool {
	return strings.HasPrefix(address, "/") && !strings.HasPrefix(address, "//") &&
		!strings.ContainsFunc(address, func(c rune) bool { return c == '\\' || c <= ' ' })
}
