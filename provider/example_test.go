package provider_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func Example() {
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	if err != nil {
		log.Fatal(err)
	}
	sessions, err := session.NewManager(session.Config{Keys: keys})
	if err != nil {
		log.Fatal(err)
	}
	signin, err := provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "signin", Lifetime: 20 * time.Minute, KMSI: kmsi.Days(30)},
		Steps: []provider.Step{
			{OneOf: []provider.Step{
				{ID: "password", Role: provider.Identifies, Provider: provider.Default("local", "sub", "email")},
				{ID: "social", Role: provider.Identifies, Provider: provider.ExternalLogin("social", "sub")},
			}},
			{ID: "otp", Role: provider.Confirms, Provider: provider.Default("mfa"), MaxAge: 10 * time.Minute},
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	// proceed shows the next page, or finishes.
	proceed := func(w http.ResponseWriter, tx *provider.Transaction) error {
		if step, due := tx.Next(); due {
			fmt.Printf("show %q with %d choices\n", step.ID, len(step.OneOf))
			w.Header().Set(cookie.CSRFHeader, tx.Token()) // a real page has it in its form
			return nil
		}
		result, err := tx.Complete(w)
		if err != nil {
			return err
		}
		fmt.Println("issue a token to", tx.Request().App, "for", result.Subject)
		return nil
	}
	authorize := func(w http.ResponseWriter, r *http.Request) error {
		tx, err := signin.Begin(w, r, provider.Request{App: r.FormValue("client_id"), State: r.URL.RawQuery})
		if err != nil {
			return err
		}
		return proceed(w, tx)
	}
	submit := func(w http.ResponseWriter, r *http.Request) error {
		tx, err := signin.Resume(w, r)
		if err != nil {
			return err // offer a fresh start if it is a *provider.DeadEndError
		}
		// Check the password or the code here.
		outcome := provider.Outcome{Claims: claim.Set{"sub": claim.String("user1")}}
		if err := tx.Done(w, r.FormValue("step"), outcome); err != nil {
			return err
		}
		return proceed(w, tx)
	}

	visit := newExampleBrowser()
	visit(authorize, "client_id=shop")
	visit(submit, "step=password")
	visit(submit, "step=otp")
	visit(authorize, "client_id=pharmacy")
	// Output:
	// show "" with 2 choices
	// show "otp" with 0 choices
	// issue a token to shop for user1
	// issue a token to pharmacy for user1
}

// newExampleBrowser returns a function that makes requests with the cookies and
// the token of the responses so far.
func newExampleBrowser() func(func(http.ResponseWriter, *http.Request) error, string) {
	cookies, token := map[string]*http.Cookie{}, ""
	return func(handler func(http.ResponseWriter, *http.Request) error, query string) {
		w, r := httptest.NewRecorder(), &http.Request{URL: &url.URL{RawQuery: query}, Header: http.Header{cookie.CSRFHeader: {token}}}
		for _, c := range cookies {
			r.AddCookie(c)
		}
		if err := handler(w, r); err != nil {
			log.Fatal(err)
		}
		for _, c := range w.Result().Cookies() {
			cookies[c.Name] = c
		}
		token = w.Header().Get(cookie.CSRFHeader)
	}
}
