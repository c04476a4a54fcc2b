package provider_test

import (
	"fmt"
	"time"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// One browser signs in to two apps, and is asked for its password once.
func Example_singleSignOn() {
	sessions, browser := exampleManager(), newExampleTab()
	user1 := provider.Outcome{Claims: claim.Set{"sub": claim.String("user1")}}

	flow := orExit(provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "signin", Lifetime: 8 * time.Hour},
		Steps:  []provider.Step{{ID: "password", Role: provider.Identifies}},
	}))
	for _, app := range []string{"shop", "wiki"} {
		w, r := browser.request()
		tx := orExit(flow.Begin(w, r, provider.Request{App: app}))
		if step, due := tx.Next(); due {
			fmt.Println("ask for the", step.ID) // You show the form and check the answer.
			exitOn(tx.Done(w, step.ID, user1))
		}
		result := orExit(tx.Complete(w))
		fmt.Println(result.Subject, "is signed in to the", app)
	}
	// Output:
	// ask for the password
	// user1 is signed in to the shop
	// user1 is signed in to the wiki
}
