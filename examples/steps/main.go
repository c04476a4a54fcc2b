// Steps is an auth server's session layer in small: a password, then a one-time
// code, each asked only if the browser's session has no proof of it.
package main

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"fmt"
	"html/template"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func main() {
	handler, err := newServer(os.Getenv("LANYARD_KEYS"))
	if err != nil {
		log.Fatal(err)
	}
	s := http.Server{Addr: cmp.Or(os.Getenv("ADDR"), "localhost:8080"), Handler: handler, ReadTimeout: 10 * time.Second}
	log.Printf("open http://%s/authorize?client_id=shop", s.Addr)
	log.Fatal(s.ListenAndServe())
}

type server struct {
	flow *provider.Flow
	form *template.Template
}

const form = `<!doctype html><p>{{.Problem}}</p>
<form method="post" action="/step/{{.Step}}">
<input type="hidden" name="csrf_token" value="{{.Token}}">
{{if eq .Step "password"}}<input name="user" value="user1">
<input name="password" type="password" placeholder="demo">
<label><input name="remember_me" type="checkbox"> Keep me signed in</label>
{{else}}<input name="code" placeholder="123456">{{end}}
<button>Continue</button></form>`

func newServer(keyRing string) (http.Handler, error) {
	keys, err := cookie.ParseKeys(keyRing)
	if err != nil {
		return nil, err
	}
	sessions, err := session.NewManager(session.Config{Keys: keys})
	if err != nil {
		return nil, err
	}
	flow, err := provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "signin", Lifetime: 20 * time.Minute, KMSI: kmsi.Days(30)},
		Steps: []provider.Step{
			{ID: "password", Role: provider.Identifies, Provider: provider.Default("local", "sub", "email")},
			{ID: "otp", Role: provider.Confirms, Provider: provider.Default("mfa"), MaxAge: 8 * time.Hour},
		},
	})
	if err != nil {
		return nil, err
	}
	s := &server{flow: flow, form: template.Must(template.New("").Parse(form))}
	mux := http.NewServeMux()
	mux.Handle("GET /authorize", handle(s.authorize))
	mux.Handle("POST /step/{id}", handle(s.submit))
	return mux, nil
}

func (s *server) authorize(w http.ResponseWriter, r *http.Request) error {
	// A real server has checked the client and its redirect URI by now.
	tx, err := s.flow.Begin(w, r, provider.Request{
		App:     r.FormValue("client_id"),
		State:   r.URL.RawQuery,
		Fresh:   r.FormValue("prompt") == "login",
		Passive: r.FormValue("prompt") == "none",
	})
	if err != nil {
		return err
	}
	return s.proceed(w, tx)
}

func (s *server) submit(w http.ResponseWriter, r *http.Request) error {
	tx, err := s.flow.Resume(w, r) // checks the CSRF token
	if err != nil {
		return err
	}
	id := r.PathValue("id")
	// The user may have gone back to an earlier form, perhaps to sign in as somebody else.
	if !tx.Expects(id) {
		if err := tx.Back(w, id); err != nil {
			return err
		}
	}
	outcome, ok := verify(r, id, tx.Subject())
	if !ok {
		// Next may have moved on, if somebody else has signed in in another tab.
		return s.show(w, tx, id, "That was not right.")
	}
	if err := tx.Done(w, id, outcome); err != nil {
		return err
	}
	return s.proceed(w, tx)
}

// proceed shows the step that is due, or finishes.
func (s *server) proceed(w http.ResponseWriter, tx *provider.Transaction) error {
	if step, due := tx.Next(); due {
		return s.show(w, tx, step.ID, "")
	}
	result, err := tx.Complete(w)
	if err != nil {
		return err
	}
	// A real server answers the request in tx.Request().State with a code.
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	//nolint:gosec // The answer is plain text.
	fmt.Fprintf(w, "Signed in: sub=%s sid=%s auth_time=%d\n", result.Subject, result.SID, result.AuthTime.Unix())
	return nil
}

func (s *server) show(w http.ResponseWriter, tx *provider.Transaction, id, problem string) error {
	return s.form.Execute(w, map[string]string{"Step": id, "Token": tx.Token(), "Problem": problem})
}

// These and verify stand in for the host's user database and its limit on attempts.
var (
	passwords = map[string]string{"user1": "demo", "user2": "demo"}
	codes     = map[string]string{"user1": "123456", "user2": "654321"}
)

func verify(r *http.Request, step, user string) (provider.Outcome, bool) {
	if step == "password" {
		user = r.PostFormValue("user")
		return provider.Outcome{
			Claims:   claim.Set{"sub": claim.String(user), "email": claim.String(user + "@example.com")},
			Remember: r.PostFormValue("remember_me") != "",
		}, matches(passwords[user], r.PostFormValue("password"))
	}
	// Naming whose code was checked lets Lanyard refuse it for anybody else.
	return provider.Outcome{Claims: claim.Set{"sub": claim.String(user)}}, matches(codes[user], r.PostFormValue("code"))
}

func matches(want, got string) bool {
	return want != "" && subtle.ConstantTimeCompare([]byte(want), []byte(got)) == 1
}

func handle(h func(http.ResponseWriter, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var deadEnd *provider.DeadEndError
		err := h(w, r)
		switch {
		case errors.As(err, &deadEnd), errors.Is(err, provider.ErrOutOfTurn):
			http.Error(w, "This page is out of date. Please start again.", http.StatusBadRequest)
		case errors.Is(err, provider.ErrInteractionNeeded):
			http.Error(w, "login_required", http.StatusUnauthorized)
		case errors.Is(err, cookie.ErrTooLarge):
			http.Error(w, "The request is too long.", http.StatusBadRequest)
		case err != nil:
			log.Print(err)
			http.Error(w, "Please try again.", http.StatusServiceUnavailable)
		}
	}
}
