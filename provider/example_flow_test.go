package provider_test

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

func ExampleNewFlow() {
	keys := orExit(cookie.ParseKeys(cookie.GenerateKey()))
	sessions := orExit(session.NewManager(session.Config{Keys: keys}))

	flow := orExit(provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "mfa", Lifetime: 8 * time.Hour},
		Steps: []provider.Step{
			// The session keeps the claim "email" of this step.
			{ID: "password", Role: provider.Identifies, Provider: provider.Default("local", "email")},
			// This step runs again after an hour, even though the session lasts.
			{ID: "code", Role: provider.Confirms, MaxAge: time.Hour},
		},
	}))
	fmt.Println(flow.Policy().ID, "has", len(flow.Steps()), "steps")
	// Output: mfa has 2 steps
}

func ExampleFlow_Begin() {
	flow, tab := exampleFlow(exampleManager(), "basic", "password"), newExampleTab()
	authorize := func(request provider.Request) {
		w, r := tab.request()
		tx, err := flow.Begin(w, r, request)
		if errors.Is(err, provider.ErrInteractionNeeded) {
			fmt.Println("answer login_required")
			return
		}
		exitOn(err)
		if step, due := tx.Next(); due {
			fmt.Println("show", step.ID)
		} else {
			fmt.Println("issue a token for", orExit(tx.Complete(w)).Subject)
		}
	}

	authorize(provider.Request{App: "shop", Passive: true}) // prompt=none
	tab.signIn(flow, "user1")
	authorize(provider.Request{App: "shop", Passive: true})
	authorize(provider.Request{App: "shop", Fresh: true}) // prompt=login
	// Output:
	// answer login_required
	// issue a token for user1
	// show password
}

func ExampleFlow_Resume() {
	flow, tab := exampleFlow(exampleManager(), "basic", "password"), newExampleTab()
	w, r := tab.request()
	token := orExit(flow.Begin(w, r, provider.Request{App: "shop", State: "scope=openid"})).Token()

	// The step's form carries the token.
	for _, sent := range []string{token, "a guess"} {
		w, r = tab.request()
		r.Header.Set(cookie.CSRFHeader, sent)
		tx, err := flow.Resume(w, r)
		if _, deadEnd := errors.AsType[*provider.DeadEndError](err); deadEnd {
			fmt.Println("offer a fresh start")
			continue
		}
		exitOn(err)
		fmt.Println("go on with", tx.Request().State)
	}
	// Output:
	// go on with scope=openid
	// offer a fresh start
}

func ExampleFlow_ResumeToken() {
	flow, tab := exampleFlow(exampleManager(), "basic", "password"), newExampleTab()
	w, r := tab.request()
	token := orExit(flow.Begin(w, r, provider.Request{App: "shop"})).Token()

	// The page's script sends the token in a JSON body, which the host has decoded.
	w, r = tab.request()
	tx := orExit(flow.ResumeToken(w, r, token))
	fmt.Println("this call belongs to a request from", tx.Request().App)
	// Output: this call belongs to a request from shop
}

func ExampleFlow_ResumeVisit() {
	flow, tab := exampleFlow(exampleManager(), "social", "upstream"), newExampleTab()
	w, r := tab.request()
	tx := orExit(flow.Begin(w, r, provider.Request{App: "shop"}))

	// The state and the nonce go to the identity provider.
	state := orExit(tx.Visit(w, "upstream"))
	exitOn(tx.Keep(w, "upstream", "nonce", "a random text"))

	// The browser comes back with the state.
	w, r = tab.request()
	tx = orExit(flow.ResumeVisit(w, r, "upstream", state))
	fmt.Println("the ID token's nonce must be", tx.Kept("upstream", "nonce"))
	// Output: the ID token's nonce must be a random text
}

func ExampleFlow_Require() {
	sessions, tab := exampleManager(), newExampleTab()
	basic, mfa := exampleFlow(sessions, "basic", "password"), exampleFlow(sessions, "mfa", "password", "code")

	deny := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { fmt.Println("begin a sign-in") })
	settings := mfa.Require("", deny)(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		s, _ := session.FromContext(r.Context())
		fmt.Println("show the settings of", s.Subject())
	}))

	tab.signIn(basic, "user1")
	settings.ServeHTTP(tab.request()) // a password is not enough
	tab.signIn(mfa, "user1")
	settings.ServeHTTP(tab.request())
	// Output:
	// begin a sign-in
	// show the settings of user1
}
