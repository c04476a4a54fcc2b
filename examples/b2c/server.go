package main

import (
	"crypto/rand"
	"crypto/rsa"
	"log/slog"

	"github.com/ory/fosite"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

const signInPath = "/signin/"

type server struct {
	origin   string
	policies *b2c.Set
	clients  clients
	key      *rsa.PrivateKey
	keyID    string

	oauth    fosite.OAuth2Provider
	sessions *session.Manager
	signOut  *logout.Service
	signIn   *b2cserver.Server
}

// newServer connects the parts. Everything is in memory, so the keys need not outlast
// the process either.
func newServer(origin string, o options) (s *server, err error) {
	s = &server{origin: origin, keyID: rand.Text()}
	s.policies, err = loadPolicies(o.policies)
	if err != nil {
		return nil, err
	}
	s.clients, err = loadClients(o.clients)
	if err != nil {
		return nil, err
	}
	s.key, err = rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	s.oauth, err = s.newOAuth()
	if err != nil {
		return nil, err
	}
	s.sessions, err = newSessions()
	if err != nil {
		return nil, err
	}
	s.signOut, err = s.newSignOut()
	if err != nil {
		return nil, err
	}
	s.signIn, err = s.newSignIn()
	if err != nil {
		return nil, err
	}
	return s, nil
}

func newSessions() (*session.Manager, error) {
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	if err != nil {
		return nil, err
	}
	return session.NewManager(session.Config{Keys: keys, OnEvent: event.Log(slog.Default())})
}

func (s *server) newSignOut() (*logout.Service, error) {
	return logout.New(s.sessions, logout.Config{
		// Each policy has a sign-out address. Identity providers send the user back to this one.
		Endpoint: s.authority(s.policies.Policies[0]) + logoutPath,
		Issuer:   s.issuer(),
		Keys:     []logout.Key{{ID: s.keyID, Signer: s.key}},
		Apps:     s.clients.signOutOf,
		Policy:   s.policies.SessionPolicy,
		// MSAL names neither the app nor the user, and returns to the page that the user was on.
		InsecureAppsAt: s.clients.idsAt,
	})
}

func (s *server) newSignIn() (*b2cserver.Server, error) {
	users, err := demoUsers()
	if err != nil {
		return nil, err
	}
	return b2cserver.New(s.sessions, b2cserver.Config{
		Policies: s.policies,
		Path:     signInPath,
		Kinds:    steps{users}.byKind(),
		Choose:   showChoice,
		Answer:   s.answer,
		Logout:   s.signOut,
	})
}
