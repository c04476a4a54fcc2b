package main

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/sqlstore"
)

const week = 7 * 24 * time.Hour

type config struct {
	keys cookie.Keys
	db   *database
	now  func() time.Time
	// interval is how soon this instance's streams and cut-off learn what another has done.
	interval time.Duration
	meters   metric.MeterProvider
	tracers  trace.TracerProvider
}

type app struct {
	config
	store    session.Store
	sessions *session.Manager
	// guard lets in whoever has signed in.
	guard *session.Guard
	// confirmed lets in those who have also just typed their password again.
	confirmed *provider.Flow
	// cutoff is when an admin last signed everybody out, in Unix nanoseconds.
	cutoff atomic.Int64
}

func newApp(ctx context.Context, c config) (*app, error) {
	a := &app{config: c}
	onEvent, err := observe(c.meters)
	if err != nil {
		return nil, err
	}
	a.store, err = sqlstore.New(ctx, c.db.DB, sqlstore.Config{Dialect: sqlstore.SQLite})
	if err != nil {
		return nil, err
	}
	a.sessions, err = session.NewManager(session.Config{
		Keys: c.keys, Store: a.store, Now: c.now, OnEvent: onEvent,
		WatchInterval:        c.interval,
		RevokedBefore:        func() time.Time { return time.Unix(0, a.cutoff.Load()) },
		OfflineTokenLifetime: 12 * week,
	})
	if err != nil {
		return nil, err
	}

	policy := session.Policy{ID: "web", Lifetime: 5 * time.Minute, MaxLifetime: week, WideLifetime: true}
	a.guard, err = a.sessions.Guard(policy)
	if err != nil {
		return nil, err
	}
	policy.ID = "confirmed"
	a.confirmed, err = provider.NewFlow(a.sessions, provider.Config{
		Policy: policy,
		Steps:  []provider.Step{{ID: "confirm", Role: provider.Confirms, MaxAge: 15 * time.Minute}},
	})
	if err != nil {
		return nil, err
	}
	return a, a.readCutoff(ctx)
}

type middleware = func(http.Handler) http.Handler

func (a *app) routes(takeOver middleware) http.Handler {
	signedIn := a.guard.Require(handler(a.signInPage))
	confirmed := a.confirmed.Require("", http.RedirectHandler("/confirm", http.StatusSeeOther))
	admin := func(next handler) http.Handler { return confirmed(a.adminOnly(next)) }

	site := http.NewServeMux()
	site.Handle("GET /{$}", signedIn(a.confirmed.Optional("")(handler(a.home))))
	// Optional dates the request, so that a revocation while the password is checked counts.
	site.Handle("POST /signin", a.guard.Optional(handler(a.signIn)))
	site.Handle("POST /signout", handler(a.signOut))
	site.Handle("POST /cart", signedIn(handler(a.addToCart)))
	site.Handle("GET /confirm", signedIn(handler(a.confirmPage)))
	site.Handle("POST /confirm", signedIn(handler(a.confirm)))
	site.Handle("POST /password", confirmed(handler(a.changePassword)))
	site.Handle("POST /tokens", confirmed(handler(a.issueToken)))
	site.Handle("GET /admin", admin(a.adminPage))
	site.Handle("POST /admin/role", admin(a.changeRole))
	site.Handle("POST /admin/cutoff", admin(a.signEverybodyOut))

	// A page calls these two by itself, so they must not count as use.
	site.Handle("GET /remaining", a.guard.Optional(http.HandlerFunc(a.remaining)))
	site.Handle("GET /stream", a.guard.Optional(handler(a.stream)))
	// The button "Stay signed in" does count.
	site.Handle("POST /remaining", a.guard.Require(nil)(http.HandlerFunc(a.remaining)))

	mux := http.NewServeMux()
	mux.Handle("/", takeOver(site))
	mux.Handle("POST /refresh", handler(a.refresh))
	mux.Handle("GET /healthz", health(a.store))
	mux.Handle("GET /static/", http.FileServerFS(files))
	protected := http.NewCrossOriginProtection().Handler(http.MaxBytesHandler(mux, 1<<20))
	return otelhttp.NewHandler(protected, "webapp",
		otelhttp.WithTracerProvider(a.tracers),
		otelhttp.WithMeterProvider(a.meters),
	)
}

// A handler leaves the answer to its errors to one place.
type handler func(http.ResponseWriter, *http.Request) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	err := h(w, r)
	switch {
	case err == nil:
	case errors.Is(err, session.ErrNoSession): // It ended during the request.
		http.Redirect(w, r, "/", http.StatusSeeOther)
	case errors.As(err, new(*provider.DeadEndError)), errors.Is(err, provider.ErrInteractionNeeded):
		http.Redirect(w, r, "/confirm", http.StatusSeeOther)
	default:
		slog.ErrorContext(r.Context(), "request failed", "route", r.Pattern, "error", err)
		http.Error(w, "Please try again.", http.StatusServiceUnavailable)
	}
}
