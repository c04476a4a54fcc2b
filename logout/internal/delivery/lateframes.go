package delivery

import (
	"context"
	"time"

	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/sessions"
	"github.com/lanyard/lanyard/logout/internal/shared/web"
	"github.com/lanyard/lanyard/session"
)

// A marker says that a browser has been given the iframes of an ended session.
const (
	framedMarker   = "logout-framed"
	framedLifetime = 10 * time.Minute // longer than an ended session can be found
)

// LateFrames returns the iframes of sessions that another request has just ended,
// as when an upstream's back-channel call arrives before its iframe. Each session's
// are given out once, or two servers could load each other's iframes for ever.
func (s *Sender) LateFrames(ctx context.Context, ended []*session.Session) []page.Frame {
	var apps []session.App
	for _, one := range sessions.Matching(ended, mayGetLateFrames) {
		// If the store fails, it is better to tell an app twice than never.
		first, err := s.Core.Once(ctx, framedMarker, one.ID(), framedLifetime)
		if first || err != nil {
			apps = append(apps, one.Apps()...)
		}
	}
	frames, _ := s.Frames(ctx, apps)
	return frames
}

// MarkFramed keeps LateFrames from repeating iframes that a browser was given.
func (s *Sender) MarkFramed(ctx context.Context, ended []*session.Session) {
	for _, one := range sessions.Matching(ended, mayGetLateFrames) {
		_, _ = s.Core.Once(ctx, framedMarker, one.ID(), framedLifetime) // The Manager reports a failure.
	}
}

// UnmarkIfBrowserLeft gives the iframes to the next request if this one's response
// will never be seen.
func (s *Sender) UnmarkIfBrowserLeft(ctx context.Context, ended []*session.Session) {
	if web.BrowserLeft(ctx) {
		for _, one := range sessions.Matching(ended, mayGetLateFrames) {
			_ = s.Core.Forget(ctx, framedMarker, one.ID()) // The Manager reports a failure.
		}
	}
}

func mayGetLateFrames(one *session.Session) bool {
	return len(one.Apps()) > 0 && len(one.Upstreams()) > 0
}
