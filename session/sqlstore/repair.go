package sqlstore

import (
	"context"
	"errors"
)

// repair restores missing triggers, and builds lanyard_indexes anew from all records.
// It looks again under the lock, so of many servers that start at once, one does the work.
func (s *Store) repair(ctx context.Context) error {
	return s.dialect.retry(ctx, func() error {
		return s.alone(ctx, func(q querier) error { return s.repairAlone(ctx, q) })
	})
}

func (s *Store) repairAlone(ctx context.Context, q querier) error {
	hasTriggers, err := hasRows(ctx, q, s.upkeep.hasTriggers)
	if err != nil {
		return err
	}
	if !hasTriggers {
		if err := s.runScript(ctx, q, s.upkeep.createTriggers); err != nil {
			return err
		}
		return s.rebuild(ctx, q)
	}
	if err := s.audit(ctx, q); !errors.Is(err, errUnindexed) {
		return err
	}
	return s.rebuild(ctx, q)
}

// rebuild is one transaction, so a search never sees the table half full.
func (s *Store) rebuild(ctx context.Context, q querier) error {
	u := s.upkeep
	script := `DELETE FROM lanyard_indexes;
		INSERT INTO lanyard_indexes SELECT j.value, r.rank, r.key FROM lanyard_records r` + u.names + `;`
	return s.runScript(ctx, q, u.beforeRebuild+script+u.afterRebuild)
}
