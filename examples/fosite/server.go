package main

import (
	"crypto/rsa"
	"net/http"

	"github.com/ory/fosite"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/provider/authorize"
	"github.com/lanyard/lanyard/session"
)

const (
	authorizePath = "/authorize"
	signInPath    = "/signin"
	tokenPath     = "/token"
	logoutPath    = "/logout"
	keysPath      = "/keys"
	discoveryPath = "/.well-known/openid-configuration"
)

// keyID names the key that signs ID tokens and logout tokens.
const keyID = "1"

type server struct {
	http.ServeMux

	oauth    fosite.OAuth2Provider
	sessions *session.Manager
	flows    []*provider.Flow
	signIn   *authorize.Handler
	signOut  *logout.Service
}

// newServer connects fosite and Lanyard. The issuer is the server's own URL.
func newServer(
	issuer string,
	key *rsa.PrivateKey,
	sessions *session.Manager,
	users map[string]user,
	apps map[string]app,
) (*server, error) {
	signOut, err := newSignOut(issuer, key, sessions, apps)
	if err != nil {
		return nil, err
	}
	flows, err := newFlows(sessions)
	if err != nil {
		return nil, err
	}
	discovery, err := newDiscovery(issuer, signOut)
	if err != nil {
		return nil, err
	}
	s := &server{
		oauth:    newOAuth(issuer, key, apps),
		sessions: sessions,
		flows:    flows,
		signOut:  signOut,
	}
	s.signIn, err = s.newSignIn(users)
	if err != nil {
		return nil, err
	}

	// Browsers come to these.
	s.HandleFunc(authorizePath, s.authorize)
	s.Handle(signInPath, s.signIn)
	s.Handle(logoutPath, s.signOut)

	// Apps call these.
	s.HandleFunc("POST "+tokenPath, s.token)
	s.Handle("GET "+keysPath, serveJSON(publicKeys(key)))
	s.Handle("GET "+discoveryPath, serveJSON(discovery))
	return s, nil
}
