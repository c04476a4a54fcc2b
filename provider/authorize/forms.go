package authorize

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"mime"
	"net/http"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session/event"
)

// serveStep serves a step's form, or the link to one option of a choice.
func (s *signIn) serveStep(t target) error {
	flow := s.flows[t.flow]
	if flow == nil {
		return s.unknown()
	}
	err := s.resume(flow, func() (*provider.Transaction, error) {
		return flow.ResumeToken(s.w, s.r, cookie.CSRFToken(s.r))
	})
	if err != nil {
		return err
	}
	if s.r.Method == http.MethodPost && !s.config.Steps[t.step].isUpstream() {
		return s.submit(t.step)
	}
	return s.pick(t.step)
}

// pick does one option of a choice. The user may have gone back to it in the browser.
func (s *signIn) pick(id string) error {
	if !s.tx.Expects(id) && s.isOption(id) {
		if err := s.tx.Back(s.w, id); err != nil && !errors.Is(err, provider.ErrOutOfTurn) {
			return err
		}
	}
	for _, option := range s.tx.Choice().OneOf {
		if option.ID == id {
			return s.perform(option)
		}
	}
	return s.advance()
}

func (s *signIn) isOption(id string) bool {
	return anyStep(s.Flow.Steps(), func(step provider.Step) bool { return offers(step, id) })
}

// submit takes what the user sent for a step. An earlier form counts anew, and the steps after
// it are due again, unless the browser has only reloaded the page.
func (s *signIn) submit(id string) error {
	if s.tx.Expects(id) {
		return s.check(id)
	}
	if s.sentBefore(id) {
		return s.advance()
	}
	err := s.tx.Back(s.w, id)
	switch {
	case errors.Is(err, provider.ErrOutOfTurn):
		s.emit(event.Event{
			Kind:   event.Refuse,
			Reason: event.Stale,
			Err:    fmt.Errorf("authorize: a form was not used: %w", provider.ErrOutOfTurn),
		})
		return s.advance()
	case err != nil:
		return err
	case !s.tx.Expects(id):
		return s.unknown()
	}
	return s.check(id)
}

// sentNote names the digest of the last answer among a step's notes. The host's names start
// with hostNote.
const (
	sentNote = "s"
	hostNote = "."
)

// sentBefore reports whether the request is the one that passed the step.
func (s *signIn) sentBefore(id string) bool {
	digest := s.formDigest()
	return digest != "" && digest == s.tx.Kept(id, sentNote)
}

// formDigest returns "" if the request holds more than its form. The digest is short, since a
// form may hold a password.
func (s *signIn) formDigest() string {
	kind, _, _ := mime.ParseMediaType(s.r.Header.Get("Content-Type"))
	isForm := kind == "application/x-www-form-urlencoded" ||
		(s.r.MultipartForm != nil && len(s.r.MultipartForm.File) == 0)
	if s.r.Method == http.MethodPost && !isForm {
		return ""
	}
	sum := sha256.Sum256([]byte(s.tx.Token() + s.r.Form.Encode()))
	return string(sum[:4])
}

// noteAnswer keeps the digest of what the user has just sent, if the sign-in goes on.
func (s *signIn) noteAnswer() error {
	if _, due := s.tx.Next(); !due || s.answered == nil {
		return nil
	}
	return s.tx.Keep(s.w, s.answered.step, sentNote, s.answered.digest)
}

// A sentForm stands for what the user sent for a step.
type sentForm struct{ step, digest string }
