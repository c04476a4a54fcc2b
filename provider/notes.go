package provider

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/nocache"
)

// A note is something that waits in the transaction's cookie for a step's answer.
type note struct{ step, name, value string }

// The names of the host's notes start with a character that Lanyard's own do not have.
const (
	hostNote = "."
	// openVisit holds the state of the step's latest visit to its upstream, and closedVisit
	// that of the one which passed it.
	openVisit   = "v"
	closedVisit = "c"
)

// Keep keeps a secret for the step or choice called id, such as a PKCE verifier, a nonce or a
// WebAuthn challenge. It lasts until the next Done or Back. It waits in the transaction's sealed
// cookie, so keep it short, and call Keep before writing the page. An empty value removes it.
//
// A browser can send an older copy of that cookie, so this does not make a challenge single-use.
func (tx *Transaction) Keep(w http.ResponseWriter, id, name, value string) error {
	return tx.update(w, func(tx *Transaction) error {
		tx.setNote(id, hostNote+name, value)
		return nil
	})
}

// Kept returns what [Transaction.Keep] has kept for the step or else for its choice, or "".
func (tx *Transaction) Kept(id, name string) string {
	value := tx.note(id, hostNote+name)
	if at := tx.turnOf(id); value == "" && at != nil {
		return tx.note(at.stage.ID, hostNote+name)
	}
	return value
}

// Visit begins a visit to the upstream of the step called id, in place of an earlier one. Send
// the upstream the state that it returns, as state or RelayState. It has 22 characters, and is
// good for nothing but [Flow.ResumeVisit]. If the step is not due, the error is [ErrOutOfTurn].
func (tx *Transaction) Visit(w http.ResponseWriter, id string) (state string, err error) {
	state = cookie.NewCSRFToken()
	err = tx.update(w, func(tx *Transaction) error {
		if tx.plan.next.option(id) == nil {
			return fmt.Errorf("step %q: %w", id, ErrOutOfTurn)
		}
		tx.setNote(id, openVisit, state)
		return nil
	})
	return state, err
}

// ResumeVisit is [Flow.Resume] for the return from an upstream. Give each upstream a return
// path of its own, and take id from that path: a state from another step's visit is a dead end.
// So is a return that lacks the cookie, perhaps with the cause [ErrCrossSite].
func (f *Flow) ResumeVisit(w http.ResponseWriter, r *http.Request, id, state string) (*Transaction, error) {
	matches := func(p *progress) bool {
		return sameSecret(p.note(id, openVisit), state) || sameSecret(p.note(id, closedVisit), state)
	}
	if state != "" && r.Header.Get("Sec-Fetch-Site") == "cross-site" {
		if _, found := f.cookies.find(r, matches); !found {
			nocache.Forbid(w.Header())
			return nil, &DeadEndError{Cause: ErrCrossSite}
		}
	}
	tx, err := f.resume(w, r, state, matches)
	// A visit that has passed the step cannot pass it again. A reload of its page still goes on.
	if err == nil && !sameSecret(tx.note(id, openVisit), state) && tx.Expects(id) {
		return nil, tx.deadEnd(ErrStale)
	}
	return tx, err
}

func (p *progress) note(step, name string) string {
	for _, n := range p.notes {
		if n.step == step && n.name == name {
			return n.value
		}
	}
	return ""
}

func (p *progress) setNote(step, name, value string) {
	p.notes = slices.DeleteFunc(slices.Clone(p.notes), func(n note) bool { return n.step == step && n.name == name })
	if value != "" {
		p.notes = append(p.notes, note{step, name, value})
	}
}

// dropNotes forgets what waited for an answer. It must not serve a step that comes due
// later, when the user may be somebody else.
func (p *progress) dropNotes() {
	p.notes = slices.DeleteFunc(slices.Clone(p.notes), func(n note) bool { return n.name != closedVisit })
}
