package authorize

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// An Answer is how a sign-in ended, for the host to tell the app.
type Answer struct {
	// Request is what the sign-in began with.
	Request Request
	// Began is when it began, by the Manager's clock. fosite calls this RequestedAt.
	Began time.Time
	// Err is the error to send to the app. If it is set, the fields below are not.
	Err *Error

	// Result has the claims sub (Subject), sid (SID) and auth_time (AuthTime), and
	// the steps' own Claims.
	*provider.Result
	// ACR is the acr claim: the policy ID of the flow that the user has met.
	ACR string
	// AMR is the amr claim: the methods of each step by which the user has met the
	// flow, now or earlier in the session.
	AMR []string
}

// An Error ends a sign-in, and is sent to the app. A step's Show or Check can
// return one, such as access_denied for a user who pressed "Cancel".
type Error struct {
	// Code is the error parameter of OAuth 2. The Handler itself uses invalid_request,
	// unmet_authentication_requirements, login_required, consent_required and
	// interaction_required. For a Passive SAML request, the last three mean NoPassive.
	Code string
	// Description is the error_description parameter: ASCII text for the app's
	// developer.
	Description string
}

func (e *Error) Error() string {
	if e.Description == "" {
		return e.Code
	}
	return e.Code + ": " + e.Description
}

const loginRequired = "login_required"

// refusalFor returns what the app should hear of err, or nil if err is for the
// user to see.
func (s *signIn) refusalFor(err error) *Error {
	refusal, _ := errors.AsType[*Error](err)
	_, deadEnd := errors.AsType[*provider.DeadEndError](err)
	switch {
	case errors.Is(err, provider.ErrConsentNeeded):
		return &Error{"consent_required", "the user has to give consent"}
	case errors.Is(err, provider.ErrPageNeeded):
		return &Error{"interaction_required", "the user has to see a page"}
	case errors.Is(err, provider.ErrTooOld):
		return &Error{loginRequired, "the identity provider did not have the user sign in afresh"}
	case errors.Is(err, provider.ErrInteractionNeeded), s.Passive && (deadEnd || errors.Is(err, provider.ErrNoOption)):
		return &Error{loginRequired, "the user has to sign in"}
	case errors.Is(err, provider.ErrNoOption):
		return &Error{"unmet_authentication_requirements", "the user has none of the factors that are required"}
	case errors.Is(err, provider.ErrWrongUser):
		return &Error{loginRequired, "the user who signed in is not the expected one"}
	}
	return refusal
}

func (s *signIn) complete() error {
	if err := s.checkPairwiseSub(); err != nil {
		return err
	}
	result, err := s.tx.Complete(s.w)
	if err != nil {
		return err
	}
	return s.answer(Answer{Result: result, ACR: s.Flow.Policy().ID, AMR: s.methods(result)}, result.Ended)
}

// methods lists them in the order of the flow. Those of steps that were not needed this time come last.
func (s *signIn) methods(result *provider.Result) (amr []string) {
	var all []string
	for _, step := range result.Steps {
		all = append(all, s.methodsOf(step, result.Methods)...)
	}
	for _, method := range append(all, result.Methods...) {
		if method != "" && !slices.Contains(amr, method) {
			amr = append(amr, method)
		}
	}
	return amr
}

// methodsOf picks a step's methods from those that were reported. The second release kept none,
// so then it goes by the Method of the step that really ran, which may belong to another flow.
func (s *signIn) methodsOf(step provider.StepResult, reported []string) []string {
	if step.Methods == "" {
		return []string{s.config.Steps[step.ProvedBy].Method}
	}
	// A method may have spaces of its own, so the step's list cannot be split.
	isOther := func(method string) bool { return !strings.Contains(" "+step.Methods+" ", " "+method+" ") }
	return slices.DeleteFunc(slices.Clone(reported), isOther)
}

// answer has the host answer the app. If the sign-in has ended other sessions,
// their sign-out iframes come first, even if the host fails.
func (s *signIn) answer(a Answer, ended []*session.Session) error {
	a.Request = s.Request
	a.Began = s.began
	reply := newResponse(s.w)
	// An iframe could undo the sign-in of the app that is about to replace its user anyway.
	signingIn := s.App
	if err := s.config.Answer(reply, s.r, a); err != nil {
		signingIn = ""
		reply = s.failurePage(s.failureFor(fmt.Errorf("authorize: Config.Answer: %w", err)))
	}
	if len(ended) > 0 && s.logout != nil {
		if showFrames := s.logout.FramesPage(s.r, ended, signingIn); showFrames != nil {
			next, err := s.hold(reply)
			if err == nil {
				showFrames(s.w, next)
			}
			return err
		}
	}
	reply.send(s.w)
	return nil
}
