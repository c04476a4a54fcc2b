package provider_test

import (
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func exampleManager() *session.Manager {
	return orExit(session.NewManager(session.Config{Keys: orExit(cookie.ParseKeys(cookie.GenerateKey()))}))
}

var exampleSteps = map[string]provider.Step{
	"password":     {ID: "password", Role: provider.Identifies},
	"upstream":     {ID: "upstream", Role: provider.Identifies},
	"code":         {ID: "code", Role: provider.Confirms},
	"email-code":   {ID: "email-code", Role: provider.Identifies},
	"new-password": {ID: "new-password", Role: provider.NoCredential, ResetsPassword: true},
}

func exampleFlow(sessions *session.Manager, policy string, steps ...string) *provider.Flow {
	c := provider.Config{Policy: session.Policy{ID: policy}}
	for _, id := range steps {
		c.Steps = append(c.Steps, exampleSteps[id])
	}
	return orExit(provider.NewFlow(sessions, c))
}

// An exampleTab is a browser tab: each request has the cookies of the responses so far.
type exampleTab struct {
	cookies map[string]*http.Cookie
	last    *httptest.ResponseRecorder
}

func newExampleTab() *exampleTab {
	return &exampleTab{cookies: map[string]*http.Cookie{}, last: httptest.NewRecorder()}
}

func (t *exampleTab) request() (http.ResponseWriter, *http.Request) {
	for _, c := range t.last.Result().Cookies() {
		t.cookies[c.Name] = c
	}
	r := httptest.NewRequest(http.MethodGet, "https://auth.example/", nil)
	for _, c := range t.cookies {
		if c.MaxAge >= 0 {
			r.AddCookie(c)
		}
	}
	t.last = httptest.NewRecorder()
	return t.last, r
}

// signIn passes every step that is due.
func (t *exampleTab) signIn(flow *provider.Flow, user string) {
	w, r := t.request()
	tx := orExit(flow.Begin(w, r, provider.Request{}))
	for step, due := tx.Next(); due; step, due = tx.Next() {
		exitOn(tx.Done(w, step.ID, provider.Outcome{Claims: claim.Set{"sub": claim.String(user)}}))
	}
	orExit(tx.Complete(w))
}

func orExit[T any](v T, err error) T {
	exitOn(err)
	return v
}

func exitOn(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
