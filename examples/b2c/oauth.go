package main

import (
	"context"
	"crypto/rand"
	"fmt"

	"github.com/ory/fosite"
	"github.com/ory/fosite/compose"
	"github.com/ory/fosite/storage"
	"github.com/ory/fosite/token/jwt"
	"golang.org/x/crypto/bcrypt"
)

var (
	standardScopes = []string{"openid", "profile", "email", "offline_access"}
	grantTypes     = []string{"authorization_code", "refresh_token"}
	responseModes  = []fosite.ResponseModeType{"query", "fragment", "form_post"}
)

// newOAuth sets fosite up for the code flow and for refresh tokens. Its access tokens
// are JWTs, as B2C's are.
func (s *server) newOAuth() (fosite.OAuth2Provider, error) {
	store := storage.NewMemoryStore()
	for id, c := range s.clients {
		secretHash, err := bcrypt.GenerateFromPassword([]byte(c.Secret), bcrypt.MinCost)
		if err != nil {
			return nil, fmt.Errorf("the secret of the client %q: %w", id, err)
		}
		store.Clients[id] = &fosite.DefaultResponseModeClient{
			ResponseModes: responseModes,
			DefaultClient: &fosite.DefaultClient{
				ID: id, Secret: secretHash, Public: c.isPublic(),
				RedirectURIs: c.RedirectURIs, GrantTypes: grantTypes, Audience: []string{id},
			},
		}
	}

	config := &fosite.Config{
		IDTokenIssuer:               s.issuer(),
		AccessTokenIssuer:           s.issuer(),
		GlobalSecret:                []byte(rand.Text() + rand.Text()),
		EnforcePKCEForPublicClients: true,
		// B2C takes a short state or nonce too.
		MinParameterEntropy: 1,
		// An app may ask for any scope. grantScopes decides which it gets.
		ScopeStrategy: func([]string, string) bool { return true },
		// fosite would fill in these defaults at first use, which is a data race.
		AudienceMatchingStrategy: fosite.DefaultAudienceMatchingStrategy,
		ClientSecretsHasher:      &fosite.BCrypt{Config: &fosite.Config{}},
	}
	key := func(context.Context) (any, error) { return s.key, nil }
	strategy := &compose.CommonStrategy{
		CoreStrategy:               compose.NewOAuth2JWTStrategy(key, compose.NewOAuth2HMACStrategy(config), config),
		OpenIDConnectTokenStrategy: compose.NewOpenIDConnectStrategy(key, config),
		Signer:                     &jwt.DefaultSigner{GetPrivateKey: key},
	}
	return compose.Compose(config, store, strategy,
		compose.OAuth2AuthorizeExplicitFactory,
		compose.OAuth2RefreshTokenGrantFactory,
		compose.OpenIDConnectExplicitFactory,
		compose.OpenIDConnectRefreshFactory,
		compose.OAuth2PKCEFactory,
	), nil
}
