package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

const signInStep = "oidc"

// signIn is the authorization code flow. A Lanyard transaction holds its secrets
// while the browser is away, one for each tab.
type signIn struct {
	flow     *provider.Flow
	oauth    oauth2.Config
	verifier *oidc.IDTokenVerifier
	client   *http.Client
}

func (s *signIn) begin(w http.ResponseWriter, r *http.Request) {
	tx, err := s.flow.Begin(w, r, provider.Request{})
	if err == nil {
		err = s.proceed(w, r, tx)
	}
	if err != nil {
		refuse(w, r, err)
	}
}

func (s *signIn) finish(w http.ResponseWriter, r *http.Request) {
	if err := s.takeAnswer(w, r); err != nil {
		refuse(w, r, err)
	}
}

// proceed sends the user to the provider while that step is due, and then starts the session.
func (s *signIn) proceed(w http.ResponseWriter, r *http.Request, tx *provider.Transaction) error {
	if _, due := tx.Next(); due {
		return s.leave(w, r, tx)
	}
	if _, err := tx.Complete(w); err != nil {
		return err
	}
	http.Redirect(w, r, "/private", http.StatusSeeOther)
	return nil
}

func (s *signIn) leave(w http.ResponseWriter, r *http.Request, tx *provider.Transaction) error {
	state, err := tx.Visit(w, signInStep)
	if err != nil {
		return err
	}
	nonce := rand.Text()
	pkce := oauth2.GenerateVerifier()
	if err := tx.Keep(w, signInStep, "nonce", nonce); err != nil {
		return err
	}
	if err := tx.Keep(w, signInStep, "pkce", pkce); err != nil {
		return err
	}
	options := []oauth2.AuthCodeOption{oidc.Nonce(nonce), oauth2.S256ChallengeOption(pkce)}
	if tx.NeedsFresh(signInStep) { // The provider's last auth_time was too old.
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"))
	}
	address := s.oauth.AuthCodeURL(state, options...)
	http.Redirect(w, r, address, http.StatusSeeOther) //nolint:gosec // The target is the configured provider.
	return nil
}

func (s *signIn) takeAnswer(w http.ResponseWriter, r *http.Request) error {
	tx, err := s.flow.ResumeVisit(w, r, signInStep, r.FormValue("state"))
	if err != nil {
		return err
	}
	if code := r.FormValue("error"); code != "" {
		return fmt.Errorf("the provider answered %.50q", code)
	}
	nonce := tx.Kept(signInStep, "nonce")
	pkce := tx.Kept(signInStep, "pkce")
	outcome, err := s.redeem(r.Context(), r.FormValue("code"), nonce, pkce)
	if err != nil {
		return err
	}
	if err := tx.Done(w, signInStep, outcome); err != nil {
		return err
	}
	return s.proceed(w, r, tx)
}

// redeem returns who signed in and when, and what sign-out will need: the provider finds
// this session by sid or subject, and wants the ID token back as a hint.
func (s *signIn) redeem(ctx context.Context, code, nonce, pkce string) (provider.Outcome, error) {
	tokens, err := s.oauth.Exchange(oidc.ClientContext(ctx, s.client), code, oauth2.VerifierOption(pkce))
	if err != nil {
		return provider.Outcome{}, err
	}
	raw, _ := tokens.Extra("id_token").(string)
	token, err := s.verifier.Verify(ctx, raw)
	if err != nil {
		return provider.Outcome{}, err
	}
	if nonce == "" || token.Nonce != nonce {
		return provider.Outcome{}, errors.New("the ID token belongs to another sign-in")
	}
	var claims struct {
		SID      string  `json:"sid"`
		AuthTime float64 `json:"auth_time"`
	}
	if err := token.Claims(&claims); err != nil {
		return provider.Outcome{}, err
	}
	outcome := provider.Outcome{
		Claims:   claim.Set{"sub": claim.String(token.Subject)},
		Upstream: &session.Upstream{Issuer: token.Issuer, Subject: token.Subject, SID: claims.SID, IDToken: raw},
	}
	if claims.AuthTime > 0 { // The claim is optional.
		outcome.AuthTime = time.Unix(int64(claims.AuthTime), 0)
	}
	return outcome, nil
}

func refuse(w http.ResponseWriter, r *http.Request, err error) {
	slog.WarnContext(r.Context(), "sign-in failed", "error", err)
	status := http.StatusBadRequest
	if errors.Is(err, session.ErrStore) {
		status = http.StatusServiceUnavailable
	}
	http.Error(w, "Sign-in failed. Please start again.", status)
}
