package interop

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/examples/internal/browser"
)

const (
	cookieDomain = "site.localhost"
	cookieHost   = "www." + cookieDomain
)

// optionCombinations crosses every kind of value of every option that reaches
// the browser.
func optionCombinations() []cookie.Options {
	all := []cookie.Options{{}}
	all = cross(all, func(o *cookie.Options, v string) { o.Name = v }, "", "plain", "__Secure-a", "__Host-a", "__hOsT-a", "__Http-a", "__Host-Http-a")
	all = cross(all, func(o *cookie.Options, v http.SameSite) { o.SameSite = v }, 0, http.SameSiteLaxMode, http.SameSiteStrictMode, http.SameSiteNoneMode)
	all = cross(all, func(o *cookie.Options, v string) { o.Domain = v }, "", cookieDomain)
	all = cross(all, func(o *cookie.Options, v string) { o.Path = v }, "", "/app")
	all = cross(all, func(o *cookie.Options, v bool) { o.Partitioned = v }, false, true)
	return cross(all, func(o *cookie.Options, v bool) { o.InsecureHTTP = v }, false, true)
}

func cross[T any](base []cookie.Options, set func(*cookie.Options, T), values ...T) (all []cookie.Options) {
	for _, o := range base {
		for _, v := range values {
			set(&o, v)
			all = append(all, o)
		}
	}
	return all
}

// A step answers one request with what the cookies in it amount to, and may
// change them for the next.
type step func(http.ResponseWriter, *http.Request) string

// A trial is a series of requests, and the answers that they should get.
type trial struct {
	about string
	steps []step
	want  []string
}

// keptTrial writes a value that fills the budget, shrinks it and deletes it.
func keptTrial(t *testing.T, jar *cookie.Jar) trial {
	t.Helper()
	c, err := cookie.Define[string](jar, cookie.Spec{Name: "note"})
	require.NoError(t, err)
	const carried = "%d bytes in %d cookies"
	var long, full string
	for size := 500; ; size += 500 {
		w := httptest.NewRecorder()
		if c.Set(w, new(http.Request), strings.Repeat("x", size)) != nil {
			break
		}
		long, full = strings.Repeat("x", size), fmt.Sprintf(carried, size, len(w.Result().Cookies()))
	}
	then := func(change func(http.ResponseWriter, *http.Request)) step {
		return func(w http.ResponseWriter, r *http.Request) string {
			value, _ := c.Get(r)
			change(w, r)
			return fmt.Sprintf(carried, len(value), len(r.Cookies()))
		}
	}
	set := func(value string) step {
		return then(func(w http.ResponseWriter, r *http.Request) { assert.NoError(t, c.Set(w, r, value)) })
	}
	const none = "0 bytes in 0 cookies"
	return trial{
		steps: []step{set(long), set("short"), set(long), then(c.Delete), then(c.Delete)},
		want:  []string{none, full, "5 bytes in 1 cookies", full, none},
	}
}

// byHandTrial sets the cookie that o asks for without Lanyard.
func byHandTrial(o cookie.Options, want string) trial {
	withAge := func(maxAge int) step {
		return func(w http.ResponseWriter, r *http.Request) string {
			http.SetCookie(w, &http.Cookie{
				Name: cmp.Or(o.Name, "plain"), Value: "1", MaxAge: maxAge, HttpOnly: true, Secure: !o.InsecureHTTP,
				Domain: o.Domain, Path: cmp.Or(o.Path, "/"), SameSite: o.SameSite, Partitioned: o.Partitioned,
			})
			return strconv.Itoa(len(r.Cookies()))
		}
	}
	return trial{about: fmt.Sprintf("by hand: %+v", o), steps: []step{withAge(0), withAge(-1)}, want: []string{"0", want}}
}

// crowdedTrial sets three full cookies by hand, and counts those that come back.
func crowdedTrial(partitioned bool, want string) trial {
	withAge := func(maxAge int) step {
		return func(w http.ResponseWriter, r *http.Request) string {
			for _, name := range []string{"a", "b", "c"} {
				http.SetCookie(w, &http.Cookie{Name: name, Value: strings.Repeat("x", 4095), MaxAge: maxAge, HttpOnly: true, Secure: true, Partitioned: partitioned})
			}
			return strconv.Itoa(len(r.Cookies()))
		}
	}
	return trial{about: fmt.Sprint("three full cookies, partitioned: ", partitioned), steps: []step{withAge(0), withAge(-1)}, want: []string{"0", want}}
}

func TestChromiumKeepsWhatNewJarAcceptsAndDropsWhatItRefuses(t *testing.T) {
	keys := parseKeys(t, cookie.GenerateKey())
	// The first trial shows that a cookie set by hand can be kept at all.
	trials := []trial{byHandTrial(cookie.Options{}, "1")}
	// These show why Partitioned allows only two chunks.
	trials = append(trials, crowdedTrial(false, "3"), crowdedTrial(true, "2"))
	_, err := cookie.NewJar(cookie.Config{Keys: keys, Options: cookie.Options{Partitioned: true, MaxChunks: 3}})
	require.ErrorContains(t, err, "Partitioned")

	for _, o := range append(optionCombinations(),
		cookie.Options{Domain: "." + cookieDomain}, cookie.Options{Domain: strings.ToUpper(cookieDomain)}, cookie.Options{Domain: cookieHost},
		cookie.Options{Path: "/app/"}, cookie.Options{Name: strings.Repeat("n", 64)},
		cookie.Options{MaxChunks: 1}, cookie.Options{MaxChunks: 8}, cookie.Options{Codec: cookie.JWE},
		cookie.Options{Path: "/app/../app"}, cookie.Options{Path: "/./app"}, cookie.Options{Path: "//app"},
	) {
		jar, err := cookie.NewJar(cookie.Config{Keys: keys, Tenant: "tenant", Options: o})
		if err != nil {
			trials = append(trials, byHandTrial(o, "0"))
			continue
		}
		kept := keptTrial(t, jar)
		kept.about = fmt.Sprintf("%+v", o)
		trials = append(trials, kept)
	}
	runTrials(t, trials)
}

// runTrials makes each request from a page on cookieHost, under /app/.
func runTrials(t *testing.T, trials []trial) {
	t.Helper()
	b := browser.New(t)
	mux := http.NewServeMux()
	mux.HandleFunc("/app/{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<p>Cookie trials") })
	for i, one := range trials {
		for j, step := range one.steps {
			mux.HandleFunc(fmt.Sprintf("/app/%d/%d", i, j), func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, step(w, r)) })
		}
	}
	server := httptest.NewServer(mux)
	defer server.Close()
	b.Open(site{cookieHost, server.Listener.Addr().(*net.TCPAddr).Port}.URL("/app/"))

	for i, one := range trials {
		got := browser.Eval[[]string](b, fmt.Sprintf(`Array.from({length: %d}, (_, j) => {
			const request = new XMLHttpRequest();
			request.open("POST", "%d/" + j, false);
			request.send();
			return request.responseText;
		})`, len(one.steps), i))
		if !assert.Equal(t, one.want, got, one.about) {
			b.ClearCookies()
		}
	}
}
