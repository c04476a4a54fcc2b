package session_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func ExampleManager_End() {
	sessions, guard := exampleGuard(session.Config{}, session.Policy{ID: "web"})
	_, r := exampleSignIn(guard, "user1")

	if err := sessions.End(httptest.NewRecorder(), r); err != nil {
		log.Fatal(err)
	}

	// Even a browser that keeps the cookie is signed out.
	_, err := guard.Load(r)
	fmt.Println(err)
	// Output: session: no session: ended
}

func ExampleManager_List() {
	sessions, guard := exampleGuard(session.Config{Device: (*http.Request).UserAgent}, session.Policy{ID: "web"})
	for _, device := range []string{"laptop", "phone"} {
		r := httptest.NewRequest(http.MethodPost, "/signin", nil)
		r.Header.Set("User-Agent", device)
		orExit(guard.Start(httptest.NewRecorder(), r, session.SignIn{Subject: "user1"}))
	}

	all, err := sessions.List(context.Background(), "user1")
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range all {
		fmt.Println(s.Device())
	}
	// Unordered output:
	// laptop
	// phone
}

func ExampleManager_Lookup() {
	ctx := context.Background()
	sessions, guard := exampleGuard(session.Config{}, session.Policy{ID: "web"})
	s, _ := exampleSignIn(guard, "user1")
	if err := sessions.Revoke(ctx, "user1", s.ID()); err != nil {
		log.Fatal(err)
	}

	_, err := sessions.Lookup(ctx, s.ID())
	if over, ok := errors.AsType[*session.NoSessionError](err); ok {
		fmt.Println(over.Subject, over.Reason)
	}
	// Output: user1 revoked
}

// After a change of password, only the browser that made it stays signed in.
func ExampleManager_RevokeAll() {
	sessions, guard := exampleGuard(session.Config{}, session.Policy{ID: "web"})
	_, phone := exampleSignIn(guard, "user1")
	s, r := exampleSignIn(guard, "user1")

	w := httptest.NewRecorder()
	if err := sessions.RevokeAll(r.Context(), s.Subject(), s.ID()); err != nil {
		log.Fatal(err)
	}
	if err := guard.RenewSecret(w, r); err != nil {
		log.Fatal(err)
	}

	_, err := guard.Load(phone)
	fmt.Println("the phone:", err)
	_, err = guard.Load(requestAfter(w))
	fmt.Println("this browser:", err)
	// Output:
	// the phone: session: no session: ended
	// this browser: <nil>
}

func ExampleManager_SetUserClaims() {
	sessions, guard := exampleGuard(session.Config{}, session.Policy{ID: "web"})
	_, r := exampleSignIn(guard, "user1")

	if err := sessions.SetUserClaims(context.Background(), "user1", claim.Set{"role": claim.String("editor")}); err != nil {
		log.Fatal(err)
	}

	fmt.Println(orExit(guard.Load(r)).Claim("role"))
	// Output: editor
}

func ExampleManager_CheckToken() {
	ctx, now := context.Background(), time.Now()
	policy := session.Policy{ID: "web", Lifetime: time.Hour}
	sessions, _ := exampleGuard(session.Config{Now: func() time.Time { return now }}, policy)

	// An app gets its sid from a completed flow.
	steps := []provider.Step{{ID: "password", Role: provider.Identifies}}
	flow := orExit(provider.NewFlow(sessions, provider.Config{Policy: policy, Steps: steps}))
	w := httptest.NewRecorder()
	tx := orExit(flow.Begin(w, httptest.NewRequest(http.MethodGet, "/authorize", nil), provider.Request{App: "app1"}))
	if err := tx.Done(w, "password", provider.Outcome{Claims: claim.Set{"sub": claim.String("user1")}}); err != nil {
		log.Fatal(err)
	}
	result := orExit(tx.Complete(w))

	// The token endpoint, some time later:
	for _, pause := range []time.Duration{45 * time.Minute, 45 * time.Minute, 2 * time.Hour} {
		now = now.Add(pause)
		s, err := sessions.CheckToken(ctx, result.SID, result.AuthTime)
		if err == nil {
			err = sessions.Extend(ctx, s)
		}
		switch {
		case err == nil:
			fmt.Println("refreshed")
		case errors.Is(err, session.ErrExpired):
			fmt.Println("only with offline_access")
		case errors.Is(err, session.ErrNoSession):
			fmt.Println("invalid_grant")
		default:
			fmt.Println("the store has failed, so answer 503")
		}
	}
	// Output:
	// refreshed
	// refreshed
	// only with offline_access
}
