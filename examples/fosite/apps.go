package main

import (
	"github.com/ory/fosite"

	"github.com/lanyard/lanyard/logout"
)

// An app is registered with fosite for signing in, and with Lanyard for signing out.
type app struct {
	signIn  fosite.Client
	signOut logout.App
}

// demoApps returns the apps by client ID. The only one is examples/app, as it runs
// by default.
func demoApps() map[string]app {
	return map[string]app{"app": newApp("app", "http://127.0.0.1:3000")}
}

// newApp registers an app that has the paths of examples/app.
func newApp(id, origin string) app {
	return app{
		signIn: &fosite.DefaultResponseModeClient{
			DefaultClient: &fosite.DefaultClient{
				ID:           id,
				Secret:       []byte(demoHash),
				RedirectURIs: []string{origin + "/callback"},
				GrantTypes:   []string{"authorization_code", "refresh_token"},
				Scopes:       []string{"openid"},
			},
			ResponseModes: []fosite.ResponseModeType{"query", "form_post"},
		},
		signOut: logout.App{
			PostLogoutRedirectURIs: []string{origin + "/logout"},
			BackChannelURI:         origin + "/logout/back",
		},
	}
}
