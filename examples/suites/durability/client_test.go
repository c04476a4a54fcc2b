package durability

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// A server is a host in a process of its own.
type server struct {
	*testenv.Process
	url string
}

func startServer(t *testing.T, store location, keys string) server {
	addr := fmt.Sprintf("127.0.0.1:%d", testenv.FreePort(t))
	config, err := json.Marshal(hostConfig{Addr: addr, Keys: keys, Store: store})
	require.NoError(t, err)
	cmd := exec.Command(os.Args[0])
	// A process that is killed could not report a race at its exit.
	cmd.Env = append(os.Environ(), hostVariable+"="+string(config), "GORACE=halt_on_error=1")
	s := server{testenv.Start(t, cmd, "listening"), "http://" + addr}
	t.Cleanup(func() { assert.NotContains(t, s.Output(), "DATA RACE") })
	return s
}

var client = &http.Client{Timeout: time.Minute, Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// A browser is a set of cookies. It never changes, so every one is a copy that
// can be replayed.
type browser []*http.Cookie

var stranger browser

type response struct {
	status   int
	body     string
	set      []*http.Cookie
	browser  browser // The cookies after the response.
	sessions []answer
}

func (b browser) try(url string) (response, error) {
	req, err := http.NewRequest(http.MethodPost, url, nil)
	if err != nil {
		return response{}, err
	}
	for _, c := range b {
		req.AddCookie(c)
	}
	res, err := client.Do(req)
	if err != nil {
		return response{}, err
	}
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	r := response{status: res.StatusCode, body: string(body), set: res.Cookies(), browser: slices.Clone(b)}
	for _, c := range r.set {
		r.browser = slices.DeleteFunc(r.browser, func(old *http.Cookie) bool { return old.Name == c.Name })
		if c.MaxAge >= 0 {
			r.browser = append(r.browser, c)
		}
	}
	if err == nil && r.status == http.StatusOK {
		err = json.Unmarshal(body, &r.sessions)
	}
	return r, err
}

// expect makes a request that must get one of the statuses. Any goroutine may call it.
func (b browser) expect(t *testing.T, url string, statuses ...int) response {
	t.Helper()
	r, err := b.try(url)
	if assert.NoError(t, err) {
		assert.Contains(t, statuses, r.status, "%s: %s", url, r.body)
	}
	return r
}

func (b browser) ok(t *testing.T, url string) response {
	t.Helper()
	return b.expect(t, url, http.StatusOK)
}

func (b browser) refused(t *testing.T, url string) {
	t.Helper()
	b.expect(t, url, http.StatusUnauthorized)
}

func (r response) session(t *testing.T) answer {
	t.Helper()
	require.Len(t, r.sessions, 1)
	return r.sessions[0]
}

// each calls f for 0 to n-1 on the given number of goroutines.
func each(n, goroutines int, f func(i int)) {
	var wg sync.WaitGroup
	for first := range goroutines {
		wg.Go(func() {
			for i := first; i < n; i += goroutines {
				f(i)
			}
		})
	}
	wg.Wait()
}
