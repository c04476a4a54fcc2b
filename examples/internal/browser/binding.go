package browser

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"strings"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// Trust makes Chromium accept a test's certificate for any name. It would bind no
// session over a connection whose errors it merely ignores.
func Trust(certificate *x509.Certificate) chromedp.ExecAllocatorOption {
	pin := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return chromedp.Flag("ignore-certificate-errors-spki-list", base64.StdEncoding.EncodeToString(pin[:]))
}

// DeviceBinding turns on Device Bound Session Credentials, with keys in software.
// Without the quota, a test can force more than six signatures.
func DeviceBinding(quota bool) chromedp.ExecAllocatorOption {
	feature := "DeviceBoundSessions"
	if !quota {
		feature += ":RefreshQuota/false"
	}
	return chromedp.Flag("enable-features", feature+",EnableBoundSessionCredentialsSoftwareKeysForManualTesting")
}

// NoDeviceBinding turns Device Bound Session Credentials off.
func NoDeviceBinding() chromedp.ExecAllocatorOption {
	return chromedp.Flag("disable-features", "Translate,DeviceBoundSessions")
}

// Bindings runs action, and returns Chromium's own account of what became of its
// device-bound sessions, up to the entry that is wanted: for example "created Success",
// "refresh Refreshed" or "ended ServerRequested".
func (b *Browser) Bindings(want string, action func()) (account []string) {
	b.t.Helper()
	ctx, cancel := context.WithCancel(b.tab)
	defer cancel()
	events := chromedp.Events(ctx, network.DeviceBoundSessionEventOccurred)
	Run(b, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		params := network.EnableDeviceBoundSessionsParams{Enable: true}
		_, err := chromedp.Call(ctx, network.EnableDeviceBoundSessions, params)
		return err
	}))
	action()
	defer time.AfterFunc(patience, cancel).Stop()
	for e, err := range events {
		if err != nil {
			break
		}
		switch {
		case e.CreationEventDetails != nil:
			account = append(account, "created "+string(e.CreationEventDetails.FetchResult))
		case e.RefreshEventDetails != nil:
			account = append(account, "refresh "+string(e.RefreshEventDetails.RefreshResult))
		case e.TerminationEventDetails != nil:
			account = append(account, "ended "+string(e.TerminationEventDetails.DeletionReason))
		default:
			continue
		}
		if account[len(account)-1] == want {
			return account
		}
	}
	b.t.Fatalf("waited in vain for %q, and saw %q\n%s", want, account, b.describe())
	return nil
}

// DropCookies deletes the cookies of host whose names hold part, as their expiry
// would, and returns their number.
func (b *Browser) DropCookies(host, part string) (dropped int) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	for _, c := range b.Cookies(host) {
		if strings.Contains(c.Name, part) {
			params := network.DeleteCookiesParams{Name: c.Name, Domain: c.Domain, Path: c.Path}
			_, err := chromedp.Call(ctx, network.DeleteCookies, params)
			require.NoError(b.t, err)
			dropped++
		}
	}
	return dropped
}
