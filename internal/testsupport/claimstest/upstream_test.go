package claimstest

import (
	"net/http"
	"net/url"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider/authorize"
)

// An upstreamSession is the browser's at an identity provider.
type upstreamSession struct {
	user     string
	authTime time.Time
}

func (s *step) returnPath() string { return "/callback/" + s.id }

// visitUpstream has name sign in at the upstream that p leads to, and returns the way back.
func (w *world) visitUpstream(p *authorize.Page, name string) link {
	s, there := w.steps[p.Step], w.upstreams[p.Step]
	if there.user != name {
		there = upstreamSession{user: name, authTime: w.now}
		if oneIn(w.t, 3, "signed in there before") {
			there.authTime = w.now.Add(-pick(w.t, "before", 20*time.Minute, 4*time.Hour))
		}
	}
	if p.Fresh && !s.stubborn {
		there.authTime = w.now
	}
	w.upstreams[s.id] = there
	query := url.Values{"state": {p.UpstreamState}, "user": {name}, "auth_time": {there.authTime.Format(time.RFC3339Nano)}}
	return link{url: s.returnPath() + "?" + query.Encode(), step: s, user: name}
}

func (w *world) reportedTime(r *http.Request) time.Time {
	at, err := time.Parse(time.RFC3339Nano, r.Form.Get("auth_time"))
	require.NoError(w.t, err)
	return at
}
