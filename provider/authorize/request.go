package authorize

import (
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/provider"
)

// A Request is an app's request to sign the user in. It travels in a sealed
// cookie, so keep its texts short.
type Request struct {
	provider.Request
	// Flow is required, and is one of [Config.Flows].
	Flow *provider.Flow
	// LoginHint is the name that the app suggests for the sign-in form. Anybody can
	// set it, so it proves nothing.
	LoginHint string
	// Restart, if set, is where the user can make the request anew when a page is
	// out of date. A path on this server works even after the cookie is gone. The
	// URL of another site works only while the cookie lasts.
	Restart string
}

// state is what the Handler keeps in provider.Request.State.
type state struct {
	Request
	began time.Time
	// pairwiseSub is the sub of an id_token_hint that an app with pairwise
	// identifiers sent, if it belongs to no user whom this browser knows.
	pairwiseSub string
	// hasVisits says that the upstream steps use visits, so that the CSRF token is no state.
	hasVisits bool
	// public says that the browser has sent all that the texts hold. Only then are they
	// compressed: the size of a cookie could give away a secret that stands beside chosen text.
	public bool
}

// These name the layouts below, which never change: new fields take a new number. The
// second is used only where it is needed. docs/formats.md gives the fields.
const (
	layoutState  = 1
	layoutState2 = 2
)

// pack returns the request with which the transaction begins.
func (s state) pack(owner string, c *compressor) provider.Request {
	// The address of an OpenID Connect request ends in State, which is kept once.
	restart, endsInState := strings.CutSuffix(s.Restart, s.State)
	var texts wire.Writer
	texts.String(s.State)
	texts.String(s.LoginHint)
	texts.String(restart)
	texts.Flags(endsInState)
	texts.String(s.pairwiseSub)

	compressed := s.public && !s.Passive && len(texts) > worthCompressing
	w := wire.Writer{layoutState}
	if compressed || s.hasVisits {
		w = wire.Writer{layoutState2}
	}
	w.String(owner)
	w.Time(s.began)
	if w[0] == layoutState {
		w.Fixed(texts)
	} else {
		w.Flags(s.hasVisits, compressed)
		if compressed {
			texts = c.compress(texts)
		}
		w.String(string(texts))
	}

	packed := s.Request.Request
	packed.State = string(w)
	return packed
}

// unpack reverses pack. It fails for a transaction that owner did not begin.
func unpack(flow *provider.Flow, owner string, packed provider.Request) (state, bool) {
	r := wire.NewReader(packed.State)
	layout := r.Int()
	if (layout != layoutState && layout != layoutState2) || r.String() != owner {
		return state{}, false
	}
	s := state{Request: Request{Request: packed, Flow: flow}, began: r.Time()}
	if layout == layoutState2 {
		var compressed bool
		r.Flags(&s.hasVisits, &compressed)
		texts := r.String()
		if compressed {
			texts = expand(texts)
		}
		if !r.Done() {
			return state{}, false
		}
		r = wire.NewReader(texts)
	}
	s.State = r.String()
	s.LoginHint = r.String()
	s.Restart = r.String()
	var endsInState bool
	r.Flags(&endsInState)
	if endsInState {
		s.Restart += s.State
	}
	s.pairwiseSub = r.String()
	if !r.Done() {
		return state{}, false
	}
	return s, true
}
