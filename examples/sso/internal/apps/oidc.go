package apps

import (
	"crypto/rand"
	"net/http"
	"net/url"

	"github.com/lanyard/lanyard/examples/sso/internal/openid"
	"github.com/lanyard/lanyard/examples/sso/internal/relying"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A Channel is the way by which an OpenID Connect app hears of a sign-out.
type Channel int

// The channels.
const (
	FrontChannel Channel = iota
	BackChannel
)

// NewOIDC returns an OpenID Connect app, and its registration for the auth server.
func NewOIDC(c Config, secret string, channel Channel) (*App, openid.Client, error) {
	registration := openid.Client{
		ID: c.Site.ID, Secret: secret,
		RedirectURIs:           []string{c.Site.URL + "/callback"},
		PostLogoutRedirectURIs: []string{c.Site.URL + "/logout"},
	}
	upstream := logout.Upstream{Issuer: c.Issuer, ClientID: registration.ID, Algorithms: []string{relying.Algorithm}}
	a, err := newApp(c, []logout.Upstream{upstream})
	if err != nil {
		return nil, registration, err
	}

	if channel == FrontChannel {
		registration.FrontChannelLogoutURI = c.Site.URL + "/frontchannel"
		a.Handle("/frontchannel", a.signOut.FrontChannelReceiver())
	} else {
		receiver, err := a.signOut.BackChannelReceiver()
		if err != nil {
			return nil, registration, err
		}
		registration.BackChannelLogoutURI = c.Site.URL + "/backchannel"
		a.Handle("/backchannel", receiver)
	}

	app := oidcApp{a, &relying.Client{
		Issuer: c.Issuer, ID: registration.ID, Secret: secret, RedirectURI: registration.RedirectURIs[0], HTTP: c.HTTP,
	}}
	a.HandleFunc("GET /login", app.login)
	a.HandleFunc("GET /callback", app.callback)
	return a, registration, nil
}

type oidcApp struct {
	*App
	client *relying.Client
}

func (a oidcApp) login(w http.ResponseWriter, r *http.Request) {
	extra := url.Values{}
	for _, name := range []string{"p", "prompt", "max_age", "acr_values", "scope"} {
		if value := r.FormValue(name); value != "" {
			extra.Set(name, value)
		}
	}
	key, err := a.keyFor(w, r)
	var address string
	if err == nil {
		state := rand.Text()
		address, err = a.client.AuthURL(r.Context(), state, relying.DeriveSecrets(key, state), extra)
	}
	if err != nil {
		a.fail(w, http.StatusBadGateway, err)
		return
	}
	http.Redirect(w, r, address, http.StatusSeeOther) //nolint:gosec // The target is the configured provider.
}

func (a oidcApp) callback(w http.ResponseWriter, r *http.Request) {
	key, err := a.browserKey.Get(r)
	if err != nil {
		a.fail(w, http.StatusBadRequest, errNotAsked)
		return
	}
	who, err := a.client.Redeem(r, relying.DeriveSecrets(key, r.FormValue("state")))
	if err != nil {
		a.fail(w, http.StatusBadRequest, err)
		return
	}
	a.start(w, r, session.SignIn{Subject: who.Upstream.Subject, Upstream: who.Upstream, Claims: claim.Set{
		"name":      claim.String(who.Name),
		"acr":       claim.String(who.Policy),
		"amr":       claim.Strings(who.Methods...),
		"auth_time": claim.Time(who.AuthTime()),
		"sid":       claim.String(who.SID),
	}})
}
