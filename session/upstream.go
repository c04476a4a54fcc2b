package session

import (
	"errors"
	"fmt"

	"github.com/lanyard/lanyard/internal/record"
)

// An Upstream is the identity provider that a federated user came from, with
// what a sign-out to or from it needs.
type Upstream struct {
	// Issuer is required: the OIDC issuer, the SAML entity id, or the host's name
	// for an OAuth 2 provider.
	Issuer   string
	Protocol Protocol
	// Subject is the upstream's sub claim. SAML uses NameID instead.
	Subject string
	// SID is the upstream's sid claim or SessionIndex.
	SID string
	// IDToken is sent back as id_token_hint.
	IDToken string
	NameID  NameID
}

// SameUser reports whether u and other name one user of one identity provider. It
// is false if they name nobody.
func (u Upstream) SameUser(other Upstream) bool {
	user := u.pack().User()
	return u.Issuer == other.Issuer && user != "" && user == other.pack().User()
}

// Format prints the issuer alone for every verb, so that no log shows the ID token.
func (u Upstream) Format(f fmt.State, _ rune) { _, _ = fmt.Fprintf(f, "upstream(%s)", u.Issuer) }

// MarshalBinary returns u in the form in which Lanyard stores it. It fails if u
// has no Issuer or an unknown Protocol.
func (u Upstream) MarshalBinary() ([]byte, error) {
	if u.Issuer == "" || (u.Protocol != OIDC && u.Protocol != SAML) {
		return nil, errors.New("session: an Upstream needs an Issuer, and the Protocol OIDC or SAML")
	}
	return u.pack().Encode(), nil
}

// UnmarshalBinary reads what MarshalBinary wrote.
func (u *Upstream) UnmarshalBinary(data []byte) error {
	read, err := record.DecodeUpstream(string(data))
	if err == nil {
		*u = unpackUpstream(read)
	}
	return err
}

func (u Upstream) pack() record.Upstream {
	return record.Upstream{
		Issuer:   u.Issuer,
		Protocol: int(u.Protocol),
		Subject:  u.Subject,
		SID:      u.SID,
		IDToken:  u.IDToken,
		NameID:   record.NameID(u.NameID),
	}
}

func unpackUpstream(u record.Upstream) Upstream {
	return Upstream{
		Issuer:   u.Issuer,
		Protocol: Protocol(u.Protocol),
		Subject:  u.Subject,
		SID:      u.SID,
		IDToken:  u.IDToken,
		NameID:   NameID(u.NameID),
	}
}
