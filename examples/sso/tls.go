package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"time"

	"github.com/lanyard/lanyard/examples/sso/internal/datadir"
)

const certificateFile = "tls.pem"

// loadCertificate returns the certificate for -tls, which the first run makes.
func loadCertificate(data datadir.Dir) (*tls.Certificate, error) {
	content, err := data.Keep(certificateFile, generateCertificate)
	if err != nil {
		return nil, err
	}
	certificate, err := tls.X509KeyPair(content, content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; delete it to get a new certificate", data.Path(certificateFile), err)
	}
	return &certificate, nil
}

func generateCertificate() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Lanyard demo"},
		DNSNames: []string{
			"localhost", "shop.localhost", "pharmacy.localhost", "partner.localhost", "social.localhost",
		},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore:   time.Now().Add(-time.Hour),
		NotAfter:    time.Now().AddDate(10, 0, 0),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...,
	), err
}

// trusting returns the settings of a client that trusts certificate and no other.
func trusting(certificate *tls.Certificate) *tls.Config {
	roots := x509.NewCertPool()
	roots.AddCert(certificate.Leaf)
	return &tls.Config{RootCAs: roots}
}

// chromiumCommand opens the demo in a profile of its own, which trusts the
// certificate and binds sessions even on a machine without a key store in hardware.
func (d *demo) chromiumCommand() string {
	pin := sha256.Sum256(d.certificate.Leaf.RawSubjectPublicKeyInfo)
	return strings.Join([]string{
		"chromium",
		"--user-data-dir=" + shellQuote(d.profileFolder()),
		"--ignore-certificate-errors-spki-list=" + base64.StdEncoding.EncodeToString(pin[:]),
		"--enable-features=DeviceBoundSessions,EnableBoundSessionCredentialsSoftwareKeysForManualTesting",
		d.sites.auth.URL,
	}, " ")
}

// profileFolder is absolute, because "go run -C" starts the demo in another folder
// than the user's shell is in.
func (d *demo) profileFolder() string {
	folder := d.data.Path("chromium")
	if absolute, err := filepath.Abs(folder); err == nil {
		return absolute
	}
	return folder
}

func shellQuote(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }
