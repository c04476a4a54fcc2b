package journey

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"

	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/token"
	"github.com/lanyard/lanyard/session"
)

// A request is an end-session request that has been checked.
type request struct {
	hint *token.Claims // nil unless it is valid
	app  string        // the app that asks, if that is known
	next string        // where to return to, if anywhere
	// owners are the apps that may have asked and own the origin of next.
	owners []string

	// A request with a fault is never redirected, but the user may go ahead.
	fault  page.Kind
	detail error
}

// check judges the parameters of a request from a browser with these sessions.
// An error is a failure on our side.
func (j *Journey) check(ctx context.Context, form url.Values, inBrowser []*session.Session) (request, error) {
	req := request{app: form.Get("client_id")}
	if text := form.Get("id_token_hint"); text != "" {
		hint, err := j.Issuer.VerifyHint(text, req.app)
		if err != nil {
			return request{fault: page.BadHint, detail: fmt.Errorf("id_token_hint: %w", err)}, nil
		}
		req.hint = hint
		if req.app == "" {
			req.app = req.hintedApp(inBrowser)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, j.CallTimeout)
	defer cancel()
	err := j.checkReturn(ctx, &req, form)
	if fault, ok := errors.AsType[badReturn](err); ok {
		req.fault = page.BadRedirect
		req.detail = fault
		return req, nil
	}
	return req, err
}

// hintedApp returns the app that the hint was issued to, or "". Of several
// audiences it is the one that azp names, or else the one that was given the sid.
func (req request) hintedApp(inBrowser []*session.Session) string {
	hint := req.hint
	switch {
	case len(hint.Audience) == 1:
		return hint.Audience[0]
	case hint.Audience.Contains(hint.Party):
		return hint.Party
	}
	for _, one := range inBrowser {
		apps := one.Apps()
		if i := slices.IndexFunc(apps, req.hintNames); i >= 0 {
			return apps[i].ID
		}
	}
	return ""
}

// hints reports whether the request's hint was issued in this session.
func (req request) hints(one *session.Session) bool {
	return req.hint != nil && slices.ContainsFunc(one.Apps(), req.hintNames)
}

func (req request) hintNames(a session.App) bool {
	return req.hint.SID != "" && a.SID == req.hint.SID && req.hint.Audience.Contains(a.ID)
}
