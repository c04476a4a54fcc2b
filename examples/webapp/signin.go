package main

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
	"github.com/lanyard/lanyard/session/event"
)

var endings = map[event.Reason]string{
	event.Expired: "Your session has timed out.",
	event.SignOut: "You have signed out.",
	event.Revoked: "Your session was ended from elsewhere.",
}

// signInPage says why the session in the parameter "was" is over. A page that loses its
// session comes here with that id.
func (a *app) signInPage(w http.ResponseWriter, r *http.Request) error {
	var p page
	if id := r.URL.Query().Get("was"); id != "" {
		var over *session.NoSessionError
		if _, err := a.sessions.Lookup(r.Context(), id); errors.As(err, &over) {
			p.Message = cmp.Or(endings[over.Reason], "Your session has ended.")
		} else if errors.Is(err, session.ErrStore) {
			return err
		}
	}
	return render(w, http.StatusUnauthorized, "signin", p)
}

func (a *app) signIn(w http.ResponseWriter, r *http.Request) error {
	name := r.PostFormValue("name")
	ok, err := a.db.hasPassword(r.Context(), name, r.PostFormValue("password"))
	if err != nil {
		return err
	}
	if !ok {
		return render(w, http.StatusUnauthorized, "signin", page{Message: "Wrong name or password."})
	}
	in, err := a.signInOf(r.Context(), name)
	if err != nil {
		return err
	}
	if _, err := a.guard.Start(w, r, in); err != nil {
		return err
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
	return nil
}

// signInOf returns what a session keeps of a user. It has no Subject if there is no such user.
func (a *app) signInOf(ctx context.Context, name string) (session.SignIn, error) {
	role, err := a.db.role(ctx, name)
	if err != nil || role == "" {
		return session.SignIn{}, err
	}
	return session.SignIn{Subject: name, Claims: claim.Set{"role": claim.String(role)}}, nil
}

func (a *app) signOut(w http.ResponseWriter, r *http.Request) error {
	if err := a.sessions.End(w, r); err != nil {
		return err
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
	return nil
}
