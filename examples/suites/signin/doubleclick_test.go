package signin

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/internal/browser"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

var (
	password = provider.Step{ID: "password", Role: provider.Identifies}
	code     = provider.Step{ID: "code", Role: provider.Confirms}

	annsForm = authorize.Step{Show: showForm, Check: func(*http.Request, authorize.Page) (provider.Outcome, error) {
		return provider.Outcome{Claims: claim.Set{"sub": claim.String("ann")}}, nil
	}}
)

// doubleClick goes through the steps, and clicks twice on the last form. The first click
// finishes the sign-in on the server, and its response is still on the way at the second,
// which by the sessions' clock comes pause later.
func (s *site) doubleClick(pause time.Duration, steps ...provider.Step) {
	s.t.Helper()
	pages := map[string]authorize.Step{}
	for _, step := range steps {
		pages[step.ID] = annsForm
	}
	signIn := s.serveFlow(steps, pages)

	var posts atomic.Int64
	finished := make(chan struct{})
	s.HandleFunc("POST /signin", func(w http.ResponseWriter, r *http.Request) {
		if posts.Add(1) != int64(len(steps)) {
			signIn.ServeHTTP(w, r)
			return
		}
		dropped := httptest.NewRecorder()
		signIn.ServeHTTP(dropped, r)
		assert.Equal(s.t, http.StatusSeeOther, dropped.Code)
		s.ahead.Add(int64(pause))
		close(finished)
		<-r.Context().Done() // The browser hangs up.
	})

	s.begin()
	for range steps[1:] {
		s.Click("button")
	}
	s.DoubleClick("button", finished)
	require.EqualValues(s.t, len(steps)+1, posts.Load())
}

func TestDoubleClickOnTheLastForm(t *testing.T) {
	b := browser.New(t)
	for name, steps := range map[string][]provider.Step{"password": {password}, "code": {password, code}} {
		t.Run(name+" reaches the app with one session", func(t *testing.T) {
			s := newSite(t, b, session.Config{})
			s.doubleClick(200*time.Millisecond, steps...)

			require.Contains(t, s.URL(), s.app)
			told := s.atApp()
			assert.Equal(t, "ann", told.Get("sub"))
			assert.Equal(t, []string{told.Get("sid"), told.Get("sid")}, s.answeredSIDs())
			assert.Len(t, s.storedSessions(), 1)
			assert.Len(t, s.Cookies("auth.localhost"), 1)
			assert.Equal(t, told, s.silently(), "the browser holds that session")
		})
	}

	t.Run("without a store", func(t *testing.T) {
		s := newSite(t, b, session.Config{CookieOnly: true})
		s.doubleClick(200*time.Millisecond, password)
		told := s.atApp()
		assert.Equal(t, "ann", told.Get("sub"))
		assert.Equal(t, told, s.silently())
	})

	// This shows that the cases above pass by the repeat, and by nothing of the first response.
	t.Run("a second click that comes too late is a dead end", func(t *testing.T) {
		s := newSite(t, b, session.Config{})
		s.doubleClick(time.Minute, password)
		assert.Contains(t, s.URL(), s.auth)
		assert.Len(t, s.answeredSIDs(), 1)
		assert.Equal(t, "login_required", s.silently().Get("error"))
	})
}
