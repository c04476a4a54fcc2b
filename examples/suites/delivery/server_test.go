package delivery

import (
	"context"
	"crypto/ed25519"
	"database/sql"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/redisstore"
	"github.com/lanyard/lanyard/session/sqlstore"
)

// With this variable set, the test binary is an auth server.
const settingsVariable = "LANYARD_DELIVERY_SERVER"

type settings struct {
	Addr, Keys, Apps string
	Store, Source    string
	// Ahead moves the Manager's clock, which stands for time that has passed.
	Ahead time.Duration
}

func TestMain(m *testing.M) {
	if text := os.Getenv(settingsVariable); text != "" {
		var s settings
		if err := json.Unmarshal([]byte(text), &s); err != nil {
			log.Fatal(err)
		}
		log.Fatal(serve(context.Background(), s))
	}
	m.Run()
}

func openStore(ctx context.Context, s settings) (session.Store, error) {
	if s.Store == "redis" {
		return redisstore.New(redis.NewClient(&redis.Options{Addr: s.Source, ContextTimeoutEnabled: true}), redisstore.Config{})
	}
	db, err := sql.Open(s.Store, s.Source)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(16)
	dialect := map[string]sqlstore.Dialect{"sqlite": sqlstore.SQLite, "pgx": sqlstore.PostgreSQL, "mysql": sqlstore.MySQL}[s.Store]
	return sqlstore.New(ctx, db, sqlstore.Config{Dialect: dialect})
}

func serve(ctx context.Context, s settings) error {
	keys, err := cookie.ParseKeys(s.Keys)
	if err != nil {
		return err
	}
	store, err := openStore(ctx, s)
	if err != nil {
		return err
	}
	sessions, err := session.NewManager(session.Config{
		Keys: keys, Store: store, StoreTimeout: time.Minute, Cookie: cookie.Options{InsecureHTTP: true},
		Now: func() time.Time { return time.Now().Add(s.Ahead) },
	})
	if err != nil {
		return err
	}
	signout, err := logout.New(sessions, logout.Config{
		Endpoint: "http://" + s.Addr + "/logout", Issuer: "https://auth.example", Keys: signingKeys(),
		// An app that hangs does so for longer than the test takes.
		CallTimeout: time.Minute,
		Apps: func(_ context.Context, id string) (logout.App, error) {
			return logout.App{BackChannelURI: s.Apps + "/" + id}, nil
		},
		OnOutcome: func(_ context.Context, o logout.Outcome) { fmt.Println(o.App, o.Status) },
	})
	if err != nil {
		return err
	}
	signin, err := signInHandler(sessions, nil)
	if err != nil {
		return err
	}

	mux := http.NewServeMux()
	mux.Handle("/signin", signin)
	mux.HandleFunc("/signout", func(w http.ResponseWriter, r *http.Request) { signout.SignOut(w, r, "") })
	mux.HandleFunc("/pending", func(w http.ResponseWriter, r *http.Request) {
		pending, err := signout.Pending(r.Context(), 0)
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprint(w, len(pending))
	})
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.Addr)
	if err != nil {
		return err
	}
	go func() { log.Fatal(signout.Run(ctx)) }()
	fmt.Println("listening")
	return (&http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}).Serve(listener)
}

func signingKeys() []logout.Key {
	return []logout.Key{{ID: "test", Signer: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))}}
}

// signInHandler signs anyone in to the app in the query, and answers with its sid.
func signInHandler(sessions *session.Manager, issuer provider.Provider) (http.HandlerFunc, error) {
	flow, err := provider.NewFlow(sessions, provider.Config{
		Policy: session.Policy{ID: "signin"}, Issuer: issuer,
		Steps: []provider.Step{{ID: "trust", Role: provider.Identifies, Provider: provider.Default("local", "sub"), Unattended: true}},
	})
	run := func(w http.ResponseWriter, r *http.Request) (*provider.Result, error) {
		tx, err := flow.Begin(w, r, provider.Request{App: r.FormValue("app")})
		if err != nil {
			return nil, err
		}
		if step, due := tx.Next(); due {
			if err := tx.Done(w, step.ID, provider.Outcome{Claims: claim.Set{"sub": claim.String("ann")}}); err != nil {
				return nil, err
			}
		}
		return tx.Complete(w)
	}
	return func(w http.ResponseWriter, r *http.Request) {
		result, err := run(w, r)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		_, _ = fmt.Fprint(w, result.SID)
	}, err
}
