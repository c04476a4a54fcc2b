package modeltest

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

var upstream = logout.Upstream{
	Issuer: "https://idp.test", ClientID: "lanyard", JWKSURL: "https://idp.test/keys", Via: logout.ViaNone,
}

// upstreamKeys answers a request for upstream.JWKSURL.
func upstreamKeys() (*http.Response, error) {
	body, err := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: signingKey.Public()}}})
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(body))}, err
}

// drawUpstream returns one of the two sessions that user has at the identity provider.
func (m *machine) drawUpstream(user string) *session.Upstream {
	sid := fmt.Sprint(user, pick(m.t, "upstream session", 1, 2))
	return &session.Upstream{Issuer: upstream.Issuer, Subject: user, SID: sid}
}

// cameFrom records that a sign-in to s went through the upstream's session sid, if any.
func (s *sso) cameFrom(sid string) {
	if sid != "" && !slices.Contains(s.upstreams, sid) {
		s.upstreams = append(slices.Clip(s.upstreams), sid)
	}
}

// signOutUpstream has the identity provider end one of a user's sessions there, or all.
func (m *machine) signOutUpstream() {
	b, tb := m.drawBrowser(), m.drawTab()
	up := m.drawUpstream(m.drawUser())
	if !oneIn(m.t, 3, "no sign-in first") {
		m.startWith(m.request(b, none), tb, session.SignIn{Subject: up.Subject, Upstream: up})
	}
	if oneIn(m.t, 2, "signs in again first") {
		m.signInWith(b, m.drawTabFor(tb.policy))
	}
	if m.cookieOnly() || oneIn(m.t, 2, "front channel") {
		m.hearOnFrontChannel(b, up)
		return
	}
	if oneIn(m.t, 3, "no sid") {
		up.SID = ""
	}
	m.hearOnBackChannel(up)
}

func (m *machine) hearOnFrontChannel(b *browser, up *session.Upstream) {
	x := m.request(b, m.drawMishap())
	defer m.respond(x)
	x.r.URL.RawQuery = url.Values{"iss": {up.Issuer}, "sid": {up.SID}}.Encode()
	m.signOut.FrontChannelReceiver().ServeHTTP(x.w, x.r)
	m.t.Logf("%s brings the upstream's sign-out of %s: %d", b.name, up.SID, x.w.Code)
	if !m.cookieOnly() {
		m.endedUpstream(x, up)
		return
	}
	require.Equal(m.t, http.StatusOK, x.w.Code)
	for _, t := range m.tickets(x) {
		if slices.Contains(t.upstreams, up.SID) {
			m.reach("ended by its upstream")
			m.endTicket(t)
			m.checkCleared(x, t)
		}
	}
}

func (m *machine) hearOnBackChannel(up *session.Upstream) {
	receiver, err := m.signOut.BackChannelReceiver()
	require.NoError(m.t, err)
	x := &exchange{trouble: m.drawTrouble(), w: httptest.NewRecorder()}
	form := url.Values{"logout_token": {m.logoutToken(up)}}
	body := strings.NewReader(form.Encode())
	x.r = httptest.NewRequestWithContext(x.trouble.context(), http.MethodPost, origin, body)
	x.r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	receiver.ServeHTTP(x.w, x.r)
	m.t.Logf("the upstream signs out %s, sid %q: %d", up.Subject, up.SID, x.w.Code)
	m.endedUpstream(x, up)
	m.readInbox()
}

func (m *machine) logoutToken(up *session.Upstream) string {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: signingKey}, nil)
	require.NoError(m.t, err)
	token, err := jwt.Signed(signer).Claims(map[string]any{
		"iss": up.Issuer, "aud": upstream.ClientID, "iat": m.now().Unix(), "jti": rand.Text(),
		"sub": up.Subject, "sid": up.SID,
		"events": map[string]any{"http://schemas.openid.net/event/backchannel-logout": struct{}{}},
	}).Serialize()
	require.NoError(m.t, err)
	return token
}

// endedUpstream ends the sessions that came through up, at this sign-in or an earlier one.
func (m *machine) endedUpstream(x *exchange, up *session.Upstream) {
	done := yes
	if x.w.Code != http.StatusOK {
		require.True(m.t, x.excuses(session.ErrStore), "the upstream's sign-out failed on a healthy store")
		done = maybe
		m.cutOff(func(s *sso) bool { return s.user == up.Subject })
	}
	for _, s := range m.ssos {
		named := slices.Contains(s.upstreams, up.SID) || up.SID == "" && len(s.upstreams) > 0
		if s.user != up.Subject || s.ended == yes || !named && !s.unsure {
			continue
		}
		m.mayEndKin(s, s.user)
		if named {
			m.reach("ended by its upstream")
			m.endIf(done, s)
		}
	}
}
