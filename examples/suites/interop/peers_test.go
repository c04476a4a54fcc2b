package interop

import (
	"net/url"
	"os"
	"testing"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

func expressRegistration(at site, told bool) registration {
	return registration{
		ID: "express", Secret: clientSecret, Redirects: []string{at.URL("/callback")}, AfterLogout: []string{at.URL("")},
		BackChannel: onlyIf(told, at.direct("/backchannel-logout")),
	}
}

func startExpress(t *testing.T, at site, issuer string) {
	t.Helper()
	startNode(t, "peers/express-app.mjs", struct {
		Site   site         `json:"site"`
		Issuer string       `json:"issuer"`
		Client registration `json:"client"`
	}{at, issuer, expressRegistration(at, true)}, "express", "express-openid-connect")
}

// exampleRegistration is that of examples/app, with neither channel.
func exampleRegistration(at site, id string) registration {
	return registration{ID: id, Secret: clientSecret, Redirects: []string{at.URL("/callback")}, AfterLogout: []string{at.URL("/logout")}}
}

func startExample(t *testing.T, at site, issuer, id string) {
	t.Helper()
	cmd := command(build(t, "app"), "-listen", at.listen(), "-url", at.URL(""), "-issuer", issuer, "-client-id", id)
	cmd.Env = append(os.Environ(), "CLIENT_SECRET="+clientSecret)
	start(t, cmd, "open ")
}

// An oidcProvider is npm's oidc-provider.
type oidcProvider struct {
	site
	*testenv.Process
}

// startOIDCProvider starts one that sends a sid, or else only a sub.
func startOIDCProvider(t *testing.T, sendSID bool, clients ...registration) oidcProvider {
	t.Helper()
	at := newSite(t, "127.0.0.1")
	probe := registration{ID: "probe", Secret: clientSecret, Redirects: []string{at.URL("/probe")}}
	return oidcProvider{at, startNode(t, "peers/provider.mjs", struct {
		Site    site           `json:"site"`
		Clients []registration `json:"clients"`
		SendSID bool           `json:"sendSID"`
	}{at, append(clients, probe), sendSID}, "express", "oidc-provider")}
}

// protectedPage is an authorize request, which passes only with a session there.
func (p oidcProvider) protectedPage() string {
	query := url.Values{"client_id": {"probe"}, "redirect_uri": {p.URL("/probe")}, "response_type": {"code"}, "scope": {"openid"}}
	return p.URL("/auth?" + query.Encode())
}

func (p oidcProvider) signOut(u user) {
	u.t.Helper()
	u.Open(p.URL("/session/end"))
	u.Click("#confirm")
	u.WaitFor("#signed-out")
}
