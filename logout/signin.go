package logout

import (
	"context"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/session"
)

// signInHooks is a Service as package authorize uses it.
type signInHooks struct{ s *Service }

func (h signInHooks) VerifyHint(token, app string) (string, error) {
	hint, err := h.s.issuer.VerifyHint(token, app)
	if err != nil {
		return "", err
	}
	return hint.Subject, nil
}

func (h signInHooks) Pairwise(ctx context.Context, id string) (func(string) string, error) {
	ctx, cancel := context.WithTimeout(ctx, h.s.cfg.CallTimeout)
	defer cancel()
	app, _, err := h.s.cfg.findApp(ctx, id)
	return app.Subject, err
}

func (h signInHooks) FramesPage(r *http.Request, ended []*session.Session, except string) func(http.ResponseWriter, bridge.Message) {
	apps := slices.DeleteFunc(sessions.Apps(ended), func(app session.App) bool { return app.ID == except })
	frames, needed := h.s.sender.Frames(r.Context(), apps)
	if !needed {
		return nil
	}
	return func(w http.ResponseWriter, next bridge.Message) {
		h.s.pages.Proceed(w, r, page.Controls{Frames: frames, Next: next})
	}
}
