package upstream

import (
	"net/url"
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/weburl"
)

// MaxHintInURL keeps a redirect within what proxies and providers accept.
const MaxHintInURL = 2 << 10

// LogoutRequest returns the request that signs a user out of the provider.
func (u *Provider) LogoutRequest(endpoint, idToken, state string) bridge.Message {
	back := u.host.Endpoint
	if u.Via == ViaFrame {
		back = ""
	}
	if u.Via == ViaFrame || u.NoState {
		state = ""
	}
	if u.ReturnParam != "" {
		back = weburl.WithQuery(back, "state", state)
		return bridge.Message{URL: weburl.WithQuery(endpoint, "client_id", u.ClientID, u.ReturnParam, back)}
	}
	params := []string{
		"client_id", u.ClientID,
		"id_token_hint", idToken,
		"post_logout_redirect_uri", back,
		"state", state,
	}
	if len(idToken) <= MaxHintInURL {
		return bridge.Message{URL: weburl.WithQuery(endpoint, params...)}
	}
	// RP-Initiated Logout obliges a provider to take POST too. Leaving the hint out
	// would be worse: some providers then refuse to send the user back.
	form := url.Values{}
	for pair := range slices.Chunk(params, 2) {
		if pair[1] != "" {
			form.Set(pair[0], pair[1])
		}
	}
	return bridge.Message{URL: endpoint, Form: form}
}
