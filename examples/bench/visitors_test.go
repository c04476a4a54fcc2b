package bench

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"testing"

	"github.com/alexedwards/scs/v2"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// An authServer has the pages of a visit. Its authorize page answers with a form's
// token if the user must sign in, and with nothing if the app was signed in silently.
type authServer struct{ authorize, password, account, signOut http.Handler }

// visit makes five requests: it asks for an app, gives a password, gets a second
// app silently, reads a claim, and signs out.
func (s authServer) visit(user string) error {
	b := visitor{}
	if err := s.signInAndRead(b, user); err != nil {
		return err
	}
	_, err := b.post(s.signOut, "")
	return err
}

func (s authServer) signInAndRead(b visitor, user string) error {
	token, err := b.post(s.authorize, "app=shop")
	if err != nil {
		return err
	}
	if _, err := b.post(s.password, "app=shop&user="+user+"&token="+token); err != nil {
		return err
	}
	if token, err := b.post(s.authorize, "app=pharmacy"); err != nil || token != "" {
		return errors.Join(errors.New("the second app was not signed in"), err)
	}
	_, err = b.post(s.account, "")
	return err
}

// A visitor is a browser's cookies, by name.
type visitor map[string]*http.Cookie

func (b visitor) post(page http.Handler, query string) (body string, err error) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "https://auth.test/?"+query, nil)
	for _, c := range b {
		r.AddCookie(c)
	}
	// A request from the network waits for its turn. Without this, a visit that needs
	// no I/O would run straight through, and the median would hide the queue.
	runtime.Gosched()
	page.ServeHTTP(w, r)
	for _, c := range w.Result().Cookies() {
		if b[c.Name] = c; c.MaxAge < 0 {
			delete(b, c.Name)
		}
	}
	if w.Code != http.StatusOK {
		return "", fmt.Errorf("status %d: %s", w.Code, w.Body)
	}
	return w.Body.String(), nil
}

func fallible(f func(http.ResponseWriter, *http.Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := f(w, r); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
}

func lanyardServer(tb testing.TB, store session.Store) authServer {
	return lanyardServerWith(tb, session.Config{Store: store})
}

func lanyardServerWith(tb testing.TB, config session.Config) authServer {
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(tb, err)
	config.Keys = keys
	sessions, err := session.NewManager(config)
	require.NoError(tb, err)
	flow, err := provider.NewFlow(sessions, provider.Config{Policy: session.Policy{ID: "signin"}, Steps: []provider.Step{{
		ID: "password", Role: provider.Identifies, Provider: provider.Default("local", slices.Collect(maps.Keys(sixClaims("")))...),
	}}})
	require.NoError(tb, err)
	return authServer{
		authorize: fallible(func(w http.ResponseWriter, r *http.Request) error {
			tx, err := flow.Begin(w, r, provider.Request{App: r.FormValue("app")})
			if err != nil {
				return err
			}
			if _, due := tx.Next(); due {
				fmt.Fprint(w, tx.Token())
				return nil
			}
			_, err = tx.Complete(w)
			return err
		}),
		password: fallible(func(w http.ResponseWriter, r *http.Request) error {
			tx, err := flow.ResumeToken(w, r, r.FormValue("token"))
			if err != nil {
				return err
			}
			claims := claim.Set{}
			for name, value := range sixClaims(r.FormValue("user")) {
				claims[name] = claim.String(value)
			}
			if err := tx.Done(w, "password", provider.Outcome{Claims: claims}); err != nil {
				return err
			}
			_, err = tx.Complete(w)
			return err
		}),
		account: flow.Require("", nil)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			s, _ := session.FromContext(r.Context())
			got, _ := s.Claim("email").AsString()
			answer(w, got)
		})),
		signOut: fallible(sessions.End),
	}
}

// scsServer does less than Lanyard's. Its form has no CSRF token and can be replayed,
// it cannot find a session by user or app, and racing writes overwrite each other.
func scsServer(store scs.Store) authServer {
	m := scs.New()
	if store != nil {
		m.Store = store
	}
	// The default also logs, which would bury the results.
	m.ErrorFunc = func(w http.ResponseWriter, _ *http.Request, err error) {
		http.Error(w, err.Error(), http.StatusInternalServerError)
	}
	page := func(f func(http.ResponseWriter, *http.Request) error) http.Handler { return m.LoadAndSave(fallible(f)) }
	addApp := func(r *http.Request) { m.Put(r.Context(), "app:"+r.FormValue("app"), subject) }
	return authServer{
		authorize: page(func(w http.ResponseWriter, r *http.Request) error {
			if m.Exists(r.Context(), "sub") {
				addApp(r)
			} else {
				fmt.Fprint(w, "form")
			}
			return nil
		}),
		password: page(func(_ http.ResponseWriter, r *http.Request) error {
			for name, value := range sixClaims(r.FormValue("user")) {
				m.Put(r.Context(), name, value)
			}
			addApp(r)
			return m.RenewToken(r.Context())
		}),
		account: page(func(w http.ResponseWriter, r *http.Request) error {
			answer(w, m.GetString(r.Context(), "email"))
			return nil
		}),
		signOut: page(func(_ http.ResponseWriter, r *http.Request) error { return m.Destroy(r.Context()) }),
	}
}

func TestAVisitSignsInAndOut(t *testing.T) {
	for _, s := range []authServer{lanyardServer(t, nil), scsServer(nil)} {
		b := visitor{}
		require.NoError(t, s.signInAndRead(b, "user1"))
		copied := maps.Clone(b)
		_, err := b.post(s.signOut, "")
		require.NoError(t, err)
		_, err = copied.post(s.account, "")
		require.Error(t, err)
	}
}
