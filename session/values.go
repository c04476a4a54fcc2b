package session

import (
	"context"
	"encoding/json"
	"fmt"
)

// A Key names a value of type T that the host keeps with a session:
//
//	const cart session.Key[[]string] = "cart"
//
// Values are stored as JSON, at once and not at the end of the request. They stay through
// a step-up or a new sign-in of the same user, and go when the session ends or expires.
// They need a store: in cookie-only mode all methods return [ErrNeedsStore].
//
// A change fails with an error that wraps [ErrNoSession] if the session is no longer live.
// A session's values may take 32 KiB together. A change past that returns an error that
// wraps cookie.ErrTooLarge, and changes nothing.
//
// After [ErrStore] the change may have been made all the same, so a repeated Update may
// apply twice, and a repeated Take may find nothing.
//
// A change is the host's own and needs no cookie, so a long request should [Guard.Watch] its
// session.
type Key[T any] string

// Get returns the value, or the zero T if there is none. It does no I/O, so the value is as it
// was when s was read, or when it was last changed through s.
func (k Key[T]) Get(s *Session) (value T, err error) {
	if !s.m.life.Keeper.HasStore() {
		return value, ErrNeedsStore
	}
	latest := s.changed.Load()
	if latest == nil {
		latest = s.held.Session
	}
	return k.decode(latest.Values().Get(string(k)))
}

// Set replaces the value.
func (k Key[T]) Set(ctx context.Context, s *Session, value T) error {
	return s.changeValue(ctx, string(k), func(string) (string, error) { return k.encode(value) })
}

// Update lets change edit the latest value, so that racing requests lose nothing. It may
// call change more than once, and change must not use the Manager.
func (k Key[T]) Update(ctx context.Context, s *Session, change func(*T)) error {
	return s.changeValue(ctx, string(k), func(data string) (string, error) {
		value, err := k.decode(data)
		if err != nil {
			return "", err
		}
		change(&value)
		return k.encode(value)
	})
}

// Take removes the value and returns it, or the zero T if there is none. Of racing
// requests only one gets it.
func (k Key[T]) Take(ctx context.Context, s *Session) (T, error) {
	var taken, none T
	err := s.changeValue(ctx, string(k), func(data string) (_ string, err error) {
		taken, err = k.decode(data)
		return "", err
	})
	if err != nil {
		return none, err
	}
	return taken, nil
}

func (k Key[T]) encode(value T) (string, error) {
	data, err := json.Marshal(value)
	if err != nil {
		return "", fmt.Errorf("session: value %q: %w", string(k), err)
	}
	return string(data), nil
}

func (k Key[T]) decode(data string) (T, error) {
	var value, none T
	// The error of package json may quote the data, which must stay out of logs.
	if data != "" && json.Unmarshal([]byte(data), &value) != nil {
		return none, fmt.Errorf("session: value %q was not stored as a %T", string(k), none)
	}
	return value, nil
}

func (s *Session) changeValue(ctx context.Context, name string, change func(string) (string, error)) error {
	next, err := s.m.life.ChangeValue(ctx, s.ID(), name, change)
	if err != nil {
		return err
	}
	// Of changes that race through one snapshot, Get shows the latest.
	for {
		last := s.changed.Load()
		if last != nil && last.Version >= next.Version {
			return nil
		}
		if s.changed.CompareAndSwap(last, next) {
			return nil
		}
	}
}
