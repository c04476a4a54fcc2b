package keeper

import (
	"context"
	"errors"

	"github.com/lanyard/lanyard/internal/record"
)

// cookieOnly is the Keeper whose cookie holds the whole session.
type cookieOnly struct{}

func (cookieOnly) HasStore() bool { return false }

func (cookieOnly) Cookie(s *record.Session, _ record.Ticket) []byte { return s.EncodeCookie() }

func (cookieOnly) Open(_ context.Context, cookie []byte, into *record.Session) (record.Ticket, error) {
	if into.DecodeCookie(cookie) != nil {
		return record.Ticket{}, ErrUnreadable
	}
	return record.Ticket{}, nil
}

func (cookieOnly) Get(context.Context, string) (*record.Session, error) { return nil, ErrNeedsStore }

func (cookieOnly) Find(context.Context, Index, int) ([]*record.Session, []string, error) {
	return nil, nil, ErrNeedsStore
}

func (cookieOnly) Create(context.Context, *record.Session) (record.Line, bool, error) {
	return record.Line{}, true, nil
}

func (cookieOnly) Update(_ context.Context, s *record.Session, change Change) (*record.Session, error) {
	next := s.Clone()
	if err := change(next); err != nil && !errors.Is(err, ErrUnchanged) {
		return nil, err
	}
	return next, nil
}

func (cookieOnly) Delete(context.Context, string) error { return nil }

// noStore is the Store of cookie-only mode. It takes every write and keeps none.
type noStore struct{}

func (noStore) Get(context.Context, string) (Entry, error)         { return Entry{}, ErrNotFound }
func (noStore) Put(context.Context, Entry) error                   { return nil }
func (noStore) Delete(context.Context, string) error               { return nil }
func (noStore) Find(context.Context, string, int) ([]Entry, error) { return nil, nil }
