package main

import (
	"context"
	"crypto/rsa"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/session"
)

// newSignOut returns the end-session endpoint. It ends the user's session, and tells
// each app that they have signed in to. The key is the one that signs ID tokens:
// Lanyard verifies an id_token_hint with it, and signs logout tokens.
func newSignOut(
	issuer string,
	key *rsa.PrivateKey,
	sessions *session.Manager,
	apps map[string]app,
) (*logout.Service, error) {
	findApp := func(_ context.Context, id string) (logout.App, error) {
		app, ok := apps[id]
		if !ok {
			return logout.App{}, logout.ErrUnknownApp
		}
		return app.signOut, nil
	}
	return logout.New(sessions, logout.Config{
		Endpoint: issuer + logoutPath,
		Issuer:   issuer,
		Keys:     []logout.Key{{ID: keyID, Signer: key}},
		Apps:     findApp,
	})
}
