package authorize

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/nocache"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session/event"
)

// A signIn is the Handler's work on one HTTP request. Its methods either write
// the response or return an error, which finish then answers.
type signIn struct {
	*Handler
	w http.ResponseWriter
	r *http.Request
	state
	tx *provider.Transaction
	// answered is what the user sent with this request, once its check has begun.
	answered *sentForm
	// isNew says that this request has begun the sign-in.
	isNew bool
}

func (h *Handler) newSignIn(w http.ResponseWriter, r *http.Request) *signIn {
	nocache.Forbid(w.Header())
	return &signIn{Handler: h, w: w, r: r}
}

func (s *signIn) begin() (err error) {
	if s.names[s.Flow] == "" {
		return errors.New("authorize: Request.Flow is not one of Config.Flows")
	}
	s.hasVisits = s.uses[s.Flow].upstream
	s.tx, err = s.Flow.Begin(s.w, s.r, s.pack(s.owner(s.Flow), &s.compressor))
	if err != nil {
		return refuseIfTooLong(err)
	}
	s.isNew = true
	return s.advance()
}

func refuseIfTooLong(err error) error {
	if errors.Is(err, cookie.ErrTooLarge) {
		return invalidRequest("the request is too long")
	}
	return err
}

// resume takes up the transaction that find returns, if this Handler began it.
func (s *signIn) resume(flow *provider.Flow, find func() (*provider.Transaction, error)) error {
	tx, err := find()
	if deadEnd, ok := errors.AsType[*provider.DeadEndError](err); ok && deadEnd.Request != nil {
		s.state, _ = unpack(flow, s.owner(flow), *deadEnd.Request) // for the way to a fresh start
	}
	if err != nil {
		return err
	}
	var ours bool
	s.state, ours = unpack(flow, s.owner(flow), tx.Request())
	if !ours {
		return s.unknown()
	}
	s.tx = tx
	return nil
}

// unknown refuses a request that belongs to no sign-in of this Handler.
func (s *signIn) unknown() error {
	s.emit(event.Event{Kind: event.Refuse, Reason: event.Stale})
	return &provider.DeadEndError{Cause: provider.ErrStale}
}

// advance does the step that is due, or answers the app if there is none.
func (s *signIn) advance() error {
	step, due := s.tx.Next()
	switch {
	case !due:
		return s.complete()
	case len(step.OneOf) > 0:
		return s.show(s.config.Choose, s.page(step.ID))
	}
	return s.perform(step)
}

// perform shows a step's page, or checks a step that has none.
func (s *signIn) perform(step provider.Step) (err error) {
	if step.Unattended {
		return s.run(step.ID, s.page(step.ID))
	}
	own := s.config.Steps[step.ID]
	page := s.page(step.ID)
	if own.isUpstream() {
		page.UpstreamState, err = s.visit(step.ID)
		if err != nil {
			return err
		}
	}
	err = s.show(own.Show, page)
	if problem, ok := errors.AsType[TryAgain](err); ok && own.isUpstream() {
		return s.askAgain(step.ID, problem)
	}
	return err
}

// check takes the request as the user's answer to a step.
func (s *signIn) check(id string) error {
	s.answered = &sentForm{step: id, digest: s.formDigest()}
	page := s.page(id)
	if s.config.Steps[id].isUpstream() {
		page.UpstreamState = returnedState(s.r)
	}
	return s.run(id, page)
}

// run calls a step's Check, and goes on from its outcome.
func (s *signIn) run(id string, page Page) error {
	step := s.config.Steps[id]
	outcome, err := step.Check(s.r, page)
	if problem, ok := errors.AsType[TryAgain](err); ok {
		return s.askAgain(id, problem)
	} else if err != nil {
		return fmt.Errorf("authorize: checking step %q: %w", id, err)
	}
	if len(outcome.Methods) == 0 && step.Method != "" {
		outcome.Methods = []string{step.Method}
	}
	err = s.tx.Done(s.w, id, outcome)
	if s.isNew {
		err = refuseIfTooLong(err) // The request goes into a cookie only once a page is due.
	}
	if err != nil {
		return err
	}
	if err := s.noteAnswer(); err != nil {
		return err
	}
	return s.advance()
}

// askAgain shows the page on which the user can correct a problem. A step without
// a page of its own would only repeat itself, so there the user gets the choice
// that it belongs to, or else the error page.
func (s *signIn) askAgain(id string, problem TryAgain) error {
	next, _ := s.tx.Next()
	choice := s.tx.Choice()
	unattended := slices.ContainsFunc(append(choice.OneOf, next), func(o provider.Step) bool {
		return o.ID == id && o.Unattended
	})
	step := s.config.Steps[id]
	write := step.Show
	switch {
	case s.Passive:
		return provider.ErrInteractionNeeded
	case write != nil && !step.isUpstream() && !unattended:
	case offers(choice, id):
		write = s.config.Choose
		id = choice.ID
	default:
		return problem
	}
	page := s.page(id)
	page.Problem = string(problem)
	return s.show(write, page)
}

func offers(choice provider.Step, id string) bool {
	return slices.ContainsFunc(choice.OneOf, func(o provider.Step) bool { return o.ID == id })
}

// finish answers a request that err has stopped, if it is not nil.
func (s *signIn) finish(err error) {
	if refusal := s.refusalFor(err); refusal != nil {
		if s.tx != nil {
			s.tx.Abandon(s.w)
		}
		err = s.answer(Answer{Err: refusal}, nil)
	}
	if err != nil {
		s.showFailure(s.failureFor(err))
	}
}
