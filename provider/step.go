package provider

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lanyard/lanyard/session/claim"
)

const (
	maxSteps = 10000
	maxDepth = 32
)

// A Step is something that the host does during sign-in, such as asking for a
// password. With OneOf it is a choice instead, and with Sequence a group.
type Step struct {
	// ID names the step to the host. It is optional for a choice or a group, and
	// may stand at several places of a flow.
	ID string
	// Role says what the step proves.
	Role Role
	// Provider defaults to a [Default] provider of the step's own, named
	// "step:ID", that persists nothing.
	Provider Provider
	// Outputs, if set, are the only claims of this step that may be persisted.
	Outputs []string
	// MaxAge, if set, makes the step run again once the user passed it that long ago, also
	// within one transaction.
	MaxAge time.Duration
	// PerApp keeps the step's proof for each app, with the scopes that it was granted, as
	// consent needs. The step runs again for another app, for a wider [Request.Scope] and
	// for [Request.Consent].
	PerApp bool
	// TrustFor, if set, lets the user trust their browser for that long, up to 365 days: see
	// [Outcome.TrustBrowser]. The step is then not asked there, even after a sign-out, once an
	// earlier step has checked a credential. It is for a page whose Role is Confirms, and needs a store.
	TrustFor time.Duration
	// Unattended says that the step needs no user, and that the host does it
	// within the request in which it comes up. A Passive request allows it.
	Unattended bool
	// Identifiers are the claims of this step by which a later step finds the user, such as an
	// e-mail address. If the outcome has one before any step has named the user, that may be
	// another user than the session's, so no later step is skipped until one has named them.
	// An empty list that is not nil says that there are none.
	Identifiers []string
	// ResetsPassword says that the user chooses a new password in this step, as after
	// "forgot password" inside a sign-in. If it runs, the transaction is a password reset,
	// as it is under a policy whose Purpose is PasswordReset.
	ResetsPassword bool

	// When, if set, is called once the earlier steps are met. If it returns false, this
	// step is not needed. It must not change the claims or depend on anything else. Of a
	// skipped step it sees only the persisted claims, so write it such that a missing
	// claim makes this step run.
	When func(claim.Set) bool
	// Final ends the flow after this step, unless When returned false. A Step may be
	// Final without an ID, and then only ends the flow.
	Final bool

	// OneOf lists plain steps, of which the user must do one. If When returns false for
	// all of them, none is needed, unless the choice is Required.
	OneOf []Step
	// Required makes a choice that has no option left fail the flow, with [ErrNoOption].
	Required bool
	// Sequence lists steps that share this one's When.
	Sequence []Step
}

func (s Step) declares(output string) bool {
	return len(s.Outputs) == 0 || slices.Contains(s.Outputs, output)
}

// A node is a checked copy of a Step, with its place in the flow.
type node struct {
	Step
	// place numbers the flow's nodes in depth-first order.
	place int
	// options can meet the node: its choices, or itself if it is a plain step.
	options  []*node
	sequence []*node
}

// A compiler turns steps into nodes.
type compiler struct {
	all []*node
}

func (c *compiler) compileAll(steps []Step, depth int) ([]*node, error) {
	nodes := make([]*node, len(steps))
	for i, step := range steps {
		compiled, err := c.compile(step, depth)
		if err != nil {
			return nil, fmt.Errorf("step %d (%q): %w", i+1, step.ID, err)
		}
		nodes[i] = compiled
	}
	return nodes, nil
}

func (c *compiler) compile(step Step, depth int) (n *node, err error) {
	if len(c.all) >= maxSteps || depth > maxDepth {
		return nil, fmt.Errorf("a flow has at most %d steps, nested %d deep", maxSteps, maxDepth)
	}
	if err := step.validate(); err != nil {
		return nil, err
	}
	step.Outputs = slices.Clone(step.Outputs)
	step.Identifiers = slices.Clone(step.Identifiers)
	n = &node{Step: step, place: len(c.all)}
	c.all = append(c.all, n)

	switch {
	case len(step.OneOf) > 0:
		n.options, err = c.compileAll(step.OneOf, depth+1)
	case len(step.Sequence) > 0:
		n.sequence, err = c.compileAll(step.Sequence, depth+1)
	case step.ID != "":
		if n.Provider == nil {
			n.Provider = Default("step:" + step.ID)
		}
		n.options = []*node{n}
	}
	return n, err
}

func (s Step) plain() bool { return s.ID != "" && len(s.OneOf)+len(s.Sequence) == 0 }

func (s Step) validate() error {
	switch {
	case s.MaxAge < 0:
		return fmt.Errorf("Step.MaxAge is %v, want 0 or more", s.MaxAge)
	case len(s.OneOf) > 0 && len(s.Sequence) > 0:
		return errors.New("Step.OneOf and Step.Sequence exclude each other")
	case s.ID == "" && len(s.OneOf)+len(s.Sequence) == 0 && !s.Final:
		return errors.New("Step.ID is empty")
	case s.Role < undeclared || s.Role > NoCredential:
		return fmt.Errorf("Step.Role is %d, want Identifies, Confirms or NoCredential", s.Role)
	case s.Required && len(s.OneOf) == 0:
		return errors.New("only a choice takes Required")
	case !s.plain() && (s.Provider != nil || s.Outputs != nil || s.MaxAge != 0 || s.Unattended):
		return errors.New("only a plain step with an ID takes Provider, Outputs, MaxAge and Unattended")
	case !s.plain() && (s.Role != undeclared || s.PerApp || s.ResetsPassword):
		return errors.New("only a plain step with an ID takes Role, PerApp and ResetsPassword")
	case !s.plain() && s.Identifiers != nil:
		return errors.New("only a plain step with an ID takes Identifiers")
	case s.TrustFor < 0 || s.TrustFor > longestTrust:
		return fmt.Errorf("Step.TrustFor is %v, want 0 to 365 days", s.TrustFor)
	case s.TrustFor > 0 && (s.Role != Confirms || s.Unattended || s.PerApp || s.ResetsPassword):
		return errors.New("only a second factor takes TrustFor: its Role is Confirms, " +
			"and it has none of Unattended, PerApp and ResetsPassword")
	case unnamed(s.Provider):
		return errors.New("the name of Step.Provider is empty")
	}
	for i, option := range s.OneOf {
		if !option.plain() || slices.ContainsFunc(s.OneOf[:i], func(o Step) bool { return o.ID == option.ID }) {
			return errors.New("Step.OneOf takes plain steps with distinct IDs")
		}
	}
	return nil
}

// unnamed catches Default(""), which would otherwise behave as Noop.
func unnamed(p Provider) bool {
	switch p := p.(type) {
	case defaultProvider, externalLogin:
		return p.Name() == ""
	case withOutputs:
		return p.Provider == nil || unnamed(p.Provider)
	}
	return false
}
