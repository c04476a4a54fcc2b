package lifecycle

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/record"
)

const (
	// maxApps leaves room for the tombstone, which lists each app twice.
	maxApps = 480 << 10
	// maxContent leaves room for what the session's own upkeep adds.
	maxContent = record.MaxSize - 16<<10

	maxEarlierUpstreams = 16
	// The ID tokens of earlier upstreams share this much room in a record, and in a cookie.
	storedTokenRoom, cookieTokenRoom = 64 << 10, 1500
)

// add gives h the sign-in's app, and its proofs on top of kept. The sign-in read the
// session as before, and must not undo what the host has changed since.
func (s *signIn) add(ctx context.Context, h *Held, before *record.Session, kept []record.FullProof) error {
	if s.Reset {
		if err := s.finishReset(ctx, h.Session); err != nil {
			return err
		}
		// The other apps have left the session, and their grants go with them.
		kept = slices.DeleteFunc(kept, func(p record.FullProof) bool { return p.App != "" && p.App != s.Guard.App })
	}
	apps := h.Apps.With(s.SignIn.App)
	if len(apps) > maxApps && len(apps) > len(h.Apps) {
		const format = "%w: the session's apps take %d bytes, and the limit is %d"
		return fmt.Errorf(format, cookie.ErrTooLarge, len(apps), maxApps)
	}
	upstreams := slices.Concat(s.Upstreams, h.Upstreams())
	changed := changedClaims(before, h.Session, s.Began)
	h.Apps = apps
	h.DropUntold(s.SignIn.App)
	for _, p := range s.Proofs {
		replaced := func(old record.FullProof) bool { return old.Provider == p.Provider && old.App == p.App }
		kept = append(slices.DeleteFunc(kept, replaced), p)
	}
	h.SetFullProofs(kept)
	if len(changed) > 0 {
		putClaims(h.Session, changed)
	}
	if s.HostClaims != nil {
		maps.Copy(s.HostClaims, changed)
	}
	s.keepUpstreams(h.Session, upstreams)
	s.noteNotice(h.Session)
	return checkSize(h.Session)
}

func checkSize(s *record.Session) error {
	if size := sizeOf(s); size > maxContent {
		return fmt.Errorf("%w: the session has %d bytes, and the limit is %d", cookie.ErrTooLarge, size, maxContent)
	}
	return nil
}

func sizeOf(s *record.Session) int {
	return len(s.Subject) + len(s.ScopeKey) + len(s.Proofs) + len(s.Apps) + len(s.Fields)
}

// keepUpstreams keeps those of before that no proof holds, as after a new sign-in. The apps that
// they let in are still signed in, so a sign-out must still visit them and hear from them.
func (m *Manager) keepUpstreams(s *record.Session, before []record.Upstream) {
	room := cookieTokenRoom
	if m.Keeper.HasStore() {
		room = storedTokenRoom
	}
	s.SetEarlierUpstreams(nil)
	all := s.Upstreams()
	inProofs := len(all)
	for _, old := range before {
		sameAccount := func(u record.Upstream) bool { return issuerOf(old)(u) && u.User() == old.User() }
		covered := slices.ContainsFunc(all, func(u record.Upstream) bool {
			return sameAccount(u) && (u.SID == old.SID || old.SID == "")
		})
		if covered {
			continue
		}
		// A sign-out visits each account once, with its newest token.
		if slices.ContainsFunc(all, sameAccount) || len(old.IDToken) > room {
			old.IDToken = ""
		}
		all = append(all, old)
		room -= len(old.IDToken)
	}
	// Past the limit, the oldest of an issuer that is listed again goes first.
	for i := len(all) - 1; i >= inProofs && len(all)-inProofs > maxEarlierUpstreams; i-- {
		if slices.ContainsFunc(all[:i], issuerOf(all[i])) {
			all = slices.Delete(all, i, i+1)
		}
	}
	s.SetEarlierUpstreams(all[inProofs:min(len(all), inProofs+maxEarlierUpstreams)])
}

// issuerOf returns a test for the upstreams that have the issuer of one.
func issuerOf(one record.Upstream) func(record.Upstream) bool {
	return func(u record.Upstream) bool { return u.Issuer == one.Issuer && u.Protocol == one.Protocol }
}
