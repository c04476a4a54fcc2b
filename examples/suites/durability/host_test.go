package durability

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/kmsi"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

// With this variable set to a hostConfig, the test binary is a server.
const hostVariable = "LANYARD_TEST_HOST"

type hostConfig struct {
	Addr, Keys string
	Store      location
}

func TestMain(m *testing.M) {
	if config := os.Getenv(hostVariable); config != "" {
		log.Fatal(serve(config))
	}
	m.Run()
}

// A host is the least of an auth server. It believes whoever a request says it is.
type host struct {
	sessions *session.Manager
	guard    *session.Guard
	flow     *provider.Flow
	ahead    atomic.Int64 // How far its clock has been put forward.
}

// An answer is what the host says of a session.
type answer struct {
	ID, User string
	SIDs     map[string]string
	Rolled   bool
}

func serve(text string) error {
	var config hostConfig
	if err := json.Unmarshal([]byte(text), &config); err != nil {
		return err
	}
	store, _, err := config.Store.open(context.Background())
	if err != nil {
		return err
	}
	h, err := newHost(config.Keys, interruptible{store}, event.Log(slog.Default()))
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", config.Addr)
	if err != nil {
		return err
	}
	fmt.Println("listening")
	return http.Serve(listener, h.routes())
}

func newHost(keyText string, store session.Store, onEvent func(context.Context, event.Event)) (*host, error) {
	keys, err := cookie.ParseKeys(keyText)
	if err != nil {
		return nil, err
	}
	h := &host{}
	h.sessions, err = session.NewManager(session.Config{
		Keys: keys, Store: store, OnEvent: onEvent,
		// So long that only a request's own deadline can end a wait.
		StoreTimeout: time.Hour,
		Now:          func() time.Time { return time.Now().Add(time.Duration(h.ahead.Load())) },
	})
	if err != nil {
		return nil, err
	}
	policy := session.Policy{ID: "signin", KMSI: kmsi.Days(30)}
	if h.guard, err = h.sessions.Guard(policy); err != nil {
		return nil, err
	}
	h.flow, err = provider.NewFlow(h.sessions, provider.Config{
		Policy: policy,
		Steps:  []provider.Step{{ID: "password", Role: provider.Identifies, Provider: provider.Default("local", "sub")}},
	})
	return h, err
}

func (h *host) routes() http.Handler {
	mux := http.NewServeMux()
	handle := func(path string, f func(http.ResponseWriter, *http.Request) ([]*session.Session, error)) {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			sessions, err := f(w, r)
			reply(w, err, sessions...)
		})
	}
	handle("/start", func(w http.ResponseWriter, r *http.Request) ([]*session.Session, error) {
		s, err := h.guard.Start(w, r, session.SignIn{Subject: r.FormValue("user"), Remember: r.Form.Has("remember")})
		return []*session.Session{s}, err
	})
	handle("/authorize", h.authorize)
	handle("/signout", func(w http.ResponseWriter, r *http.Request) ([]*session.Session, error) {
		return nil, h.sessions.End(w, r)
	})
	handle("/list", func(_ http.ResponseWriter, r *http.Request) ([]*session.Session, error) {
		return h.sessions.List(r.Context(), r.FormValue("user"))
	})
	handle("/revoke", func(_ http.ResponseWriter, r *http.Request) ([]*session.Session, error) {
		return nil, h.sessions.RevokeAll(r.Context(), r.FormValue("user"), r.FormValue("except"))
	})
	handle("/live", func(_ http.ResponseWriter, r *http.Request) ([]*session.Session, error) {
		live, err := h.sessions.Live(r.Context(), r.FormValue("sid"))
		if err == nil && !live {
			err = session.ErrEnded
		}
		return nil, err
	})
	handle("/advance", func(_ http.ResponseWriter, r *http.Request) ([]*session.Session, error) {
		by, err := time.ParseDuration(r.FormValue("by"))
		h.ahead.Add(int64(by))
		return nil, err
	})
	mux.Handle("/me", h.guard.Require(nil)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s, _ := session.FromContext(r.Context())
		reply(w, nil, s)
	})))
	return withControls(mux)
}

func (h *host) authorize(w http.ResponseWriter, r *http.Request) ([]*session.Session, error) {
	tx, err := h.flow.Begin(w, r, provider.Request{App: r.FormValue("app")})
	if err != nil {
		return nil, err
	}
	if step, ok := tx.Next(); ok {
		if !r.Form.Has("user") {
			return nil, session.ErrAbsent
		}
		if err := tx.Done(w, step.ID, provider.Outcome{Claims: claim.Set{"sub": claim.String(r.FormValue("user"))}}); err != nil {
			return nil, err
		}
	}
	result, err := tx.Complete(w)
	if err != nil {
		return nil, err
	}
	return []*session.Session{result.Session}, nil
}

func reply(w http.ResponseWriter, err error, sessions ...*session.Session) {
	switch {
	case errors.Is(err, session.ErrStore):
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case errors.Is(err, session.ErrNoSession):
		http.Error(w, err.Error(), http.StatusUnauthorized)
	case err != nil:
		http.Error(w, err.Error(), http.StatusInternalServerError)
	default:
		answers := make([]answer, len(sessions))
		for i, s := range sessions {
			answers[i] = answer{ID: s.ID(), User: s.Subject(), SIDs: map[string]string{}, Rolled: s.LastUsed().Sub(s.Created()) > time.Minute}
			for _, app := range s.Apps() {
				answers[i].SIDs[app.ID] = app.SID
			}
		}
		_ = json.NewEncoder(w).Encode(answers)
	}
}

type interruptionKey struct{}

// withControls reads two parameters. "deadline" gives the request one.
// "meanwhile" is a URL that is called, with the request's cookies, after the
// session has been read and before it is written.
func withControls(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := r.Context()
		if limit, err := time.ParseDuration(r.FormValue("deadline")); err == nil {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, limit)
			defer cancel()
		}
		if url := r.FormValue("meanwhile"); url != "" {
			ctx = context.WithValue(ctx, interruptionKey{}, func() error {
				_, err := browser(r.Cookies()).try(url)
				return err
			})
		}
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

type interruptible struct{ session.Store }

func (s interruptible) Swap(ctx context.Context, rec session.Record) error {
	if interrupt, ok := ctx.Value(interruptionKey{}).(func() error); ok {
		if err := interrupt(); err != nil {
			return err
		}
	}
	return s.Store.Swap(ctx, rec)
}
