package provider

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// ownCopy returns an outcome as the transaction keeps it, which shares no memory with the host's.
func (tx *Transaction) ownCopy(step *node, outcome Outcome) Outcome {
	outcome.Claims = maps.Clone(outcome.Claims)
	maps.DeleteFunc(outcome.Claims, func(_ string, v claim.Value) bool { return v == claim.Value{} })
	outcome.Defaults = maps.Clone(outcome.Defaults)
	maps.DeleteFunc(outcome.Defaults, func(_ string, v claim.Value) bool { return v.IsEmpty() })
	outcome.Methods = without(slices.Clone(outcome.Methods), []string{""})
	outcome.Declined = slices.Clone(outcome.Declined)
	outcome.TrustBrowser = outcome.TrustBrowser && offersTrust(step)
	outcome.Deadline = wire.Nearest(outcome.Deadline)
	outcome.AuthTime = wire.Nearest(outcome.AuthTime)
	if outcome.AuthTime.After(tx.arrived) {
		outcome.AuthTime = tx.arrived
	}
	if outcome.Upstream != nil {
		outcome.Upstream = new(*outcome.Upstream)
	}
	return outcome
}

// checkOutcome refuses one that the session could not record.
func (tx *Transaction) checkOutcome(step *node, outcome Outcome) error {
	if err := tx.checkEndsWith(step, outcome.EndsWith); err != nil {
		return err
	}
	if len(outcome.Declined) > 0 && !step.PerApp {
		return errors.New("the Outcome has Declined, and the step is not PerApp")
	}
	if outcome.Upstream != nil {
		if _, err := outcome.Upstream.MarshalBinary(); err != nil {
			return err
		}
	}
	_, err := step.Provider.Record(Report{Step: step.Step, Outcome: outcome, App: tx.request.App})
	return err
}

// checkEndsWith refuses a tie that the session could not have.
func (tx *Transaction) checkEndsWith(step *node, id string) error {
	isOtherTie := func(d performed) bool {
		return d.place != step.place && d.outcome.EndsWith != "" && d.outcome.EndsWith != id
	}
	switch {
	case id == "":
		return nil
	case !tx.flow.core.HasStore():
		return fmt.Errorf("%w: Outcome.EndsWith", session.ErrNeedsStore)
	case slices.ContainsFunc(tx.done, isOtherTie):
		return errors.New("another step has given another Outcome.EndsWith, and a session can have only one")
	}
	return nil
}
