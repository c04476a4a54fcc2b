package delivery

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

func eachStore(t *testing.T, test func(*testing.T, settings)) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) (store, source string){
		"SQLite":     func(t *testing.T) (string, string) { return "sqlite", filepath.Join(t.TempDir(), "sessions.db") },
		"PostgreSQL": func(t *testing.T) (string, string) { return "pgx", testenv.Postgres(t).URL },
		"MariaDB":    func(t *testing.T) (string, string) { return "mysql", testenv.MariaDB(t).DSN },
		"Redis":      func(t *testing.T) (string, string) { return "redis", testenv.Redis(t).Addr },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := settings{Keys: cookie.GenerateKey()}
			s.Store, s.Source = start(t)
			test(t, s)
		})
	}
}

type server struct {
	*testenv.Process
	url string
}

func startServer(t *testing.T, s settings) server {
	s.Addr = fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	text, err := json.Marshal(s)
	require.NoError(t, err)
	self, err := os.Executable()
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), self)
	cmd.Env = append(os.Environ(), settingsVariable+"="+string(text))
	return server{testenv.Start(t, cmd, "listening"), "http://" + s.Addr}
}

func newUser(t *testing.T) *http.Client {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return &http.Client{Jar: jar}
}

func (s server) post(t *testing.T, user *http.Client, path string) string {
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, s.url+path, nil)
	require.NoError(t, err)
	resp, err := user.Do(req)
	require.NoError(t, err)
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	require.Equal(t, http.StatusOK, resp.StatusCode, "%s", body)
	return string(body)
}

func (s server) awaitPending(t *testing.T, want int) {
	await(t, fmt.Sprint(want, " pending"), func() bool { return s.post(t, http.DefaultClient, "/pending") == fmt.Sprint(want) })
}

// await polls for something that another process does.
func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(50 * time.Second); !done(); time.Sleep(20 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "still waiting for: %s", what)
	}
}

// apps serves every app's back channel. Until recovered is closed, those named
// "hang…" do not answer and those named "fail…" answer 503.
type apps struct {
	url       string
	recovered chan struct{}

	mu              sync.Mutex
	calls, accepted map[string]int // by sid
	hanging         int
}

func startApps(t *testing.T) *apps {
	a := &apps{recovered: make(chan struct{}), calls: map[string]int{}, accepted: map[string]int{}}
	s := httptest.NewServer(a)
	t.Cleanup(s.Close)
	a.url = s.URL
	return a
}

func (a *apps) locked(f func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	f()
}

func (a *apps) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name := r.URL.Path[1:]
	var claims struct {
		jwt.Claims
		SID string `json:"sid"`
	}
	token, err := jwt.ParseSigned(r.PostFormValue("logout_token"), []jose.SignatureAlgorithm{jose.EdDSA})
	if err != nil || token.Claims(signingKeys()[0].Signer.Public(), &claims) != nil ||
		claims.Validate(jwt.Expected{AnyAudience: jwt.Audience{name}}) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	a.locked(func() { a.calls[claims.SID]++ })

	select {
	case <-a.recovered:
	default:
		if strings.HasPrefix(name, "fail") {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		if strings.HasPrefix(name, "hang") && !a.hang(r) {
			return
		}
	}
	a.locked(func() { a.accepted[claims.SID]++ })
}

// hang reports whether the caller was still there when the app recovered.
func (a *apps) hang(r *http.Request) bool {
	a.locked(func() { a.hanging++ })
	defer a.locked(func() { a.hanging-- })
	select {
	case <-a.recovered:
		return true
	case <-r.Context().Done():
		return false
	}
}

func (a *apps) state() (calls, accepted map[string]int, hanging int) {
	a.locked(func() { calls, accepted, hanging = maps.Clone(a.calls), maps.Clone(a.accepted), a.hanging })
	return calls, accepted, hanging
}

func TestDeliverySurvivesKill(t *testing.T) {
	eachStore(t, func(t *testing.T, s settings) {
		apps := startApps(t)
		s.Apps = apps.url
		first, user := startServer(t, s), newUser(t)
		healthy, all := map[string]int{}, map[string]int{}
		for i := range 50 {
			kind := []string{"hang", "fail", "fine"}[min(i/5, 2)]
			sid := first.post(t, user, fmt.Sprint("/signin?app=", kind, i))
			if all[sid] = 1; kind == "fine" {
				healthy[sid] = 1
			}
		}

		start := time.Now()
		assert.Contains(t, first.post(t, user, "/signout"), "You are signed out")
		_, accepted, _ := apps.state()
		t.Logf("the user waited %v, by when %d apps had been told", time.Since(start).Round(time.Millisecond), len(accepted))
		first.awaitPending(t, 10)
		await(t, "the user is done while five calls hang", func() bool { _, _, hanging := apps.state(); return hanging == 5 })
		_, accepted, _ = apps.state()
		require.Equal(t, healthy, accepted)

		first.Kill()
		await(t, "the calls break off", func() bool { _, _, hanging := apps.state(); return hanging == 0 })
		before, _, _ := apps.state()

		s.Ahead = 3 * time.Minute // past the dead server's leases
		second, _ := startServer(t, s), startServer(t, s)
		await(t, "the ten are called again", func() bool {
			calls, _, _ := apps.state()
			maps.DeleteFunc(calls, func(sid string, n int) bool { return n == before[sid] })
			return len(calls) >= 10
		})
		close(apps.recovered)
		second.awaitPending(t, 0)
		_, accepted, _ = apps.state()
		assert.Equal(t, all, accepted, "each of the 50 was told once")
	})
}

func TestTwoWorkersLoseNoneAndRepeatNone(t *testing.T) {
	eachStore(t, func(t *testing.T, s settings) {
		apps := startApps(t)
		s.Apps = apps.url
		servers := []server{startServer(t, s), startServer(t, s)}
		all := map[string]int{}
		users := make([]*http.Client, 20)
		for i := range users {
			users[i] = newUser(t)
			for app := range 10 {
				all[servers[app%2].post(t, users[i], fmt.Sprint("/signin?app=fail", app))] = 1
			}
		}
		for i, user := range users {
			servers[i%2].post(t, user, "/signout")
		}
		servers[0].awaitPending(t, 200)

		close(apps.recovered)
		servers[1].awaitPending(t, 0)
		_, accepted, _ := apps.state()
		assert.Equal(t, all, accepted)
		t.Logf("the workers delivered %d and %d", strings.Count(servers[0].Output(), "delivered"), strings.Count(servers[1].Output(), "delivered"))
	})
}
