package authorize_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// One password signs the user in to two apps.
func Example() {
	sessions := must(session.NewManager(session.Config{Keys: must(cookie.ParseKeys(cookie.GenerateKey()))}))
	flow := must(provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "basic"},
		Steps:  []provider.Step{{ID: "password", Role: provider.Identifies}},
	}))

	var shown authorize.Page
	signIn := must(authorize.New(sessions, authorize.Config{
		Path:  "/signin",
		Flows: []*provider.Flow{flow},
		Steps: map[string]authorize.Step{"password": {
			Method: "pwd",
			Show: func(_ http.ResponseWriter, _ *http.Request, p authorize.Page) error {
				// A real page has a form that posts p.Hidden to p.Action.
				fmt.Printf("show the form, with the problem %q\n", p.Problem)
				shown = p
				return nil
			},
			Check: func(r *http.Request, _ authorize.Page) (provider.Outcome, error) {
				if r.PostFormValue("password") != "demo" {
					return provider.Outcome{}, authorize.TryAgain("Wrong password.")
				}
				return provider.Outcome{Claims: claim.Set{"sub": claim.String("user1")}}, nil
			},
		}},
		// A real Answer has the protocol library send a code or the error.
		Answer: func(_ http.ResponseWriter, _ *http.Request, a authorize.Answer) error {
			if a.Err != nil {
				fmt.Println(a.Request.App, "gets", a.Err.Code)
			} else {
				fmt.Println(a.Request.App, "gets a code for", a.Subject, a.ACR, a.AMR)
			}
			return nil
		},
	}))

	mux := http.NewServeMux()
	mux.Handle("/signin", signIn)
	mux.HandleFunc("/authorize", func(w http.ResponseWriter, r *http.Request) {
		// A real server checks the client and its redirect URI first.
		signIn.BeginOIDC(w, r, r.URL.Query(), flow)
	})

	visit := exampleBrowser(mux)
	visit("/authorize?client_id=shop", nil)
	visit(shown.Action, url.Values{cookie.CSRFField: {shown.Token}, "password": {"guess"}})
	visit(shown.Action, url.Values{cookie.CSRFField: {shown.Token}, "password": {"demo"}})
	visit("/authorize?client_id=wiki", nil)
	// Output:
	// show the form, with the problem ""
	// show the form, with the problem "Wrong password."
	// shop gets a code for user1 basic [pwd]
	// wiki gets a code for user1 basic [pwd]
}

func ExampleHandler_BeginOIDC() {
	signIn, basic, mfa := exampleHandler()
	visit := exampleBrowser(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The first flow runs, unless acr_values names the other.
		signIn.BeginOIDC(w, r, r.URL.Query(), basic, mfa)
	}))

	visit("/authorize?client_id=shop", nil)
	visit("/authorize?client_id=shop&acr_values=mfa", nil)
	visit("/authorize?client_id=shop&prompt=none", nil)
	visit("/authorize?client_id=shop&prompt=none+login", nil)
	// Output:
	// show password of the flow basic
	// show password of the flow mfa
	// shop gets login_required
	// shop gets invalid_request
}

// Begin serves any protocol. Here the values come from a SAML AuthnRequest.
func ExampleHandler_Begin() {
	signIn, basic, _ := exampleHandler()
	visit := exampleBrowser(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		signIn.Begin(w, r, authorize.Request{
			Flow: basic, // for SAML, give the flow provider.SAML as its Issuer
			Request: provider.Request{
				App:     "https://partner.example/metadata",
				State:   "the request's ID and RelayState",
				Passive: true, // IsPassive
			},
		})
	}))

	visit("/saml/sso", nil)
	// Output: https://partner.example/metadata gets login_required
}

// exampleHandler returns a Handler that prints its pages and errors, and its flows.
func exampleHandler() (signIn *authorize.Handler, basic, mfa *provider.Flow) {
	sessions := must(session.NewManager(session.Config{Keys: must(cookie.ParseKeys(cookie.GenerateKey()))}))
	steps := []provider.Step{{ID: "password", Role: provider.Identifies}, {ID: "code", Role: provider.Confirms}}
	basic = must(provider.NewFlow(sessions, provider.Config{Policy: session.Policy{ID: "basic"}, Steps: steps[:1]}))
	mfa = must(provider.NewFlow(sessions, provider.Config{Policy: session.Policy{ID: "mfa"}, Steps: steps}))
	step := authorize.Step{
		Show: func(_ http.ResponseWriter, _ *http.Request, p authorize.Page) error {
			fmt.Println("show", p.Step, "of the flow", p.Request.Flow.Policy().ID)
			return nil
		},
		Check: func(*http.Request, authorize.Page) (provider.Outcome, error) {
			return provider.Outcome{}, authorize.TryAgain("Wrong.")
		},
	}
	return must(authorize.New(sessions, authorize.Config{
		Path: "/signin", Flows: []*provider.Flow{basic, mfa}, Steps: map[string]authorize.Step{"password": step, "code": step},
		Answer: func(_ http.ResponseWriter, _ *http.Request, a authorize.Answer) error {
			fmt.Println(a.Request.App, "gets", a.Err.Code)
			return nil
		},
	})), basic, mfa
}

// exampleBrowser returns a function that gets a page or posts a form, and keeps cookies.
func exampleBrowser(server http.Handler) func(address string, form url.Values) {
	cookies := map[string]*http.Cookie{}
	return func(address string, form url.Values) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, address, strings.NewReader(form.Encode()))
		if form != nil {
			r.Method = http.MethodPost
			r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		}
		for _, c := range cookies {
			r.AddCookie(c)
		}
		server.ServeHTTP(w, r)
		for _, c := range w.Result().Cookies() {
			cookies[c.Name] = c
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
