package provider_test

import (
	"errors"
	"fmt"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// Consent is kept for each app, with the scopes that it was granted.
func ExampleStep_consent() {
	sessions, tab := exampleManager(), newExampleTab()
	flow := orExit(provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "consent"},
		Steps: []provider.Step{
			{ID: "password", Role: provider.Identifies},
			{ID: "consent", Role: provider.NoCredential, PerApp: true},
		},
	}))
	authorize := func(app, scope string) {
		w, r := tab.request()
		tx := orExit(flow.Begin(w, r, provider.Request{App: app, Scope: scope}))
		if step, due := tx.Next(); due {
			fmt.Println("ask for", step.ID)
			exitOn(tx.Done(w, step.ID, provider.Outcome{}))
		}
		fmt.Println(app, "gets", orExit(tx.Complete(w)).Scope)
	}

	tab.signIn(exampleFlow(sessions, "basic", "password"), "user1")
	authorize("shop", "openid email")
	authorize("shop", "email")
	authorize("wiki", "email")
	// Output:
	// ask for consent
	// shop gets openid email
	// shop gets email
	// ask for consent
	// wiki gets email
}

// A user who has none of the second factors does not get by with a password.
func ExampleStep_secondFactors() {
	has := func(name string) func(claim.Set) bool {
		return func(claims claim.Set) bool { return !claims[name].IsEmpty() }
	}
	flow := orExit(provider.NewFlow(exampleManager(), provider.Config{
		Policy: session.Policy{ID: "mfa"},
		Steps: []provider.Step{
			{ID: "password", Role: provider.Identifies, Provider: provider.Default("local", "phone", "key")},
			{Required: true, OneOf: []provider.Step{
				{ID: "sms", Role: provider.Confirms, When: has("phone")},
				{ID: "security-key", Role: provider.Confirms, When: has("key")},
			}},
		},
	}))
	w, r := newExampleTab().request()
	tx := orExit(flow.Begin(w, r, provider.Request{App: "shop"}))

	err := tx.Done(w, "password", provider.Outcome{Claims: claim.Set{"sub": claim.String("user1")}})
	fmt.Println("no option:", errors.Is(err, provider.ErrNoOption))
	// Output: no option: true
}
