package main

import (
	"net/http"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

// confirmPage asks for the password again, before something that matters more.
func (a *app) confirmPage(w http.ResponseWriter, r *http.Request) error {
	s, _ := session.FromContext(r.Context())
	tx, err := a.confirmed.Begin(w, r, provider.Request{Subject: s.Subject()})
	if err != nil {
		return err
	}
	if _, due := tx.Next(); !due {
		return tell(w, r, "/", "Password confirmed.")
	}
	return render(w, http.StatusOK, "confirm", page{Session: s, Token: tx.Token()})
}

func (a *app) confirm(w http.ResponseWriter, r *http.Request) error {
	tx, err := a.confirmed.Resume(w, r)
	if err != nil {
		return err
	}
	ok, err := a.db.hasPassword(r.Context(), tx.Subject(), r.PostFormValue("password"))
	if err != nil {
		return err
	}
	if !ok {
		s, _ := session.FromContext(r.Context())
		again := page{Session: s, Token: tx.Token(), Message: "Wrong password."}
		return render(w, http.StatusUnauthorized, "confirm", again)
	}
	if err := tx.Done(w, "confirm", provider.Outcome{}); err != nil {
		return err
	}
	if _, err := tx.Complete(w); err != nil {
		return err
	}
	return tell(w, r, "/", "Password confirmed.")
}

// changePassword leaves this browser signed in, and nobody else. After an error the same
// form can be sent again.
func (a *app) changePassword(w http.ResponseWriter, r *http.Request) error {
	s, _ := a.confirmed.FromContext(r.Context())
	password := r.PostFormValue("password")
	if len(password) < 8 || len(password) > 72 { // The upper limit is bcrypt's.
		return tell(w, r, "/", "A password has 8 to 72 bytes.")
	}
	if err := a.db.setPassword(r.Context(), s.Subject(), password); err != nil {
		return err
	}
	// This ends the user's other sessions.
	if err := a.sessions.RevokeAll(r.Context(), s.Subject(), s.ID()); err != nil {
		return err
	}
	// This locks out copies of this session's cookie.
	if err := a.guard.RenewSecret(w, r); err != nil {
		return err
	}
	return tell(w, r, "/", "Password changed. Your other devices are signed out.")
}
