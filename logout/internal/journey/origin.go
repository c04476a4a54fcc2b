package journey

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/weburl"
	"github.com/lanyard/lanyard/session"
)

// This file serves the apps that Config.InsecureAppsAt knows by their origin.

// originOf returns the origin of an http or https URL, or "". The text must begin with it, so
// that no browser can read another host out of it.
func originOf(text string) string {
	u, ok := weburl.Parse(weburl.EscapeStrayPercent(text))
	if !ok {
		return ""
	}
	origin := u.Scheme + "://" + u.Host
	if len(text) < len(origin) || !strings.EqualFold(text[:len(origin)], origin) {
		return ""
	}
	if rest := text[len(origin):]; rest != "" && !strings.ContainsAny(rest[:1], "/?#") {
		return ""
	}
	if strings.ContainsFunc(origin, func(c rune) bool { return c > '~' }) {
		return ""
	}
	return strings.ToLower(origin)
}

// ownersOf returns the apps that own the origin of uri. If the request names apps, only they count.
func (j *Journey) ownersOf(ctx context.Context, uri string, named []string) ([]string, error) {
	origin := originOf(uri)
	if j.InsecureAppsAt == nil || origin == "" {
		return nil, nil
	}
	owners, err := j.InsecureAppsAt(ctx, origin)
	if err != nil {
		return nil, fmt.Errorf("logout: Config.InsecureAppsAt: %w", err)
	}
	notNamed := func(id string) bool { return len(named) > 0 && !slices.Contains(named, id) }
	return slices.DeleteFunc(slices.Clone(owners), notNamed), nil
}

func (req request) hasOwner(one *session.Session) bool {
	return slices.ContainsFunc(one.Apps(), func(app session.App) bool {
		return app.Protocol == session.OIDC && slices.Contains(req.owners, app.ID)
	})
}

// comesFromApp reports whether a page of an app in these sessions has sent the window here, and
// is to get it back. Another site's page cannot make the browser say so.
func (req request) comesFromApp(r *http.Request, inBrowser []*session.Session) bool {
	if r.Header.Get("Sec-Fetch-Dest") != "document" || !slices.ContainsFunc(inBrowser, req.hasOwner) {
		return false
	}
	from := r.Header.Get("Origin")
	if from == "" || from == "null" {
		from = r.Referer()
	}
	return originOf(from) == originOf(req.next)
}
