// Package browser drives headless Chromium for tests. Each Browser is a process
// with a profile of its own, in which third-party cookies are blocked. Methods
// fail the test instead of returning errors, and say what the page showed.
package browser

import (
	"context"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/storage"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/internal/testsupport/testenv"
)

// patience bounds every wait. It is generous because it only matters to a test
// that is about to fail.
const patience = 45 * time.Second

// preferences holds the user's setting "Block third-party cookies".
const preferences = `{"profile":{"cookie_controls_mode":1}}`

// A Browser is one Chromium process showing one tab.
type Browser struct {
	t       testing.TB
	program string
	profile string
	extra   []chromedp.ExecAllocatorOption
	tab     context.Context
	kill    context.CancelFunc
}

// New starts Chromium on an empty profile and stops it when the test ends. It
// skips the test if Chromium is not installed.
func New(t testing.TB, extra ...chromedp.ExecAllocatorOption) *Browser {
	t.Helper()
	b := &Browser{t: t, program: testenv.Chromium(t), extra: extra}

	//nolint:usetesting // t.TempDir fails the test if a child process is still writing.
	profile, err := os.MkdirTemp("", "lanyard-chromium-")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	require.NoError(t, os.Mkdir(filepath.Join(profile, "Default"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(profile, "Default", "Preferences"), []byte(preferences), 0o600))
	b.profile = profile

	t.Cleanup(func() { _ = b.quit() })
	b.launch()
	return b
}

// Restart quits Chromium and starts it again on the same profile, which drops
// session cookies and keeps persistent ones.
func (b *Browser) Restart() {
	b.t.Helper()
	require.NoError(b.t, b.quit(), "quitting Chromium")
	b.launch()
}

func (b *Browser) launch() {
	b.t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(b.program),
		chromedp.UserDataDir(b.profile),
		chromedp.WindowSize(1280, 900),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules",
			"MAP localhost 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		// Chromium refuses to start its sandbox as root.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	process, kill := chromedp.NewExecAllocator(context.Background(), append(options, b.extra...)...)
	tab, closeTab := chromedp.NewContext(process)
	b.tab, b.kill = tab, func() { closeTab(); kill() }

	// A deadline on the first action would bound the life of the process.
	watchdog := time.AfterFunc(patience, b.kill)
	defer watchdog.Stop()
	require.NoError(b.t, chromedp.Do(tab), "starting Chromium")
}

// quit closes Chromium gracefully, so that it writes its cookies to disk.
func (b *Browser) quit() error {
	defer b.kill()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	return chromedp.Cancel(ctx)
}

// Cookies returns the cookies of a host, HttpOnly ones included.
func (b *Browser) Cookies(host string) []*network.Cookie {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	all, err := chromedp.CallBrowser(ctx, storage.GetCookies, storage.GetCookiesParams{})
	require.NoError(b.t, err)
	var cookies []*network.Cookie
	for _, c := range all.Cookies {
		if c.Domain == host {
			cookies = append(cookies, c)
		}
	}
	return cookies
}

// SetCookies plants copies of cookies, as host-only cookies of origin that last
// until the browser quits.
func (b *Browser) SetCookies(origin string, cookies []*network.Cookie) {
	b.t.Helper()
	var params storage.SetCookiesParams
	for _, c := range cookies {
		params.Cookies = append(params.Cookies, &network.CookieParam{
			URL: origin, Name: c.Name, Value: c.Value, Path: c.Path,
			Secure: c.Secure, HTTPOnly: c.HTTPOnly, SameSite: c.SameSite,
		})
	}
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	_, err := chromedp.CallBrowser(ctx, storage.SetCookies, params)
	require.NoError(b.t, err)
}

// ClearCookies forgets the cookies of every site, which is much quicker than
// starting another browser.
func (b *Browser) ClearCookies() {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	_, err := chromedp.CallBrowser(ctx, storage.ClearCookies, storage.ClearCookiesParams{})
	require.NoError(b.t, err)
}

// For returns a view of the browser whose failures belong to t, for subtests
// that share a process. Only the original may be restarted.
func (b *Browser) For(t testing.TB) *Browser {
	return &Browser{t: t, tab: b.tab}
}
