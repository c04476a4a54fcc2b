package main

import (
	"crypto/rand"
	"crypto/rsa"

	"github.com/ory/fosite"
	"github.com/ory/fosite/compose"
	"github.com/ory/fosite/storage"
)

// newOAuth sets fosite up. It keeps its codes and tokens in memory.
func newOAuth(issuer string, key *rsa.PrivateKey, apps map[string]app) fosite.OAuth2Provider {
	store := storage.NewMemoryStore()
	for id, app := range apps {
		store.Clients[id] = app.signIn
	}
	config := &fosite.Config{
		IDTokenIssuer: issuer,
		GlobalSecret:  []byte(rand.Text() + rand.Text()),

		// An app needs no scope to get a refresh token.
		RefreshTokenScopes: []string{},

		// fosite would fill in these defaults at first use, which is a data race.
		ScopeStrategy:            fosite.ExactScopeStrategy,
		AudienceMatchingStrategy: fosite.DefaultAudienceMatchingStrategy,
		ClientSecretsHasher:      &fosite.BCrypt{Config: &fosite.Config{}},
	}
	return compose.ComposeAllEnabled(config, store, key)
}
