package main

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

func (a *app) adminOnly(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s, ok := a.confirmed.FromContext(r.Context()); !ok || s.Claim("role") != claim.String("admin") {
			http.Error(w, "Only for admins.", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (a *app) adminPage(w http.ResponseWriter, r *http.Request) error {
	s, _ := session.FromContext(r.Context())
	users, err := a.db.users(r.Context())
	if err != nil {
		return err
	}
	message, err := flash.Take(r.Context(), s)
	if err != nil {
		return err
	}
	return render(w, http.StatusOK, "admin", page{Session: s, Users: users, Roles: roles, Message: message})
}

// changeRole takes effect with the user's next request, on every instance.
func (a *app) changeRole(w http.ResponseWriter, r *http.Request) error {
	name := r.PostFormValue("name")
	role := r.PostFormValue("role")
	old, err := a.db.role(r.Context(), name)
	if err != nil {
		return err
	}
	if old == "" || !slices.Contains(roles, role) {
		http.Error(w, "No such user or role.", http.StatusBadRequest)
		return nil
	}
	if err := a.db.setRole(r.Context(), name, role); err != nil {
		return err
	}
	if err := a.sessions.SetUserClaims(r.Context(), name, claim.Set{"role": claim.String(role)}); err != nil {
		return err
	}
	return tell(w, r, "/admin", name+" is now "+role+".")
}

// signEverybodyOut sets a time that lies a little ahead, so that every instance has read it
// when it comes. One that had not would go on issuing tokens, and those would count as later.
func (a *app) signEverybodyOut(w http.ResponseWriter, r *http.Request) error {
	at := a.now().Add(2 * a.interval)
	if _, err := a.db.ExecContext(r.Context(), `INSERT INTO cutoffs VALUES (?)`, at.UnixNano()); err != nil {
		return err
	}
	if err := a.readCutoff(r.Context()); err != nil {
		return err
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
	return nil
}

// readCutoff brings the time into memory, so that checking a session costs no second query.
func (a *app) readCutoff(ctx context.Context) error {
	var at int64
	if err := a.db.QueryRowContext(ctx, `SELECT coalesce(max(at), 0) FROM cutoffs`).Scan(&at); err != nil {
		return err
	}
	// A slow read must not move the time back.
	for {
		old := a.cutoff.Load()
		if old >= at {
			return nil
		}
		if a.cutoff.CompareAndSwap(old, at) {
			return nil
		}
	}
}

func (a *app) followCutoff(ctx context.Context) {
	ticks := time.Tick(a.interval)
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			if err := a.readCutoff(ctx); err != nil && ctx.Err() == nil {
				slog.ErrorContext(ctx, "reading the cut-off failed", "error", err)
			}
		}
	}
}
