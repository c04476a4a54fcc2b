package host

import (
	"context"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// A Browser has cookies, and perhaps an open sign-in page.
type Browser struct {
	Cookies map[string]string
	// Token is the CSRF token on the sign-in page.
	Token string `json:",omitempty"`
}

// Copy returns another browser in the same state.
func (b *Browser) Copy() *Browser { return &Browser{Cookies: maps.Clone(b.Cookies), Token: b.Token} }

// Request returns a request that carries the cookies.
func (b *Browser) Request() *http.Request {
	r := httptest.NewRequestWithContext(context.Background(), http.MethodPost, "https://auth.example/", nil)
	b.addCookies(r)
	return r
}

func (b *Browser) addCookies(r *http.Request) {
	for _, name := range slices.Sorted(maps.Keys(b.Cookies)) {
		//nolint:gosec // A request's cookies have no attributes.
		r.AddCookie(&http.Cookie{Name: name, Value: b.Cookies[name]})
	}
}

// Do runs handler and keeps the cookies that it sets.
func (b *Browser) Do(handler func(http.ResponseWriter, *http.Request) error) error {
	w := httptest.NewRecorder()
	err := handler(w, b.Request())
	b.keepCookies(w)
	return err
}

// Send is Do for a request of the caller's, to which it adds the cookies.
func (b *Browser) Send(handler http.Handler, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	b.addCookies(r)
	handler.ServeHTTP(w, r)
	b.keepCookies(w)
	return w
}

func (b *Browser) keepCookies(w *httptest.ResponseRecorder) {
	if b.Cookies == nil {
		b.Cookies = map[string]string{}
	}
	response := w.Result()
	defer response.Body.Close()
	for _, c := range response.Cookies() {
		b.Cookies[c.Name] = c.Value
		if c.MaxAge < 0 {
			delete(b.Cookies, c.Name)
		}
	}
}

// Authorize begins a sign-in to app. The result is nil while a step is due.
func (b *Browser) Authorize(flow *provider.Flow, app string) (*provider.Result, error) {
	return b.Begin(flow, provider.Request{App: app, State: "state of " + app})
}

// Begin is Authorize for any request.
func (b *Browser) Begin(flow *provider.Flow, request provider.Request) (result *provider.Result, err error) {
	err = b.Do(func(w http.ResponseWriter, r *http.Request) error {
		tx, err := flow.Begin(w, r, request)
		if err == nil {
			result, err = b.proceed(w, tx)
		}
		return err
	})
	return result, err
}

// Submit answers the open sign-in page. The result is nil while a step is due.
func (b *Browser) Submit(flow *provider.Flow, step string, outcome provider.Outcome) (*provider.Result, error) {
	var result *provider.Result
	err := b.Do(func(w http.ResponseWriter, r *http.Request) error {
		tx, err := flow.ResumeToken(w, r, b.Token)
		if err == nil {
			err = tx.Done(w, step, outcome)
		}
		if err == nil {
			result, err = b.proceed(w, tx)
		}
		return err
	})
	return result, err
}

func (b *Browser) proceed(w http.ResponseWriter, tx *provider.Transaction) (*provider.Result, error) {
	if _, due := tx.Next(); due {
		b.Token = tx.Token()
		return nil, nil
	}
	b.Token = ""
	return tx.Complete(w)
}

// Visit opens a page that requires flow, and returns the session that let it in.
func (b *Browser) Visit(flow *provider.Flow, app string) (s *session.Session) {
	page := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { s, _ = session.FromContext(r.Context()) })
	_ = b.Do(func(w http.ResponseWriter, r *http.Request) error {
		flow.Require(app, nil)(page).ServeHTTP(w, r)
		return nil
	})
	return s
}
