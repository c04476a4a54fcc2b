package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/logout"
)

//go:embed sample/clients.json
var sampleClients []byte

// A client is an app's registration. One without a secret is public.
type client struct {
	ID              string   `json:"client_id"`
	Secret          string   `json:"client_secret"`
	RedirectURIs    []string `json:"redirect_uris"`
	AfterSignOut    []string `json:"post_logout_redirect_uris"`
	FrontChannelURI string   `json:"frontchannel_logout_uri"`
	BackChannelURI  string   `json:"backchannel_logout_uri"`
}

// clients holds the registrations by id.
type clients map[string]client

// loadClients reads the clients in a JSON file, or the samples.
func loadClients(file string) (clients, error) {
	text := sampleClients
	if file != "" {
		var err error
		text, err = os.ReadFile(file) //nolint:gosec // The operator names the file.
		if err != nil {
			return nil, err
		}
	}
	var list []client
	if err := json.Unmarshal(text, &list); err != nil {
		return nil, fmt.Errorf("%s: want a JSON array of clients: %w", file, err)
	}
	all := clients{}
	for i, c := range list {
		if err := all.add(c); err != nil {
			return nil, fmt.Errorf("%s: client %d: %w", file, i+1, err)
		}
	}
	return all, nil
}

func (all clients) add(c client) error {
	_, taken := all[c.ID]
	switch {
	case c.ID == "":
		return errors.New("client_id is missing")
	case taken:
		return fmt.Errorf("another client has the id %q", c.ID)
	case len(c.RedirectURIs) == 0:
		return errors.New("redirect_uris is missing")
	}
	for _, uri := range c.RedirectURIs {
		if u, err := url.Parse(uri); err != nil || !u.IsAbs() || u.Fragment != "" {
			return fmt.Errorf("the redirect URI %q is not an absolute URL without a fragment", uri)
		}
	}
	all[c.ID] = c
	return nil
}

func (c client) isPublic() bool { return c.Secret == "" }

// isAt reports whether one of the client's redirect URIs has this origin.
func (c client) isAt(origin string) bool {
	return slices.ContainsFunc(c.RedirectURIs, func(uri string) bool {
		u, err := url.Parse(uri)
		return err == nil && strings.EqualFold(u.Scheme+"://"+u.Host, origin)
	})
}

// idsAt returns the clients that own the pages of an origin.
func (all clients) idsAt(_ context.Context, origin string) ([]string, error) {
	var ids []string
	for id, c := range all {
		if c.isAt(origin) {
			ids = append(ids, id)
		}
	}
	return ids, nil
}

func (all clients) hasPublicAt(origin string) bool {
	for _, c := range all {
		if c.isPublic() && c.isAt(origin) {
			return true
		}
	}
	return false
}

// signOutOf returns what a client has registered for sign-out.
func (all clients) signOutOf(_ context.Context, id string) (logout.App, error) {
	c, ok := all[id]
	if !ok {
		return logout.App{}, logout.ErrUnknownApp
	}
	return logout.App{
		PostLogoutRedirectURIs: c.AfterSignOut,
		FrontChannelURI:        c.FrontChannelURI,
		BackChannelURI:         c.BackChannelURI,
	}, nil
}
