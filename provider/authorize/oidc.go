package authorize

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session/event"
)

// maxParamsSize bounds what an OpenID Connect request puts into cookies.
const maxParamsSize = 4096

var errNoConsentStep = errors.New("authorize: prompt=consent made no step run: " +
	"set Step.PerApp on the step that asks for consent")

// BeginOIDC is [Handler.Begin] for the parameters of an OpenID Connect or OAuth 2
// request. Check the client and its redirect URI first: Lanyard trusts client_id.
//
// It runs the first of flows, unless acr_values holds the policy ID of another.
// The user can edit acr_values, so pass only flows that are good enough for this
// app, or have the app check the acr claim.
//
// It follows prompt, max_age, login_hint and id_token_hint as OpenID Connect Core
// defines them, and sid as MSAL sends it. With prompt=select_account the user signs in
// again, and so picks an account. scope and prompt=consent concern the steps that are PerApp.
//
// If you accept request objects or pushed requests, merge them into params first. What the
// browser did not send stays sealed. The claims parameter is not read, so do not publish
// claims_parameter_supported unless you enforce its sub and acr.
//
// The Request's State is params as a query string, without id_token_hint. It may have 4,096
// bytes, and must fit the flow's CookieBudget. By default that holds about 2,400 bytes, or more
// if the browser sent them and they compress. A bad parameter is reported through [Config.Answer].
func (h *Handler) BeginOIDC(w http.ResponseWriter, r *http.Request, params url.Values, flows ...*provider.Flow) {
	h.BeginOIDCRequest(w, r, OIDCRequest{Params: params, Flows: flows})
}

// An OIDCRequest holds the arguments of [Handler.BeginOIDC], and what else a host may set.
type OIDCRequest struct {
	Params url.Values
	Flows  []*provider.Flow
	// State, if set, becomes the Request's State in place of Params, such as the id under which
	// the host has stored the request.
	State string
	// Restart, if set, replaces the address that the browser came to. It stands in the pages.
	Restart string
	// Subject, if set, is the only user for whom the request may complete.
	Subject string
	// Fresh makes every step run, as prompt=login does.
	Fresh bool
}

// BeginOIDCRequest is [Handler.BeginOIDC] with the host's own State, Restart or Subject.
func (h *Handler) BeginOIDCRequest(w http.ResponseWriter, r *http.Request, req OIDCRequest) {
	s := h.newSignIn(w, r)
	s.began = h.core.Now()
	err := s.readOIDC(req)
	if err == nil {
		err = s.begin()
	}
	s.finish(err)
}

func (s *signIn) readOIDC(req OIDCRequest) error {
	if len(req.Flows) == 0 || slices.ContainsFunc(req.Flows, func(f *provider.Flow) bool { return s.names[f] == "" }) {
		return errors.New("authorize: BeginOIDC needs one or more of Config.Flows")
	}
	params := req.Params
	kept := maps.Clone(params)
	kept.Del("id_token_hint")
	s.App = params.Get("client_id")
	s.State = cmp.Or(req.State, kept.Encode())
	s.Subject = req.Subject
	s.Fresh = req.Fresh
	s.SID = params.Get("sid")
	s.LoginHint = params.Get("login_hint")
	s.Flow = chooseFlow(req.Flows, params.Get("acr_values"))
	if s.uses[s.Flow].perApp {
		s.Scope = params.Get("scope")
	}

	sent := sentByBrowser(s.r)
	s.public = req.State == "" && req.Restart == "" && holdsAll(sent, kept)
	s.Restart = req.Restart
	// The hint is too bulky to keep. A fresh start without it could finish for
	// another user, so such a request gets none.
	if s.Restart == "" && params.Get("id_token_hint") == "" && sent.Get("id_token_hint") == "" {
		s.Restart = restartAddress(originalPath(s.r), sent, kept)
	}
	return s.checkOIDC(params)
}

func (s *signIn) checkOIDC(params url.Values) error {
	single := []string{"client_id", "prompt", "max_age", "acr_values", "login_hint", "id_token_hint", "sid"}
	if s.uses[s.Flow].perApp {
		single = append(single, "scope")
	}
	for _, name := range single {
		if len(params[name]) > 1 {
			return invalidRequest("%s is given twice", name)
		}
	}
	if s.App == "" {
		return invalidRequest("client_id is missing")
	}
	if len(s.State) > maxParamsSize || len(s.LoginHint) > maxParamsSize {
		return invalidRequest("the request is longer than %d bytes", maxParamsSize)
	}
	if err := s.readPrompt(params.Get("prompt")); err != nil {
		return err
	}
	if err := s.readMaxAge(params.Get("max_age")); err != nil {
		return err
	}
	if hint := params.Get("id_token_hint"); hint != "" {
		return s.readHint(hint)
	}
	return nil
}

// chooseFlow takes acr_values in its order of preference. They are a wish, so
// values that name no flow are no error.
func chooseFlow(flows []*provider.Flow, acrValues string) *provider.Flow {
	for acr := range strings.FieldsSeq(acrValues) {
		if i := slices.IndexFunc(flows, func(f *provider.Flow) bool { return f.Policy().ID == acr }); i >= 0 {
			return flows[i]
		}
	}
	return flows[0]
}

// readPrompt ignores values that it does not know, as the specification allows.
func (s *signIn) readPrompt(prompt string) error {
	values := strings.Fields(prompt)
	s.Passive = slices.Contains(values, "none")
	s.Fresh = s.Fresh || slices.Contains(values, "login") || slices.Contains(values, "select_account")
	if s.Passive && slices.ContainsFunc(values, func(v string) bool { return v != "none" }) {
		return invalidRequest("prompt has none and another value")
	}
	consent := slices.Contains(values, "consent")
	s.Consent = consent && s.uses[s.Flow].perApp
	if consent && !s.Consent {
		s.emit(event.Event{Kind: event.Advice, Err: errNoConsentStep})
	}
	return nil
}

func (s *signIn) readMaxAge(text string) error {
	if text == "" {
		return nil
	}
	if strings.Trim(text, "0123456789") != "" {
		return invalidRequest("max_age is not a number of seconds")
	}
	seconds, _ := strconv.ParseInt(text, 10, 64) // too many digits give the largest number
	s.MaxAge = new(time.Duration(min(seconds, math.MaxInt32)) * time.Second)
	return nil
}

// readHint limits the sign-in to the user whom an id_token_hint names.
func (s *signIn) readHint(token string) error {
	if s.logout == nil {
		return &Error{loginRequired, "this server cannot verify id_token_hint"}
	}
	sub, err := s.logout.VerifyHint(token, s.App)
	if err != nil {
		return &Error{loginRequired, "id_token_hint: " + err.Error()}
	}
	pairwise, err := s.logout.Pairwise(s.r.Context(), s.App)
	if err != nil {
		return err
	}
	if s.Subject != "" {
		if (pairwise == nil && sub != s.Subject) || (pairwise != nil && sub != pairwise(s.Subject)) {
			return provider.ErrWrongUser
		}
		return nil
	}
	if pairwise == nil {
		s.Subject = sub
		return nil
	}

	// A pairwise sub cannot be turned back into a subject, only compared.
	known, err := s.sessions.Sessions(s.r)
	for _, one := range known {
		if pairwise(one.Subject()) == sub {
			s.Subject = one.Subject()
			return err
		}
	}
	s.pairwiseSub = sub
	s.Fresh = true
	return err
}

const pairwiseTimeout = 10 * time.Second

// checkPairwiseSub refuses a user whom the request's hint does not name.
func (s *signIn) checkPairwiseSub() error {
	if s.pairwiseSub == "" {
		return nil
	}
	if s.logout == nil {
		return provider.ErrWrongUser
	}
	// A reset still has to tell its apps, so this goes on even if the browser has left.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.r.Context()), pairwiseTimeout)
	defer cancel()
	pairwise, err := s.logout.Pairwise(ctx, s.App)
	if err == nil && (pairwise == nil || pairwise(s.tx.Subject()) != s.pairwiseSub) {
		return provider.ErrWrongUser
	}
	return err
}

func invalidRequest(format string, args ...any) *Error {
	return &Error{"invalid_request", fmt.Sprintf(format, args...)}
}
