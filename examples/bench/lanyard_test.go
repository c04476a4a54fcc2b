package bench

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A site is an auth server with one step, which persists six claims.
type site struct {
	guard *session.Guard
	flow  *provider.Flow
}

func newSite(tb testing.TB, config session.Config) site {
	var err error
	config.Keys, err = cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(tb, err)
	sessions, err := session.NewManager(config)
	require.NoError(tb, err)
	policy := session.Policy{ID: "signin"}
	guard, err := sessions.Guard(policy)
	require.NoError(tb, err)
	flow, err := provider.NewFlow(sessions, provider.Config{Policy: policy, Steps: []provider.Step{{
		ID: "password", Role: provider.Identifies, Provider: provider.Default("local", slices.Collect(maps.Keys(sixClaims("")))...), Unattended: true,
	}}})
	require.NoError(tb, err)
	return site{guard, flow}
}

func (s site) authorize(w http.ResponseWriter, r *http.Request, app, subject string) (*provider.Result, error) {
	tx, err := s.flow.Begin(w, r, provider.Request{App: app})
	if err != nil {
		return nil, err
	}
	if _, due := tx.Next(); due {
		claims := claim.Set{}
		for name, value := range sixClaims(subject) {
			claims[name] = claim.String(value)
		}
		if err := tx.Done(w, "password", provider.Outcome{Claims: claims}); err != nil {
			return nil, err
		}
	}
	return tx.Complete(w)
}

// signIn returns the cookie of a new session with two apps.
func (s site) signIn(tb testing.TB, subject string) (cookie string) {
	for _, app := range []string{"shop", "pharmacy"} {
		cookie = signIn(cookie, func(w http.ResponseWriter, r *http.Request) {
			if _, err := s.authorize(w, r, app, subject); err != nil {
				tb.Fatal(err)
			}
		})
	}
	return cookie
}

func (s site) handler(roll bool) http.Handler {
	page := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var got string
		if s, ok := session.FromContext(r.Context()); ok {
			got, _ = s.Claim("email").AsString()
		}
		answer(w, got)
	})
	if roll {
		return s.guard.Require(nil)(page)
	}
	return s.guard.Optional(page)
}

func lanyard(name string, config session.Config) entry {
	return entry{name, func(tb testing.TB, roll bool) contestant {
		s := newSite(tb, config)
		return contestant{s.handler(roll), s.signIn(tb, subject)}
	}}
}

// hurried is Lanyard with a minute between requests, so that every roll writes.
func hurried(name string, config session.Config) entry {
	return entry{name, func(tb testing.TB, roll bool) contestant {
		now := time.Now()
		config.Now = func() time.Time { return now }
		inner := lanyard(name, config).build(tb, roll)
		cookie := inner.cookie
		return contestant{cookie: cookie, handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			now = now.Add(time.Minute)
			r.Header["Cookie"][0] = cookie
			inner.handler.ServeHTTP(w, r)
			if set := w.Header().Get("Set-Cookie"); set != "" {
				cookie, _, _ = strings.Cut(set, ";")
			}
		})}
	}}
}
