package claimstest

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"
)

// betweenClicks is the time between the halves of a double click. All other requests come
// on whole seconds.
const betweenClicks = 300 * time.Millisecond

type browser struct {
	cookies map[string]string
	tabs    []*tab
	opened  int
}

// A link is a request that the browser can make: a POST if it has a form.
type link struct {
	url  string
	form url.Values
	// step and user are set if the request is somebody's answer to a step.
	step *step
	user string
}

func (l link) request() *http.Request {
	if l.form == nil {
		return httptest.NewRequest(http.MethodGet, l.url, nil)
	}
	r := httptest.NewRequest(http.MethodPost, l.url, strings.NewReader(l.form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return r
}

func (l link) String() string {
	if l.step == nil {
		address, _, _ := strings.Cut(l.url, "&csrf_token")
		return address
	}
	return fmt.Sprintf("%s by %s %v", l.step.id, l.user, l.form["decline"])
}

// send makes a request, and returns the cookies that its response sets.
func (w *world) send(l link) (*reply, []*http.Cookie) {
	r := l.request()
	for _, name := range slices.Sorted(maps.Keys(w.cookies)) {
		r.AddCookie(&http.Cookie{Name: name, Value: w.cookies[name]})
	}
	w.reply = &reply{}
	response := httptest.NewRecorder()
	w.mux.ServeHTTP(response, r)
	return w.reply, response.Result().Cookies()
}

func (b *browser) keep(cookies []*http.Cookie) {
	for _, c := range cookies {
		b.cookies[c.Name] = c.Value
		if c.MaxAge < 0 {
			delete(b.cookies, c.Name)
		}
	}
}

func (w *world) tick() { w.now = w.now.Truncate(time.Second).Add(time.Second) }

// click follows a link in a tab, and judges the reply.
func (w *world) click(tb *tab, l link) *reply {
	w.tick()
	got, cookies := w.send(l)
	w.signedIn = w.judge(tb, l, got)
	w.keep(cookies)
	tb.show(l, got)
	return got
}

// clickTwice follows a link twice, and drops the first response.
func (w *world) clickTwice(tb *tab, l link) *reply {
	w.tick()
	first, _ := w.send(l)
	afterFirst := w.judge(tb, l, first)
	w.t.Logf("  (that response is dropped)")
	w.now = w.now.Add(betweenClicks)
	second, cookies := w.send(l)
	repeats := first.signsIn() && !w.cookieOnly
	if repeats {
		require.False(w.t, second.started, "a double click started two sessions")
		second.started = first.started
	}
	w.signedIn = w.judge(tb, l, second)
	if first.signsIn() {
		w.reach("double click on the last form")
		require.True(w.t, second.signsIn(), "a double click did not reach the app")
		require.Equal(w.t, first.answer.Subject, second.answer.Subject)
		require.ElementsMatch(w.t, first.answer.AMR, second.answer.AMR)
	}
	if repeats {
		require.Equal(w.t, first.answer.SID, second.answer.SID)
		require.Equal(w.t, first.answer.Session.ID(), second.answer.Session.ID())
		w.signedIn = afterFirst
	}
	w.keep(cookies)
	tb.show(l, second)
	return second
}
