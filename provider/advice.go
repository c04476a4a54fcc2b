package provider

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// advise tells the host where a completed sign-in may claim more than was checked, and which
// declaration would settle it.
func (tx *Transaction) advise() {
	for _, choice := range tx.plan.emptyChoices {
		const format = "the choice of %q and its other options had none left, and was passed over: " +
			"set Step.Required, or give the choice a When of its own"
		tx.advice(fmt.Errorf(format, choice.options[0].ID))
	}
	if step := tx.plan.doubt.unchecked; step != nil {
		const format = "step %q named nobody, and was credited to the session's user " +
			"although no earlier step had named them: " +
			"give it a Role and Identifiers, which is an empty list if no later step finds the user from it"
		tx.advice(fmt.Errorf(format, step.ID))
	}
	tx.adviseOnLookUp()
	if tx.flow.isUndeclaredReset() {
		tx.advice(errors.New("no step of this password reset has ResetsPassword, so a user who stops after " +
			"their new password keeps their other sessions: set it on the step that stores the password"))
	}
	if !tx.request.Fresh && tx.request.MaxAge == nil && !tx.leftItsSession() {
		return
	}
	for _, s := range tx.plan.ran() {
		if s.outcome.Upstream != nil && s.outcome.AuthTime.IsZero() {
			const format = "the app asked for a recent sign-in, and the upstream of step %q " +
				"was taken to have made one: report Outcome.AuthTime"
			tx.advice(fmt.Errorf(format, s.ID))
		}
	}
}

// adviseOnHints names a step whose upstream's ID token did not fit into the session, which may be nil.
func (tx *Transaction) adviseOnHints(in *session.Session) {
	for _, s := range tx.plan.ran() {
		reported := s.outcome.Upstream
		if in == nil || reported == nil || reported.IDToken == "" {
			continue
		}
		hasHint := func(kept session.Upstream) bool { return kept.Issuer == reported.Issuer && kept.IDToken != "" }
		if !slices.ContainsFunc(in.Upstreams(), hasHint) {
			const format = "the session has no room for the ID token of step %q, so its sign-out sends no hint: " +
				"give the step the provider ExternalLogin"
			tx.advice(fmt.Errorf(format, s.ID))
		}
	}
}

// adviseOnLookUp names a look-up that the next sign-in would not know for one.
func (tx *Transaction) adviseOnLookUp() {
	ran := tx.plan.ran()
	i := slices.IndexFunc(ran, passedStep.namesUser)
	if i < 0 || tx.flow.config.Policy.Scope == session.Suppressed {
		return
	}
	lookUp := ran[i]
	subject := tx.flow.config.SubjectClaim
	followsPage := slices.ContainsFunc(ran[:i], func(s passedStep) bool {
		return s.mayPointElsewhere() && !s.Unattended
	})
	if followsPage && lookUp.Unattended && lookUp.Provider.Name() == "" && !slices.Contains(lookUp.Outputs, subject) {
		tx.advice(fmt.Errorf("step %q finds the user and keeps no proof: list %q in its Outputs", lookUp.ID, subject))
	}
}

// adviseOnNobody names the step that has cost the user their session, if a Role might have saved it.
func (tx *Transaction) adviseOnNobody() {
	if d := tx.plan.doubt; d.cause.Role == undeclared && !d.declared {
		const format = "step %q gave claims, and %q then found no user, so the session was not used: " +
			"give each step a Role"
		tx.advice(fmt.Errorf(format, d.cause.ID, d.finder.ID))
	}
}

func (tx *Transaction) advice(err error) {
	e := event.Event{Kind: event.Advice, Policy: tx.flow.config.Policy.ID, App: tx.request.App}
	e.Err = fmt.Errorf("provider: %w", err)
	tx.flow.core.Emit(tx.r.Context(), e)
}
