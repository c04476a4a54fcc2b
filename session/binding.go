package session

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/lanyard/lanyard/internal/dbsc"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/nocache"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/event"
)

// challengeMarker is the kind of the store's markers of challenges that were used.
const challengeMarker = "challenge"

// DeviceBound reports whether the session is bound to a key in its browser. Browsers
// register the key a moment after the sign-in, so a new session may not be bound yet.
func (s *Session) DeviceBound() bool { return s.held.Binding().Bound() }

// DeviceBindingHandler returns the handler at which browsers register their keys and
// prove them. Mount it at Config.DeviceBindingPath, outside any middleware that needs
// a session or a CSRF token.
//
// Chromium deletes its key on most 4xx answers, 429 included, and the user must then
// sign in again. Whatever limits the rate in front of this handler should answer 503.
func (m *Manager) DeviceBindingHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		nocache.Forbid(w.Header())
		var err error
		switch id := dbsc.ID(r.Header); {
		case r.Method != http.MethodPost:
			w.Header().Set("Allow", http.MethodPost)
			fail(w, http.StatusMethodNotAllowed)
		case id == "":
			err = m.registerKey(w, r)
		default:
			err = m.refreshBoundCookie(w, r, id)
		}
		refusal, refused := errors.AsType[*bindingRefusal](err)
		switch {
		case refused:
			e := event.Event{Kind: event.Refuse, Reason: refusal.reason, Session: refusal.session, Err: refusal.error}
			m.config.emit(r.Context(), e)
			http.Error(w, refusal.Error(), http.StatusBadRequest)
		case errors.Is(err, ErrNeedsStore):
			fail(w, http.StatusNotFound)
		case err != nil:
			fail(w, http.StatusServiceUnavailable)
		}
	})
}

// A bindingRefusal is the fault of a request to the handler.
type bindingRefusal struct {
	error
	reason  event.Reason
	session string
}

var (
	errOfferClosed  = errors.New("session: the challenge is no open offer of a binding")
	errOtherBrowser = errors.New("session: the registration came without the session's cookie")
	errBindingID    = errors.New("session: the id of the binding is malformed")
)

// offerBinding invites the browser to register a key, unless the session that has just
// started is bound already.
func (m *Manager) offerBinding(w http.ResponseWriter, s *record.Session) {
	if b := s.Binding(); b.ID != "" && !b.Bound() {
		// Without an offer the session goes on unbound, as in a browser that ignores it.
		if offer, err := m.sealChallenge(record.Offer, b.ID, s.ID); err == nil {
			dbsc.Offer(w.Header(), m.config.DeviceBindingPath, offer)
		}
	}
}

func (m *Manager) registerKey(w http.ResponseWriter, r *http.Request) error {
	key, challenge, err := dbsc.Registration(dbsc.ProofText(r.Header))
	if err != nil {
		return &bindingRefusal{err, event.Forged, ""}
	}
	offer, ok := m.openChallenge(record.Offer, challenge)
	if !ok || m.config.DeviceBindingPath == "" {
		return &bindingRefusal{errOfferClosed, event.Stale, ""}
	}
	session := offer.Detail
	// Under a stricter SameSite, a sign-in that another site started registers without cookies.
	if m.jar.SameSite() == http.SameSiteNoneMode && !lifecycle.Carries(m.browser(nil, r), session) {
		return &bindingRefusal{errOtherBrowser, event.Forged, session}
	}
	err = m.life.Bind(r.Context(), session, offer.Binding, string(key))
	if errors.Is(err, ErrNoSession) {
		return &bindingRefusal{errOfferClosed, event.Stale, session}
	}
	if err != nil {
		return err
	}
	return m.grantBoundCookie(w, r, offer.Binding)
}

// refreshBoundCookie needs no cookie, as a refresh that another site caused may have
// none. It writes to the store only for a valid signature, and never to a session.
func (m *Manager) refreshBoundCookie(w http.ResponseWriter, r *http.Request, id string) error {
	if !record.ValidBindingID(id) {
		return &bindingRefusal{errBindingID, event.Forged, ""}
	}
	s, err := m.life.BoundTo(r.Context(), id)
	if errors.Is(err, ErrEnded) {
		m.bound.Instance(id).Delete(w, r)
		dbsc.Stop(w, id)
		return nil
	}
	if err != nil {
		return err
	}
	signed, err := m.signedAfresh(r, s)
	if err != nil {
		return err
	}
	if signed {
		return m.grantBoundCookie(w, r, id)
	}
	challenge, err := m.sealChallenge(record.Challenge, id, record.NewID())
	if err == nil {
		dbsc.Challenge(w, id, challenge)
	}
	return err
}

// signedAfresh reports whether the key of s has signed a challenge that is still open,
// and uses that up. An old challenge is no fault: browsers send their last one first.
func (m *Manager) signedAfresh(r *http.Request, s *record.Session) (bool, error) {
	proof := dbsc.ProofText(r.Header)
	if proof == "" {
		return false, nil
	}
	b := s.Binding()
	text, err := dbsc.Refresh(proof, dbsc.Key(b.Key))
	if err != nil {
		return false, &bindingRefusal{err, event.Forged, s.ID}
	}
	challenge, ok := m.openChallenge(record.Challenge, text)
	if !ok || challenge.Binding != b.ID {
		return false, nil
	}
	// The marker outlives the challenge by three minutes, for servers whose clocks are behind.
	return m.life.Markers.Once(r.Context(), challengeMarker, challenge.Detail, keeper.MinTTL)
}

func (c *Config) validateBinding() error {
	p := c.DeviceBindingPath
	if p == "" {
		return nil
	}
	u, err := url.Parse(p)
	isClean := err == nil && u.EscapedPath() == p && path.Clean(p) == p
	cookiePath := cmp.Or(c.Cookie.Path, "/")
	switch {
	case !isClean || !strings.HasPrefix(p, strings.TrimSuffix(cookiePath, "/")+"/"):
		return fmt.Errorf("session: Config.DeviceBindingPath is %q, want a clean, escaped URL path under %q",
			p, cookiePath)
	case c.CookieOnly:
		return fmt.Errorf("%w: Config.DeviceBindingPath", ErrNeedsStore)
	case c.Cookie.Partitioned:
		return errors.New("session: Config.DeviceBindingPath and Cookie.Partitioned exclude each other: " +
			"browsers bind no partitioned cookie")
	case c.Cookie.Domain != "":
		return errors.New("session: Config.DeviceBindingPath and Cookie.Domain exclude each other: " +
			"a binding serves one origin")
	}
	return nil
}
