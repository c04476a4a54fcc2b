// Package sessiontest signs requests in, for unit tests of handlers.
package sessiontest

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/session"
)

// SignIn returns a copy of r that is signed in, with a real session under guard. The copy has
// the session's cookie, for testing through the middleware. It also has the session in its
// context, for calling a handler directly.
//
// With a nil guard the session lives in a Manager of its own, where only session.FromContext
// finds it.
//
// To get past a provider.Flow's Require, name the providers whose steps the user has
// passed, and give a Guard of the flow's policy. For a step without a Provider, the name
// is "step:" and its ID.
func SignIn(t testing.TB, guard *session.Guard, r *http.Request, in session.SignIn, providers ...string) *http.Request {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatalf("sessiontest: %v", err)
		}
	}
	if guard == nil {
		keys, err := cookie.ParseKeys(cookie.GenerateKey())
		check(err)
		manager, err := session.NewManager(session.Config{Keys: keys})
		check(err)
		guard, err = manager.Guard(session.Policy{ID: "test"})
		check(err)
	}

	w := httptest.NewRecorder()
	signedIn := r.Clone(r.Context())
	s, err := guard.Start(w, r, in)
	check(err)
	if len(providers) > 0 {
		proofs := make([]bridge.Proof[session.Proof], len(providers))
		for i, name := range providers {
			proofs[i].Public = session.Proof{Provider: name, At: s.AuthTime(), Claims: in.Claims}
		}
		_, _, err = bridge.Of(guard).Commit(w, r, s, lifecycle.SignIn{Subject: in.Subject}, proofs, session.App{})
		check(err)
	}
	for _, line := range w.Header()["Set-Cookie"] {
		c, err := http.ParseSetCookie(line)
		check(err)
		if c.Value != "" {
			signedIn.AddCookie(c)
		}
	}

	var passed *http.Request
	capture := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { passed = r })
	guard.Optional(capture).ServeHTTP(w, signedIn)
	return cmp.Or(passed, signedIn)
}
