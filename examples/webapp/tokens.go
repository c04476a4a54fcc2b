package main

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// A token is what the app keeps of a refresh token that it gave to a command-line tool.
type token struct {
	user, sid string
	issued    time.Time
	// offline lets it outlive a time-out, as the scope offline_access does.
	offline bool
}

func (a *app) issueToken(w http.ResponseWriter, r *http.Request) error {
	// Completing a flow for an app is what gives that app a sid.
	tx, err := a.confirmed.Begin(w, r, provider.Request{App: "cli", Passive: true})
	if err != nil {
		return err
	}
	result, err := tx.Complete(w)
	if err != nil {
		return err
	}
	text := rand.Text()
	_, err = a.db.ExecContext(r.Context(), `INSERT INTO tokens VALUES (?, ?, ?, ?, ?)`,
		hash(text), result.Subject, result.SID, a.now().UnixNano(), r.PostFormValue("offline") != "")
	if err != nil {
		return err
	}
	return render(w, http.StatusOK, "token", page{Session: result.Session, Token: text, Host: r.Host})
}

// refresh stands for a token endpoint. A real one would answer with an access token.
func (a *app) refresh(w http.ResponseWriter, r *http.Request) error {
	t, err := a.findToken(r.Context(), r.PostFormValue("token"))
	if err == nil {
		err = a.useToken(r.Context(), t)
	}
	if errors.Is(err, sql.ErrNoRows) || errors.Is(err, session.ErrNoSession) {
		http.Error(w, "invalid_grant", http.StatusBadRequest)
		return nil
	} else if err != nil {
		return err // The store has failed, so the tool should keep its token and try again.
	}
	fmt.Fprintln(w, "refreshed for", t.user)
	return nil
}

// useToken returns nil if the token is still good.
func (a *app) useToken(ctx context.Context, t token) error {
	s, err := a.sessions.CheckToken(ctx, t.sid, t.issued)
	if err == nil {
		err = a.sessions.Extend(ctx, s) // Leave this out if a refresh should not count as use.
	}
	timedOut := errors.Is(err, session.ErrExpired) || errors.Is(err, session.ErrAbsent)
	if !t.offline || !timedOut {
		return err
	}
	revoked, err := a.sessions.RevokedSince(ctx, t.user, t.issued)
	if err == nil && revoked {
		return session.ErrEnded
	}
	return err
}

func (a *app) findToken(ctx context.Context, text string) (t token, err error) {
	var issued int64
	err = a.db.QueryRowContext(ctx, `SELECT user, sid, issued, offline FROM tokens WHERE hash = ?`, hash(text)).
		Scan(&t.user, &t.sid, &issued, &t.offline)
	t.issued = time.Unix(0, issued)
	return t, err
}

func hash(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:]
}
