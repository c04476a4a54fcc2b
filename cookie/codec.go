package cookie

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/gorilla/securecookie"
)

// A Codec is a way to seal a value. [Options.Codec] chooses the one that seals
// new values. Values of every codec always open.
type Codec int

const (
	// SecureCookie is gorilla/securecookie (AES-256-CTR, then HMAC-SHA-256). It
	// is the default.
	SecureCookie Codec = iota
	// JWE is a compact JWE with "dir" and "A256GCM", which JOSE libraries in
	// other languages can open. It has the same limit on seals as GCM.
	JWE
	// GCM is AES-256-GCM from the standard library. It is the fastest codec and
	// makes the smallest cookies.
	//
	// Its nonces are random, so one key may seal at most 2³² (about 4 billion)
	// values for each kind of cookie in each tenant, on all servers together.
	// Nothing counts them: rotate the key before then.
	GCM
)

// A sealed value has one of these forms:
//
//	SecureCookie  "1." key-id "." securecookie(name, 0x01 data)
//	JWE           compact JWE of data, with kid, lanyard ("1") and cookie (the
//	              name) in its protected header
//	GCM           "2." key-id "." base64url(nonce[12] ciphertext tag[16]), with
//	              the name as additional data
//
// A later form starts with another number, and these keep opening.
const (
	secureStart = "1."
	gcmStart    = "2."
	// Every JSON object of ours starts so in base64.
	jweStart   = "eyJ"
	jweVersion = "1"
	// securecookie cannot decode an empty value, so one byte always leads.
	leadByte = 0x01

	versionHeader jose.HeaderKey = "lanyard"
	nameHeader    jose.HeaderKey = "cookie"
)

// strictBase64 refuses text whose spare bits are not zero.
var strictBase64 = base64.RawURLEncoding.Strict()

// A sealer holds the sub-keys of one purpose and tenant, newest first.
type sealer struct {
	codec Codec
	keys  []subKey
}

// A subKey is what one key of the ring yields for each codec.
type subKey struct {
	id           string
	securePrefix string
	secure       *securecookie.SecureCookie
	jwe          []byte
	gcmPrefix    string
	gcm          cipher.AEAD
}

func newSealer(ring []rootKey, codec Codec, purpose, tenant string) (*sealer, error) {
	s := &sealer{codec: codec}
	for _, root := range ring {
		key, err := newSubKey(root, purpose, tenant)
		if err != nil {
			return nil, err
		}
		s.keys = append(s.keys, key)
	}
	return s, nil
}

func newSubKey(root rootKey, purpose, tenant string) (subKey, error) {
	k := subKey{id: root.id, securePrefix: secureStart + root.id + ".", gcmPrefix: gcmStart + root.id + "."}
	pair, err := root.derive(64, "securecookie", purpose, tenant)
	if err != nil {
		return subKey{}, err
	}
	// Its own limits are off: they would end a session after 30 days, by the
	// wall clock, and refuse a value before it can be split.
	k.secure = securecookie.New(pair[:32], pair[32:]).MaxAge(0).MaxLength(0).SetSerializer(securecookie.NopEncoder{})
	k.jwe, err = root.derive(32, "jwe", purpose, tenant)
	if err != nil {
		return subKey{}, err
	}
	secret, err := root.derive(32, "gcm", purpose, tenant)
	if err != nil {
		return subKey{}, err
	}
	block, err := aes.NewCipher(secret)
	if err == nil {
		k.gcm, err = cipher.NewGCMWithRandomNonce(block)
	}
	if err != nil {
		return subKey{}, fmt.Errorf("cookie: preparing a key: %w", err)
	}
	return k, nil
}

func (s *sealer) seal(name string, data []byte) (text string, err error) {
	k := &s.keys[0]
	switch s.codec {
	case SecureCookie:
		text, err = k.sealSecure(name, data)
	case JWE:
		text, err = k.sealJWE(name, data)
	case GCM:
		text = k.sealGCM(name, data)
	}
	if err != nil {
		return "", fmt.Errorf("cookie: sealing %s: %w", name, err)
	}
	return text, nil
}

// recognises is a cheap test that spares foreign values the cost of open.
func (s *sealer) recognises(text string) bool {
	for i := range s.keys {
		k := &s.keys[i]
		if strings.HasPrefix(text, k.gcmPrefix) || strings.HasPrefix(text, k.securePrefix) {
			return true
		}
	}
	return strings.HasPrefix(text, jweStart)
}

func (s *sealer) open(name, text string) (Value, bool) {
	for i := range s.keys {
		k := &s.keys[i]
		if sealed, ok := strings.CutPrefix(text, k.gcmPrefix); ok {
			data, ok := k.openGCM(name, sealed)
			return Value{Data: data, Stale: i > 0 || s.codec != GCM}, ok
		}
		if sealed, ok := strings.CutPrefix(text, k.securePrefix); ok {
			data, ok := k.openSecure(name, sealed)
			return Value{Data: data, Stale: i > 0 || s.codec != SecureCookie}, ok
		}
	}
	return s.openJWE(name, text)
}

func (k *subKey) sealGCM(name string, data []byte) string {
	sealed := k.gcm.Seal(nil, nil, data, []byte(name)) //nolint:gosec // The AEAD draws the nonce.
	return k.gcmPrefix + strictBase64.EncodeToString(sealed)
}

func (k *subKey) openGCM(name, text string) ([]byte, bool) {
	// One allocation holds the name and the sealed bytes, which open in place.
	buf := make([]byte, len(name)+strictBase64.DecodedLen(len(text)))
	copy(buf, name)
	additional, sealed := buf[:len(name)], buf[len(name):]
	// The decoder skips line breaks, which the length gives away.
	n, err := strictBase64.Decode(sealed, []byte(text))
	if err != nil || strictBase64.EncodedLen(n) != len(text) {
		return nil, false
	}
	data, err := k.gcm.Open(sealed[:0], nil, sealed, additional)
	return data, err == nil
}

func (k *subKey) sealSecure(name string, data []byte) (string, error) {
	// The copy matters: securecookie encrypts in place.
	text, err := k.secure.Encode(name, append([]byte{leadByte}, data...))
	return k.securePrefix + text, err
}

func (k *subKey) openSecure(name, text string) ([]byte, bool) {
	if !canonicalEnd(text) {
		return nil, false
	}
	var data []byte
	err := k.secure.Decode(name, text, &data)
	if err != nil || len(data) == 0 || data[0] != leadByte {
		return nil, false
	}
	return data[1:], true
}

func (k *subKey) sealJWE(name string, data []byte) (string, error) {
	header := (&jose.EncrypterOptions{}).WithHeader(versionHeader, jweVersion).WithHeader(nameHeader, name)
	recipient := jose.Recipient{Algorithm: jose.DIRECT, Key: k.jwe, KeyID: k.id}
	encrypter, err := jose.NewEncrypter(jose.A256GCM, recipient, header)
	if err != nil {
		return "", err
	}
	jwe, err := encrypter.Encrypt(data)
	if err != nil {
		return "", err
	}
	return jwe.CompactSerialize()
}

func (s *sealer) openJWE(name, text string) (Value, bool) {
	for part := range strings.SplitSeq(text, ".") {
		if !canonicalEnd(part) {
			return Value{}, false
		}
	}
	algorithms := []jose.KeyAlgorithm{jose.DIRECT}
	encryptions := []jose.ContentEncryption{jose.A256GCM}
	jwe, err := jose.ParseEncryptedCompact(text, algorithms, encryptions)
	if err != nil {
		return Value{}, false
	}
	if extra := jwe.Header.ExtraHeaders; extra[versionHeader] != jweVersion || extra[nameHeader] != name {
		return Value{}, false
	}
	for i := range s.keys {
		if s.keys[i].id == jwe.Header.KeyID {
			data, err := jwe.Decrypt(s.keys[i].jwe)
			return Value{Data: data, Stale: i > 0 || s.codec != JWE}, err == nil
		}
	}
	return Value{}, false
}

// canonicalEnd reports whether the spare bits at the end of base64 text are
// zero. securecookie and go-jose ignore them, so a changed cookie would open.
func canonicalEnd(text string) bool {
	text = strings.TrimRight(text, "=")
	var buf [3]byte
	_, err := strictBase64.Decode(buf[:], []byte(text[len(text)-len(text)%4:]))
	return err == nil
}
