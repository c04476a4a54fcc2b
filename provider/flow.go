package provider

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

const (
	defaultTimeout = time.Hour
	// With the tracking cookie and one session, this stays under 6 KB.
	defaultCookieBudget = 5400
	leastCookieBudget   = 1000
	mostCookieBudget    = 64 << 10
)

// Config configures a [Flow]. Policy and Steps are required.
type Config struct {
	Policy session.Policy
	// Steps are at most 10,000, nested at most 32 deep.
	Steps []Step
	// Issuer records the app for sign-out when a transaction completes: [OAuth],
	// which is the default, or [SAML]. Its Name is "", as it keeps no proof.
	Issuer Provider
	// SubjectClaim is the claim by which a step names the user. The default is "sub".
	SubjectClaim string
	// Timeout is how long a transaction stays open: one minute to 24 hours. The
	// default is one hour.
	Timeout time.Duration
	// CookieBudget is how many bytes of the Cookie header a browser's open
	// transactions share before a new one displaces the oldest: 1,000 to 65,536.
	// The default of 5,400 holds five with 450 bytes of Request.State each, and
	// suits proxies that allow 8 KB. One request may take eight ninths of it.
	CookieBudget int
}

// A Flow is a session policy with the steps that it demands. It is safe for
// concurrent use.
type Flow struct {
	config Config
	core   *bridge.Manager[*session.Session]
	guard  *session.Guard
	steps  []*node
	// nodes lists all steps, choices and groups by their places.
	nodes   []*node
	cookies *transactionCookies
	// fingerprint ties a transaction to this flow as it now stands, since progress is
	// kept by place.
	fingerprint [8]byte
	// acceptsTrust says that a trusted browser can meet one of the steps.
	acceptsTrust bool
}

// NewFlow returns a Flow, or an error that names the wrong setting.
func NewFlow(sessions *session.Manager, c Config) (*Flow, error) {
	if sessions == nil {
		return nil, errors.New("provider: the session.Manager is nil")
	}
	guard, err := sessions.Guard(c.Policy)
	if err != nil {
		return nil, err
	}
	c.SubjectClaim = cmp.Or(c.SubjectClaim, "sub")
	c.Timeout = cmp.Or(c.Timeout, defaultTimeout)
	c.CookieBudget = cmp.Or(c.CookieBudget, defaultCookieBudget)
	if c.Issuer == nil {
		c.Issuer = OAuth()
	}

	var compiled compiler
	steps, err := compiled.compileAll(c.Steps, 1)
	err = cmp.Or(err, c.validate(compiled.all))
	if err == nil && slices.ContainsFunc(compiled.all, offersTrust) && !bridge.Of(sessions).HasStore() {
		err = fmt.Errorf("%w: Step.TrustFor", session.ErrNeedsStore)
	}
	if err != nil {
		return nil, fmt.Errorf("provider: flow %q: %w", c.Policy.ID, err)
	}
	cookies, err := newTransactionCookies(sessions.Cookies(), c.CookieBudget)
	if err != nil {
		return nil, err
	}
	return &Flow{
		config: c, core: bridge.Of(sessions), guard: guard, steps: steps, nodes: compiled.all,
		cookies: cookies, fingerprint: fingerprint(c, compiled.all), acceptsTrust: acceptsTrust(c.Policy, compiled.all),
	}, nil
}

func (c Config) validate(nodes []*node) error {
	namedAsSubject := func(n *node) bool { return n.Provider != nil && n.Provider.Name() == c.SubjectClaim }
	switch {
	case len(c.Steps) == 0:
		return errors.New("Config.Steps is empty")
	case c.Timeout < time.Minute || c.Timeout > keeper.MaxTransaction:
		return fmt.Errorf("Config.Timeout is %v, want 1m to 24h", c.Timeout)
	case c.CookieBudget < leastCookieBudget || c.CookieBudget > mostCookieBudget:
		return fmt.Errorf("Config.CookieBudget is %d, want %d to %d",
			c.CookieBudget, leastCookieBudget, mostCookieBudget)
	case unnamed(c.Issuer) || c.Issuer.Name() != "":
		return errors.New("Config.Issuer is a step's provider, want OAuth, SAML, Noop or another whose Name is empty")
	case slices.ContainsFunc(nodes, namedAsSubject):
		return fmt.Errorf("a provider is named %q, as the subject claim is; its name comes before its claims",
			c.SubjectClaim)
	}
	return nil
}

func fingerprint(c Config, nodes []*node) [8]byte {
	var w wire.Writer
	_, saml := c.Issuer.(samlIssuer)
	w.String(c.Policy.ID)
	w.Flags(saml)
	for _, n := range nodes {
		w.String(n.ID)
		w.Int(len(n.OneOf))
		w.Int(len(n.Sequence))
	}
	sum := sha256.Sum256(w)
	return [8]byte(sum[:])
}

// Policy returns the flow's session policy.
func (f *Flow) Policy() session.Policy { return f.config.Policy }

// Steps returns the flow's steps, as its Config gave them.
func (f *Flow) Steps() []Step { return slices.Clone(f.config.Steps) }

// Require is [session.Guard.Require] for sessions that have met every step of
// the flow. No session meets a step that always runs. Under the Application
// scope app selects the session, and for a PerApp step the proof. Otherwise it may be "".
func (f *Flow) Require(app string, deny http.Handler) func(http.Handler) http.Handler {
	return bridge.Of(f.guard.ForApp(app)).Require(f.metFor(app), deny)
}

// Optional is [session.Guard.Optional] for sessions that have met every step of the
// flow: it passes every request on, and extends nothing. For app see [Flow.Require].
func (f *Flow) Optional(app string) func(http.Handler) http.Handler {
	guard := bridge.Of(f.guard.ForApp(app))
	return func(next http.Handler) http.Handler { return guard.Optional(f.metFor(app), next) }
}

// FromContext returns the session that this flow's own Require or Optional found,
// whatever other middleware the request has passed.
func (f *Flow) FromContext(ctx context.Context) (*session.Session, bool) {
	return f.guard.FromContext(ctx)
}

// metFor returns a test for the sessions that have met the flow for an app.
func (f *Flow) metFor(app string) bridge.Accept[*session.Session] {
	return func(r *http.Request, s *session.Session) (met bool, err error) {
		here := situation{now: f.now(), request: Request{App: app}, base: s}
		met = f.plan(here).next == nil
		if met || !f.acceptsTrust {
			return met, nil
		}
		here.trusts, err = bridge.Of(f.guard).Trusts(r, s.Subject())
		return err == nil && f.plan(here).next == nil, err
	}
}

func (f *Flow) now() time.Time { return f.core.Now() }

// refuse reports a refusal, of which e gives the reason and what else is known.
func (f *Flow) refuse(ctx context.Context, app string, e event.Event) {
	e.Kind = event.Refuse
	e.Policy = f.config.Policy.ID
	e.App = app
	f.core.Emit(ctx, e)
}
