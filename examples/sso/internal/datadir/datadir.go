// Package datadir keeps the demo's keys and one-time tickets in a folder that
// several processes may open at the same instant.
package datadir

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// A Dir is the path of a data folder.
type Dir string

// Open creates the folder if need be.
func Open(path string) (Dir, error) {
	return Dir(path), os.MkdirAll(path, 0o700)
}

// Path returns the path of a file in the folder.
func (d Dir) Path(name string) string { return filepath.Join(string(d), name) }

// Keep returns the content of a file, which it first makes with generate if it
// is absent. Processes that race all get the content of the winner.
func (d Dir) Keep(name string, generate func() ([]byte, error)) ([]byte, error) {
	content, err := os.ReadFile(d.Path(name))
	if !errors.Is(err, fs.ErrNotExist) {
		return content, err
	}
	content, err = generate()
	if err != nil {
		return nil, err
	}
	draft, err := os.CreateTemp(string(d), "draft-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.Write(content)
	err = errors.Join(err, draft.Sync(), draft.Close())
	if err != nil {
		return nil, err
	}
	// A link appears whole and, unlike a rename, never replaces another's file.
	if err := os.Link(draft.Name(), d.Path(name)); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return os.ReadFile(d.Path(name))
}

// A KeyPair is a signing key with the self-signed certificate that SAML needs.
type KeyPair struct {
	Key         *rsa.PrivateKey
	Certificate *x509.Certificate
}

// KeyPair returns the signing key of a party, from the file party.pem.
func (d Dir) KeyPair(party string) (KeyPair, error) {
	name := party + ".pem"
	content, err := d.Keep(name, func() ([]byte, error) { return generatePair(party) })
	if err != nil {
		return KeyPair{}, err
	}
	pair, err := parsePair(content)
	if err != nil {
		return KeyPair{}, fmt.Errorf("%s: %w; delete it to get a new key", d.Path(name), err)
	}
	return pair, nil
}

func generatePair(party string) ([]byte, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Lanyard demo " + party},
		NotBefore: time.Now().Add(-time.Hour),
		NotAfter:  time.Now().AddDate(10, 0, 0),
		KeyUsage:  x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	return append(
		pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}),
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})...,
	), nil
}

func parsePair(content []byte) (KeyPair, error) {
	keyBlock, rest := pem.Decode(content)
	certificateBlock, _ := pem.Decode(rest)
	if keyBlock == nil || certificateBlock == nil {
		return KeyPair{}, errors.New("want a key and a certificate in PEM form")
	}
	key, keyErr := x509.ParsePKCS1PrivateKey(keyBlock.Bytes)
	certificate, certificateErr := x509.ParseCertificate(certificateBlock.Bytes)
	return KeyPair{key, certificate}, errors.Join(keyErr, certificateErr)
}
