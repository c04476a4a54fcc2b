package journey

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/logout/internal/delivery"
)

const returnParam = "post_logout_redirect_uri"

// A badReturn says why the user cannot be sent to a request's return address.
type badReturn string

func (b badReturn) Error() string { return returnParam + " " + string(b) }

const (
	returnNamesNoApp   badReturn = "needs an id_token_hint or a client_id that names the app"
	returnOfUnknownApp badReturn = "is for an app that this server does not know"
	returnUnregistered badReturn = "is not registered for this app"
	returnOfNoApp      badReturn = "is at no app's own origin, so it " + returnNamesNoApp
	returnRepeated     badReturn = "is given twice"
	returnTooLong      badReturn = "is longer than 8 KiB"
)

// checkReturn sets where req returns to. Any error but a badReturn is a failure on our side.
func (j *Journey) checkReturn(ctx context.Context, req *request, form url.Values) error {
	uri := form.Get(returnParam)
	switch {
	case slices.ContainsFunc(form[returnParam], func(other string) bool { return other != uri }):
		return returnRepeated
	case len(uri) > maxParamSize:
		return returnTooLong
	case uri == "":
		return nil
	}
	var err error
	req.owners, err = j.ownersOf(ctx, uri, req.candidates())
	if err != nil {
		return err
	}
	if len(req.owners) == 0 {
		err = j.findRegistered(ctx, req, uri)
	} else {
		uri = weburl.EscapeStrayPercent(uri)
	}
	_, isFault := errors.AsType[badReturn](err)
	_, isWeb := weburl.Parse(uri)
	if err != nil && !(isFault && isWeb && j.InsecureAnyRedirect) {
		return err
	}
	req.next = weburl.WithQuery(uri, "state", form.Get("state"))
	return nil
}

// candidates returns the apps that the request names.
func (req request) candidates() []string {
	switch {
	case req.app != "":
		return []string{req.app}
	case req.hint != nil:
		// The hint has several audiences and its session is gone, as on a repeat.
		return req.hint.Audience
	}
	return nil
}

// findRegistered makes the candidate that has registered uri the request's app.
func (j *Journey) findRegistered(ctx context.Context, req *request, uri string) error {
	candidates := req.candidates()
	switch {
	case len(candidates) == 0 && j.InsecureAppsAt != nil:
		return returnOfNoApp
	case len(candidates) == 0:
		return returnNamesNoApp
	}
	fault := returnOfUnknownApp
	for _, id := range candidates {
		app, known, err := j.FindApp(ctx, id)
		switch {
		case err != nil:
			return err
		case !known:
			continue
		case allowsRedirect(app, uri):
			req.app = id
			return nil
		}
		fault = returnUnregistered
	}
	return fault
}

// allowsRedirect reports whether the app registered uri to return to.
func allowsRedirect(a delivery.App, uri string) bool {
	return weburl.Navigable(uri) && slices.ContainsFunc(a.PostLogoutRedirectURIs, func(registered string) bool {
		return registered == uri || a.AnyLoopbackPort && withoutLoopbackPort(registered) == withoutLoopbackPort(uri)
	})
}

// withoutLoopbackPort removes the port from an http URL on a loopback host, and
// returns any other text unchanged. It works on the text, so that everything but
// the port still has to match byte for byte.
func withoutLoopbackPort(uri string) string {
	for _, origin := range []string{"http://127.0.0.1", "http://[::1]", "http://localhost"} {
		if rest, ok := strings.CutPrefix(uri, origin+":"); ok {
			end := strings.IndexAny(rest+"/", "/?#")
			if port, err := strconv.ParseUint(rest[:end], 10, 16); err == nil && port > 0 {
				return origin + rest[end:]
			}
		}
	}
	return uri
}
