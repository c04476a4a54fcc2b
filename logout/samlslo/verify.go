package samlslo

import (
	"errors"
	"strings"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
)

const (
	maxRequestID = 256
	maxIndexes   = 100
)

// verify runs check, one of crewjam's parsers, on a message that claims to come
// from this peer.
func verify[T any](l link, m *message, check func(*saml.ServiceProvider) (T, error)) (none T, _ error) {
	switch {
	case !m.claimsSigned:
		return none, errUnsigned
	case len(l.Certificates) == 0:
		return none, errNoCertificate
	}
	codec := l.codec()
	// crewjam compares the Issuer exactly, with any white space around it.
	codec.IDPMetadata.EntityID = m.issuer
	return allowingSlowClock(codec, check)
}

// allowingSlowClock runs check, and gives a message that seems too old a second try.
// crewjam allows for a sender whose clock is fast, but not for one whose clock is slow.
func allowingSlowClock[T any](codec *saml.ServiceProvider, check func(*saml.ServiceProvider) (T, error)) (T, error) {
	result, err := check(codec)
	if errors.Is(err, saml.ErrExpired) {
		codec.Clock = dsig.NewFakeClockAt(codec.Clock.Now().Add(-saml.MaxClockSkew))
		return check(codec)
	}
	return result, err
}

// verifyRequest returns the request that the peer signed, or a refusal.
func (l link) verifyRequest(m *message) (*saml.LogoutRequest, error) {
	req, err := verify(l, m, func(codec *saml.ServiceProvider) (*saml.LogoutRequest, error) {
		return codec.ValidateLogoutRequest(m.carrier)
	})
	switch {
	case err != nil:
		return nil, explain(err)
	case req.NotOnOrAfter != nil && !l.host.cfg.Now().Before(req.NotOnOrAfter.Add(saml.MaxClockSkew)):
		// The second try of allowingSlowClock counts the skew twice for this field.
		return nil, errExpired
	case req.NameID == nil:
		return nil, errNoNameID
	case len(req.ID) > maxRequestID:
		return nil, errLongID
	case len(req.AllSessionIndexes()) > maxIndexes:
		return nil, errManyIndexes
	}
	return req, nil
}

// verifyResponse reports whether the peer confirms a complete sign-out. Its error
// is a refusal.
func (l link) verifyResponse(m *message) (confirmed bool, _ error) {
	if m.claimsSigned && m.inResponseTo == "" {
		return false, errUnsolicited
	}
	resp, err := verify(l, m, func(codec *saml.ServiceProvider) (*saml.LogoutResponse, error) {
		return codec.ParseLogoutResponse(m.carrier, []string{m.inResponseTo})
	})
	// crewjam checks the status after the signature, so this response is the peer's.
	if _, ok := errors.AsType[saml.ErrBadStatus](err); ok {
		return false, nil
	}
	if err != nil {
		return false, explain(err)
	}
	return !isPartial(resp), nil
}

func isPartial(resp *saml.LogoutResponse) bool {
	detail := resp.Status.StatusCode.StatusCode
	return detail != nil && detail.Value == saml.StatusPartialLogout
}

// trimSpace removes the white space that a peer's XML writer may put around a value.
func trimSpace(text string) string { return strings.Trim(text, " \t\r\n") }
