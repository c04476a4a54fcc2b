package logout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/delivery"
	"github.com/lanyard/lanyard/session"
)

// ErrUnknownApp is what [Config.Apps] returns for an id that names no app.
var ErrUnknownApp = errors.New("logout: unknown app")

// Config configures a [Service]. An auth server sets Issuer, Keys and Apps. An
// app, which has no apps of its own, sets none of the three.
type Config struct {
	// Endpoint is the absolute URL at which the Service is mounted. It is
	// required. Upstreams send the user back to it, so register it with them as
	// a post_logout_redirect_uri.
	Endpoint string

	// Issuer is the iss of the host's ID tokens.
	Issuer string
	// Keys are the keys of the host's ID tokens. The first signs logout tokens,
	// and any of them verifies a hint.
	Keys []Key
	// Apps returns an app's registration, or [ErrUnknownApp]. Any other error is
	// treated as temporary. It is called concurrently, and the id can come straight
	// from a request.
	Apps func(ctx context.Context, id string) (App, error)

	// Upstreams are the identity providers that users sign in through.
	Upstreams []Upstream

	// Policy is for hosts whose policies demand an ID token hint. By default none
	// is demanded. It chooses the policy of an end-session request, whose form has
	// been parsed, and is asked again when the user confirms, with the same
	// parameters. An error is answered with 400.
	Policy func(r *http.Request) (session.Policy, error)
	// AskingAppOnly makes an app's sign-out end only the sessions that this app
	// signed in with. By default all sessions of the browser end.
	AskingAppOnly bool

	// Pages writes a page in place of [Page.Render]. The Service sets the status
	// and the headers. After an error, the built-in page is shown.
	Pages func(w io.Writer, r *http.Request, p Page) error
	// OnOutcome is called, concurrently, after each attempt to tell an app. It
	// must not block.
	OnOutcome func(ctx context.Context, o Outcome)

	// Client makes all calls. The default uses http.DefaultTransport. Redirects
	// are never followed, and no cookies are sent.
	Client *http.Client
	// Now is the clock of tokens, cached documents and this package's cookies.
	// The default is time.Now. Retries follow the Manager's clock.
	Now func() time.Time

	// BackChannelWait is how long the user waits for back-channel calls: by default
	// 2 seconds, and at most a minute. Slower calls continue in the background.
	BackChannelWait time.Duration
	// FrontChannelWait is how long the page waits for its iframes: by default
	// 5 seconds, and at most a minute.
	FrontChannelWait time.Duration
	// CallTimeout limits one call to an app or an upstream: by default 5 seconds,
	// and at most a minute.
	CallTimeout time.Duration

	// InsecureHTTP allows http URLs for Endpoint, for apps' logout URIs and for
	// upstreams. Loopback addresses and localhost names are always allowed.
	InsecureHTTP bool
	// InsecureAnyRedirect follows any http or https post_logout_redirect_uri,
	// registered or not. This makes the endpoint an open redirector.
	InsecureAnyRedirect bool
	// InsecureAppsAt serves apps that send neither a hint nor their id, as MSAL does, which
	// OpenID Connect forbids. It returns the ids of the apps that own every page of an origin, such
	// as "https://shop.example", or none. The origin comes straight from a request.
	//
	// A sign-out may then return to any page there. If it also comes from a page there, and one of
	// those apps is signed in, the user is not asked to confirm. So a link on the app's own pages
	// can sign the user out.
	InsecureAppsAt func(ctx context.Context, origin string) ([]string, error)
}

// An App is what an OpenID Connect app registered for sign-out.
type App struct {
	// PostLogoutRedirectURIs are where the app may have the user sent after a
	// sign-out. They are matched exactly.
	PostLogoutRedirectURIs []string
	// AnyLoopbackPort lets a registered http URI on 127.0.0.1, [::1] or localhost
	// match with any port. Native apps need it, because they learn their port
	// only when they run (RFC 8252, section 7.3).
	AnyLoopbackPort bool
	// FrontChannelURI is loaded in an iframe, with iss and sid added.
	FrontChannelURI string
	// BackChannelURI is sent a logout token.
	BackChannelURI string
	// Subject returns the sub under which the app knows a user. Set it for
	// pairwise identifiers; the default is the session's subject.
	Subject func(subject string) string
}

// withDefaults checks c, apart from its keys and upstreams, and fills it in.
func (c Config) withDefaults() (Config, error) {
	if err := weburl.Check(c.Endpoint, c.InsecureHTTP); err != nil {
		return c, fmt.Errorf("logout: Config.Endpoint %w", err)
	}
	server := c.Issuer != ""
	if server != (c.Apps != nil) || server != (len(c.Keys) > 0) {
		const advice = "set all for an auth server, or none for an app"
		return c, errors.New("logout: Config.Issuer, Config.Keys and Config.Apps go together: " + advice)
	}
	for _, limit := range []struct {
		name     string
		value    *time.Duration
		standard time.Duration
	}{
		{"BackChannelWait", &c.BackChannelWait, 2 * time.Second},
		{"FrontChannelWait", &c.FrontChannelWait, 5 * time.Second},
		{"CallTimeout", &c.CallTimeout, 5 * time.Second},
	} {
		if *limit.value < 0 || *limit.value > time.Minute {
			return c, fmt.Errorf("logout: Config.%s is %v, want 0 to 1m", limit.name, *limit.value)
		}
		*limit.value = cmp.Or(*limit.value, limit.standard)
	}

	client := *cmp.Or(c.Client, &http.Client{})
	client.Jar = nil
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	c.Client = &client
	if c.Now == nil {
		c.Now = time.Now
	}
	return c, nil
}

// findApp is Config.Apps as the rooms call it.
func (c Config) findApp(ctx context.Context, id string) (_ delivery.App, known bool, _ error) {
	if c.Apps == nil {
		return delivery.App{}, false, nil
	}
	app, err := c.Apps(ctx, id)
	switch {
	case errors.Is(err, ErrUnknownApp):
		return delivery.App{}, false, nil
	case err != nil:
		return delivery.App{}, false, fmt.Errorf("logout: Config.Apps: %w", err)
	}
	return delivery.App(app), true, nil
}
