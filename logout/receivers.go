package logout

import (
	"fmt"
	"net/http"

	"github.com/lanyard/lanyard/session"
)

// BackChannelReceiver returns the handler for the backchannel_logout_uri that
// the host registers with its upstreams. It ends the sessions that a logout token
// names, and tells their own apps on the back channel.
//
// It answers 200 to a valid token, 400 to any other, and 503 if it cannot tell or
// cannot end the session, so that the sender tries again. No browser takes part, so
// in cookie-only mode the error is [session.ErrNeedsStore].
func (s *Service) BackChannelReceiver() (http.Handler, error) {
	if !s.core.HasStore() {
		return nil, fmt.Errorf("logout: the back-channel receiver: %w", session.ErrNeedsStore)
	}
	return http.HandlerFunc(s.receiver.ServeBack), nil
}

// FrontChannelReceiver returns the handler for the frontchannel_logout_uri that
// the host registers with its upstreams. It ends the sessions that a sid names, and
// tells their own apps on both channels. Upstreams are not told, so the sign-out
// cannot loop.
//
// It takes GET and POST. The request must carry a sid: the iframe may get no
// cookies, and without a sid any site could sign users out. It may leave iss out if
// only one upstream has used that sid. In cookie-only mode it works only if the
// cookies do arrive.
func (s *Service) FrontChannelReceiver() http.Handler { return http.HandlerFunc(s.receiver.ServeFront) }
