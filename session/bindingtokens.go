package session

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/dbsc"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/internal/rules"
)

// The second cookie and the challenges of a binding are sealed, so none needs the store.
//
// Each binding has a cookie of its own name. Two sign-ins that race can leave a browser
// with two, and it renews a cookie only when it has none of that name.

const (
	// boundCookieLife is how long a copy works. Chromium allows a site six signatures in
	// nine minutes and starts to renew two minutes early, so it cannot be much shorter.
	boundCookieLife = 10 * time.Minute
	challengeLife   = 2 * time.Minute
)

// grantBoundCookie answers a browser that has proved its key.
func (m *Manager) grantBoundCookie(w http.ResponseWriter, r *http.Request, binding string) error {
	c := m.bound.Instance(binding)
	token := record.Token{Kind: record.BoundCookie, Binding: binding, Expires: m.config.Now().Add(boundCookieLife)}
	// The browser drops it a little early, so that it never arrives expired.
	if err := c.Write(w, r, token.Encode(), boundCookieLife-rules.BindingGrace); err != nil {
		return err
	}
	// With an empty answer the browser keeps the instructions that it has.
	if path := m.config.DeviceBindingPath; path != "" {
		dbsc.Continue(w, dbsc.Instructions{
			ID:               binding,
			RefreshPath:      path,
			CookieName:       c.Name(),
			CookieAttributes: m.cookieAttributes(),
		})
	}
	return nil
}

func (m *Manager) cookieAttributes() string {
	o := m.config.Cookie
	c := http.Cookie{ //nolint:gosec // Never sent.
		Name:     "a",
		Path:     cmp.Or(o.Path, "/"),
		Secure:   !o.InsecureHTTP,
		HttpOnly: true,
		SameSite: m.jar.SameSite(),
	}
	return strings.TrimPrefix(c.String(), "a=; ")
}

// dropBoundCookies makes the browser ask about the bindings of sessions that have ended,
// and so learn at once which keys it can delete.
func (m *Manager) dropBoundCookies(w http.ResponseWriter, r *http.Request, ended []*record.Session) {
	for _, s := range ended {
		if b := s.Binding(); b.Bound() {
			m.bound.Instance(b.ID).Delete(w, r)
		}
	}
}

func (x *exchange) Shows(binding string, at time.Time) bool {
	return binding != "" && readBoundCookie(x.m.bound.Instance(binding), x.r, at) == binding
}

func (x *exchange) Bindings(at time.Time) (ids []string) {
	for _, c := range x.m.bound.Instances(x.r) {
		if id := readBoundCookie(c, x.r, at); id != "" {
			ids = append(ids, id)
		}
	}
	return ids
}

// readBoundCookie returns the binding that c proves at the given time, or "".
func readBoundCookie(c *cookie.Raw, r *http.Request, at time.Time) (binding string) {
	_ = c.Read(r, func(v cookie.Value) bool {
		t, ok := decodeToken(v, record.BoundCookie, at)
		if ok {
			binding = t.Binding
		}
		return ok
	})
	return binding
}

func decodeToken(v cookie.Value, kind record.TokenKind, at time.Time) (record.Token, bool) {
	t, ok := record.DecodeToken(v.Data)
	return t, ok && t.Kind == kind && at.Before(t.Expires)
}

func (m *Manager) sealChallenge(kind record.TokenKind, binding, detail string) (string, error) {
	token := record.Token{Kind: kind, Binding: binding, Detail: detail, Expires: m.config.Now().Add(challengeLife)}
	return m.bound.Seal(token.Encode())
}

func (m *Manager) openChallenge(kind record.TokenKind, text string) (record.Token, bool) {
	v, err := m.bound.Open(text)
	if err != nil {
		return record.Token{}, false
	}
	return decodeToken(v, kind, m.config.Now())
}
