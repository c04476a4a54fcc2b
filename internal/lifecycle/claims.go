package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/claimpack"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/claim"
)

// SetClaims changes the claims of one session.
func (m *Manager) SetClaims(ctx context.Context, id string, claims claim.Set) (*record.Session, error) {
	return m.edit(ctx, id, func(s *record.Session) error { return m.setClaims(s, claims) })
}

// SetUserClaims changes the claims of all the user's sessions. It goes on past one that fails.
func (m *Manager) SetUserClaims(ctx context.Context, subject string, claims claim.Set) error {
	ctx, cancel := keeper.WithoutCancel(ctx)
	defer cancel()
	sessions, newer, err := m.sessionsToChange(ctx, subject)
	if err != nil {
		return err
	}
	// A session that has expired here may be live on a server with other policies.
	err = each(ctx, sessions, func(s *record.Session) error {
		_, err := m.Keeper.Update(ctx, s, func(s *record.Session) error {
			if s.Tombstone != nil {
				return keeper.ErrEnded
			}
			return m.setClaims(s, claims)
		})
		if errors.Is(err, keeper.ErrEnded) {
			return nil
		}
		return err
	})
	if err == nil && len(newer) > 0 {
		return fmt.Errorf("%w: %d of the user's sessions keep their claims", record.ErrNewerFormat, len(newer))
	}
	return err
}

// setClaims also notes the time, for the sign-ins that are in progress.
func (m *Manager) setClaims(s *record.Session, claims claim.Set) error {
	now := m.Now()
	changes := s.ClaimChanges()
	maps.DeleteFunc(changes, func(_ string, at time.Time) bool { return now.Sub(at) > keeper.MaxTransaction })
	for name := range claims {
		changes[name] = now
	}
	s.SetClaimChanges(changes)
	putClaims(s, claims)
	return checkSize(s)
}

// changedClaims returns what the host has changed under a sign-in: since its first step
// began, or since it read the session as before. A claim that was removed is zero.
func changedClaims(before, latest *record.Session, began time.Time) claim.Set {
	changes := latest.ClaimChanges()
	if len(changes) == 0 {
		return nil
	}
	was := before.Proofs.Claims()
	is := latest.Proofs.Claims()
	changed := claim.Set{}
	for name, at := range changes {
		if was[name] != is[name] || (!began.IsZero() && at.After(began)) {
			changed[name] = is[name]
		}
	}
	return changed
}

// putClaims changes each claim in the proofs that hold it, so that it lives as long as
// they do. A new claim goes into the proof without a provider.
func putClaims(s *record.Session, claims claim.Set) {
	proofs := s.FullProofs()
	for name, value := range claims {
		found := false
		for i, p := range proofs {
			if !p.Claims.Get(name).IsEmpty() {
				proofs[i].Claims = withClaim(p.Claims, name, value)
				found = found || p.App == ""
			}
		}
		if found || value.IsEmpty() {
			continue
		}
		i := slices.IndexFunc(proofs, func(p record.FullProof) bool { return p.Provider == "" })
		if i < 0 {
			i = 0
			proofs = slices.Insert(proofs, 0, record.FullProof{Proof: record.Proof{At: s.AuthTime}})
		}
		proofs[i].Claims = withClaim(proofs[i].Claims, name, value)
	}
	s.SetFullProofs(proofs)
}

func withClaim(pack claimpack.Pack, name string, value claim.Value) claimpack.Pack {
	claims := pack.Unpack()
	if value.IsEmpty() {
		delete(claims, name)
	} else {
		claims[name] = value
	}
	return claimpack.New(claims)
}
