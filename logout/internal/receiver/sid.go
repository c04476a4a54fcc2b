package receiver

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// maxIssuersToSearch bounds the store calls for a request without iss.
const maxIssuersToSearch = 32

var (
	errSIDAmbiguous = errors.New("the request has no iss, and several providers have used this sid")
	errNoCookies    = errors.New("the browser sent no cookies, and there is no store to look the sid up in")
	errOtherIssuer  = errors.New(
		"logout: the browser has a session with this sid, but from another issuer, and it lives on",
	)
)

// sidSessions are the sessions that one issuer gave one sid.
type sidSessions struct {
	issuer, sid       string
	inBrowser, stored []*session.Session
	justEnded         []*session.Session
}

func (f sidSessions) empty() bool { return len(f.inBrowser)+len(f.stored)+len(f.justEnded) == 0 }

// findBySID returns the sessions that a request names, or an error if it cannot
// tell which those are.
func (rc *Receiver) findBySID(r *http.Request, issuer, sid string) (sidSessions, error) {
	inBrowser, err := rc.Core.Endable(r)
	if err != nil {
		return sidSessions{}, err
	}
	issuers := []string{issuer}
	if issuer == "" {
		issuers, err = rc.possibleIssuers(r.Context(), sid, inBrowser)
		if err != nil {
			return sidSessions{}, err
		}
	}
	match := sidSessions{issuer: issuer, sid: sid}
	for _, issuer := range issuers {
		found, err := rc.findAtIssuer(r.Context(), issuer, sid, inBrowser)
		switch {
		case err != nil:
			return found, err
		case found.empty():
		case match.empty():
			match = found
		default:
			return found, errSIDAmbiguous
		}
	}
	switch {
	case !match.empty():
	case !rc.Core.HasStore() && len(inBrowser) == 0 && rc.frameCookiesWithheld(r):
		return match, errNoCookies
	default:
		rc.reportNoMatch(r.Context(), sid, inBrowser)
	}
	return match, nil
}

// frameCookiesWithheld is Core.CookiesWithheld for a request that is taken to come from
// another site's iframe, unless the browser says otherwise.
func (rc *Receiver) frameCookiesWithheld(r *http.Request) bool {
	sameSite := slices.Contains([]string{"same-origin", "same-site"}, r.Header.Get("Sec-Fetch-Site"))
	return !sameSite && (r.Header.Get("Sec-Fetch-Dest") == "" || rc.Core.CookiesWithheld(r))
}

// possibleIssuers returns the issuers under which to look for a sid. The browser's
// own sessions decide first.
func (rc *Receiver) possibleIssuers(ctx context.Context, sid string, inBrowser []*session.Session) ([]string, error) {
	issuers := rc.issuersOf(sid, inBrowser)
	if len(issuers) > 0 || !rc.Core.HasStore() {
		return issuers, nil
	}
	live, err := rc.Core.ByUpstream(ctx, "", sid, "")
	if err != nil {
		return nil, err
	}
	ended, err := rc.Core.EndedByUpstream(ctx, "", sid)
	issuers = rc.issuersOf(sid, slices.Concat(live, ended))
	if len(issuers) == 0 {
		// A session that the first release wrote can be found only under its issuer.
		issuers = rc.Upstreams.Issuers(maxIssuersToSearch)
	}
	return issuers, err
}

// issuersOf returns the listed issuers that gave one of the sessions this sid.
func (rc *Receiver) issuersOf(sid string, list []*session.Session) (issuers []string) {
	for _, up := range sessions.Upstreams(list) {
		if up.SID == sid && rc.Upstreams.ForSignIn(up) != nil && !slices.Contains(issuers, up.Issuer) {
			issuers = append(issuers, up.Issuer)
		}
	}
	return issuers
}

func (rc *Receiver) findAtIssuer(
	ctx context.Context, issuer, sid string, inBrowser []*session.Session,
) (found sidSessions, err error) {
	found = sidSessions{issuer: issuer, sid: sid, inBrowser: sessions.WithLinked(inBrowser, cameFrom(issuer, sid))}
	if !rc.Core.HasStore() {
		return found, nil
	}
	// In this order, a session that ends between the two reads is not missed.
	found.stored, err = rc.Core.ByUpstream(ctx, issuer, sid, "")
	if err != nil {
		return found, err
	}
	found.justEnded, err = rc.Core.EndedByUpstream(ctx, issuer, sid)
	return found, err
}

// reportNoMatch tells the host of a sign-out that names no session.
func (rc *Receiver) reportNoMatch(ctx context.Context, sid string, inBrowser []*session.Session) {
	hasSID := func(up session.Upstream) bool { return up.SID == sid }
	if slices.ContainsFunc(sessions.Upstreams(inBrowser), hasSID) {
		rc.Core.Refusal(ctx, event.OtherUser, errOtherIssuer)
	} else {
		rc.Core.Refusal(ctx, event.Absent, errNoSuchSession)
	}
}
