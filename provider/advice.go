package provider

import (
	"fmt"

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
	tx.adviseOnSkippedPage()
	if !tx.request.Fresh && tx.request.MaxAge == nil {
		return
	}
	for _, s := range tx.plan.ran() {
		if s.outcome.Upstream != nil && s.outcome.AuthTime.IsZero() {
			const format = "the app asked for a recent sign-in, and the upstream of step %q was taken to have made one: " +
				"report Outcome.AuthTime"
			tx.advice(fmt.Errorf(format, s.ID))
		}
	}
}

// adviseOnSkippedPage names a page without a Role that stands before the page which names the
// user. If the first one checks a password, its user may be another than the session's.
func (tx *Transaction) adviseOnSkippedPage() {
	if d := tx.plan.doubt; d.page != nil && d.passedOver != nil {
		tx.advice(fmt.Errorf("step %q was credited to the user of the skipped step %q: give both a Role", d.page.ID, d.passedOver.ID))
	}
}

func (tx *Transaction) advice(err error) {
	e := event.Event{Kind: event.Advice, Policy: tx.flow.config.Policy.ID, App: tx.request.App}
	e.Err = fmt.Errorf("provider: %w", err)
	tx.flow.core.Emit(tx.r.Context(), e)
}
