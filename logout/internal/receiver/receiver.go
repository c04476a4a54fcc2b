package receiver

import (
	"errors"
	"slices"
	"time"

	"github.com/lanyard/lanyard/logout/internal/delivery"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/upstream"
	"github.com/lanyard/lanyard/session"
)

var errNoSuchSession = errors.New("logout: an upstream's sign-out names no live session")

// A Receiver serves the upstreams of one Manager. It is safe for concurrent use.
type Receiver struct {
	Core      *sessions.Core
	Upstreams *upstream.List
	Sender    *delivery.Sender
	Pages     *page.Writer
	// Now is the clock of tokens.
	Now func() time.Time
}

// cameFrom returns the test for sessions that issuer gave exactly this sid.
func cameFrom(issuer, sid string) sessions.Match {
	return func(one *session.Session) bool {
		return slices.ContainsFunc(one.Upstreams(), func(up session.Upstream) bool {
			return up.Issuer == issuer && up.SID == sid
		})
	}
}
