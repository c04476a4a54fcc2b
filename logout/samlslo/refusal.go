package samlslo

import (
	"errors"

	"github.com/crewjam/saml"
)

// A refusal is a fault in a message. It is shown to the user and logged, so it
// quotes nothing from the message.
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	errLongForm      refusal = "the query or the body is longer than 128 KiB"
	errNotForm       refusal = "the parameters are not URL-encoded"
	errNotOneMessage refusal = "want exactly one SAMLRequest or SAMLResponse, " +
		"in the query of a GET or the body of a POST"
	errTwoRelayStates refusal = "RelayState is given twice"
	errLongRelayState refusal = "RelayState is longer than 2 KiB"
	errNotBase64      refusal = "the message is not base64"
	errNotDeflated    refusal = "the message is not DEFLATE-compressed, as the Redirect binding demands"
	errLongMessage    refusal = "the message is longer than 64 KiB once decoded"
	errNoIssuer       refusal = "the message needs exactly one Issuer of up to 1,024 bytes"
	errUnknownIssuer  refusal = "the Issuer is no registered app or upstream"

	errNoCertificate    refusal = "no signing certificate is registered for the Issuer"
	errUnsigned         refusal = "the message is not signed"
	errBadSignature     refusal = "the signature is not the Issuer's, or does not cover this message"
	errOtherCertificate refusal = "the message is signed with a certificate that is not registered for the Issuer"
	errSHA1             refusal = "the message is signed with SHA-1; sign with SHA-256, or set Peer.InsecureSHA1"

	errMalformed    refusal = "the message does not follow SAML 2.0"
	errMisaddressed refusal = "the Destination is not this endpoint"
	errExpired      refusal = "the message has expired; check the sender's clock"
	errEarly        refusal = "the message is dated in the future; check the sender's clock"
	errUnsolicited  refusal = "the response does not answer a request of ours"
	errNoNameID     refusal = "the request needs an ID, and a NameID or an EncryptedID"
	errUndecrypted  refusal = "the EncryptedID cannot be decrypted"
	errLongID       refusal = "the request's ID is longer than 256 bytes"
	errManyIndexes  refusal = "the request has more than 100 SessionIndex elements"
	errOtherUser    refusal = "the NameID is not that of the session that the SessionIndex names"
	errReplayed     refusal = "the request has been used already"
)

// explain names the cause of an error of crewjam/saml, whose own text may quote
// the message.
func explain(err error) refusal {
	if own, ok := errors.AsType[refusal](err); ok {
		return own
	}
	for _, known := range []struct {
		kind  error
		cause refusal
	}{
		{saml.ErrDecryptionFailed, errUndecrypted},
		{saml.ErrUntrustedCertificate, errOtherCertificate},
		{saml.ErrDestinationMismatch, errMisaddressed},
		{saml.ErrExpired, errExpired},
		{saml.ErrNotYetValid, errEarly},
		{saml.ErrRequestIDMismatch, errUnsolicited},
		{saml.ErrIssuerMismatch, errUnknownIssuer},
		{saml.ErrMissingElement, errNoNameID},
		{saml.ErrUnsupported, errSHA1}, // Its other causes are ruled out beforehand.
		{saml.ErrMalformedMessage, errMalformed},
	} {
		if errors.Is(err, known.kind) {
			return known.cause
		}
	}
	return errBadSignature
}
