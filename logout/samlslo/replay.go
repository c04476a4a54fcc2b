package samlslo

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"strconv"
	"time"

	"github.com/crewjam/saml"

	"github.com/lanyard/lanyard/session"
)

const (
	replayMarker  = "saml-request"
	sessionMarker = "saml-request-session" // only in cookie-only mode
)

func (s *Service) wasUsed(ctx context.Context, req *request) (bool, error) {
	return s.replays.Seen(ctx, replayMarker, markerID(req))
}

// markUsed comes after the sessions have ended, so that the retry of a failed
// sign-out is never taken for a replay.
func (s *Service) markUsed(ctx context.Context, req *request, inBrowser []*session.Session) {
	// The marker lasts longer than the request is valid, even on a server whose clock is behind.
	ttl := max(0, req.IssueInstant.Sub(s.cfg.Now())) + saml.MaxIssueDelay + 2*saml.MaxClockSkew
	// The Manager reports a failure, and the user is signed out all the same.
	_, _ = s.replays.Once(ctx, replayMarker, markerID(req), ttl)
	if !s.core.HasStore() {
		for _, one := range inBrowser {
			_, _ = s.replays.Once(ctx, sessionMarker, one.ID()+markerID(req), ttl)
		}
	}
}

// cookiesWereNotCleared reports whether the browser has the very sessions that it had
// when req was first served. In cookie-only mode a session ends only when the
// response arrives, so if that was lost, the request has to work again.
func (s *Service) cookiesWereNotCleared(ctx context.Context, req *request, inBrowser []*session.Session) bool {
	if s.core.HasStore() || len(inBrowser) == 0 {
		return false
	}
	for _, one := range inBrowser {
		seen, _ := s.replays.Seen(ctx, sessionMarker, one.ID()+markerID(req)) // After an error it is false.
		if !seen {
			return false
		}
	}
	return true
}

func markerID(req *request) string { return strconv.Quote(req.from.EntityID) + req.ID }

// markers remember which requests have been used.
type markers interface {
	Once(ctx context.Context, kind, id string, ttl time.Duration) (first bool, err error)
	Seen(ctx context.Context, kind, id string) (bool, error)
}

// localMarkers replace the store in cookie-only mode, within one process. Only
// verified requests reach them, and each expires in minutes.
type localMarkers struct{ store *session.MemoryStore }

func (m localMarkers) Once(ctx context.Context, kind, id string, ttl time.Duration) (bool, error) {
	err := m.store.Create(ctx, session.Record{Key: localKey(kind, id), Version: 1, TTL: ttl})
	if errors.Is(err, session.ErrConflict) {
		return false, nil
	}
	return err == nil, err
}

func (m localMarkers) Seen(ctx context.Context, kind, id string) (bool, error) {
	_, err := m.store.Get(ctx, localKey(kind, id))
	if errors.Is(err, session.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

func localKey(kind, id string) string {
	sum := sha256.Sum256([]byte(id))
	return kind + ":" + hex.EncodeToString(sum[:])
}
