package upstream

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/logout/internal/shared/token"
	"github.com/lanyard/lanyard/session"
)

// A List holds the providers that the host has configured.
type List struct {
	byIssuer map[string][]*Provider
	// multiTenant are those whose Issuer has the tenant placeholder.
	multiTenant []*Provider
	anyNoState  bool
}

// NewList checks the settings of each provider. It fetches nothing.
func NewList(all []Settings, host Host) (*List, error) {
	list := &List{byIssuer: make(map[string][]*Provider)}
	for i, settings := range all {
		u, err := newProvider(settings, host)
		if err != nil {
			return nil, fmt.Errorf("logout: Config.Upstreams[%d].%w", i, err)
		}
		sameClient := func(other *Provider) bool { return other.ClientID == u.ClientID }
		if slices.ContainsFunc(list.byIssuer[u.Issuer], sameClient) {
			const format = "logout: Config.Upstreams[%d].Issuer repeats %q with the same ClientID, want each pair once"
			return nil, fmt.Errorf(format, i, u.Issuer)
		}
		list.byIssuer[u.Issuer] = append(list.byIssuer[u.Issuer], u)
		list.anyNoState = list.anyNoState || u.NoState
		if strings.Contains(u.Issuer, tenantPlaceholder) {
			list.multiTenant = append(list.multiTenant, u)
		}
	}
	return list, nil
}

// AnyNoState reports whether some provider sends the user back without a state.
func (l *List) AnyNoState() bool { return l.anyNoState }

// Has reports whether an issuer is listed.
func (l *List) Has(issuer string) bool { return len(l.of(issuer)) > 0 }

// Issuers returns the listed issuers in order, or none if there are more than limit.
func (l *List) Issuers(limit int) []string {
	if len(l.byIssuer) > limit {
		return nil
	}
	return slices.Sorted(maps.Keys(l.byIssuer))
}

// of returns the upstreams of an issuer, those that name it exactly first.
func (l *List) of(issuer string) []*Provider {
	found := slices.Clip(l.byIssuer[issuer])
	for _, u := range l.multiTenant {
		before, after, _ := strings.Cut(u.Issuer, tenantPlaceholder)
		rest, starts := strings.CutPrefix(issuer, before)
		tenant, ends := strings.CutSuffix(rest, after)
		if starts && ends && validTenant(tenant) {
			found = append(found, u)
		}
	}
	return found
}

// validTenant accepts an id or a domain name, and nothing that could change the
// meaning of the issuer around it.
func validTenant(tenant string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyz0123456789-_."
	return strings.Trim(tenant, ".") != "" && strings.Trim(strings.ToLower(tenant), allowed) == ""
}

// ForToken returns the upstream that a token was issued to. If the token names
// none of the issuer's, it returns the first, and for an unlisted issuer nil.
func (l *List) ForToken(issuer string, c token.Claims) *Provider {
	candidates := l.of(issuer)
	for _, client := range append([]string{c.Party}, c.Audience...) {
		for _, u := range candidates {
			if u.ClientID == client && c.Audience.Contains(client) {
				return u
			}
		}
	}
	if len(candidates) == 0 {
		return nil
	}
	return candidates[0]
}

// ForSignIn returns the upstream that a session came from, or nil. The ID token
// is not verified again: the host did that before it recorded it.
func (l *List) ForSignIn(up session.Upstream) *Provider {
	if up.Protocol != session.OIDC {
		return nil
	}
	return l.ForToken(up.Issuer, token.UnverifiedClaims(up.IDToken))
}

// NearMiss explains an unlisted issuer that the host surely meant to list.
func (l *List) NearMiss(issuer string) error {
	for listed := range l.byIssuer {
		if strings.EqualFold(strings.TrimSuffix(listed, "/"), strings.TrimSuffix(issuer, "/")) {
			const format = "logout: a session came from %q, but Config.Upstreams has %q; issuers match exactly"
			return fmt.Errorf(format, issuer, listed)
		}
	}
	return nil
}
