package upstream

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/lanyard/lanyard/internal/weburl"
)

const (
	maxDocumentSize = 1 << 20
	// A document is fetched anew once it is documentFresh old. While that fails,
	// it serves until it is documentStale old.
	documentFresh = 15 * time.Minute
	documentStale = 24 * time.Hour
	// However many requests ask for it, a document is fetched at most fetchBurst
	// times in a row, and then once in each FetchInterval.
	fetchBurst = 3
)

// FetchInterval is the longest that the limit on fetches holds one back.
const FetchInterval = 10 * time.Second

var errFetchLimit = errors.New("it was fetched too often just now")

// A cachedDocument is a document that an upstream publishes.
type cachedDocument[T any] struct {
	fetch  func(context.Context) (T, error)
	now    func() time.Time
	latest atomic.Pointer[fetched[T]]

	lock     chan struct{} // taken while fetching; unlike with a mutex, the wait can be cancelled
	refilled time.Time     // when a full burst of fetches is allowed again
}

type fetched[T any] struct {
	value T
	at    time.Time
}

func newCachedDocument[T any](now func() time.Time, fetch func(context.Context) (T, error)) *cachedDocument[T] {
	return &cachedDocument[T]{fetch: fetch, now: now, lock: make(chan struct{}, 1)}
}

// get returns the document, from the cache if that is fresh.
func (c *cachedDocument[T]) get(ctx context.Context) (*fetched[T], error) {
	cached := c.latest.Load()
	if cached != nil && c.now().Sub(cached.at) < documentFresh {
		return cached, nil
	}
	doc, err := c.newerThan(ctx, cached)
	if err != nil && cached != nil && c.now().Sub(cached.at) < documentStale {
		return cached, nil
	}
	return doc, err
}

// newerThan returns a later copy than seen. Callers at the same time share one.
func (c *cachedDocument[T]) newerThan(ctx context.Context, seen *fetched[T]) (*fetched[T], error) {
	select {
	case c.lock <- struct{}{}:
		defer func() { <-c.lock }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if latest := c.latest.Load(); latest != seen {
		return latest, nil
	}
	now := c.now()
	if c.refilled.Before(now) {
		c.refilled = now
	}
	if c.refilled.Sub(now) > (fetchBurst-1)*FetchInterval {
		return nil, errFetchLimit
	}
	c.refilled = c.refilled.Add(FetchInterval)

	// The fetch counts against the limit, so it finishes even if the caller hangs up.
	value, err := c.fetch(context.WithoutCancel(ctx))
	if err != nil {
		return nil, err
	}
	doc := &fetched[T]{value: value, at: now}
	c.latest.Store(doc)
	return doc, nil
}

func getJSON[T any](ctx context.Context, host Host, address string) (doc T, err error) {
	ctx, cancel := context.WithTimeout(ctx, host.CallTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return doc, weburl.StripFromError(err)
	}
	req.Header.Set("Accept", "application/json, application/jwk-set+json")
	resp, err := host.Client.Do(req)
	if err != nil {
		return doc, weburl.StripFromError(err)
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusOK {
		return doc, fmt.Errorf("the answer has status %d", resp.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxDocumentSize+1))
	if err != nil {
		return doc, err
	}
	if len(body) > maxDocumentSize {
		return doc, errors.New("the answer is longer than 1 MiB")
	}
	err = json.Unmarshal(bytes.TrimPrefix(body, []byte("\uFEFF")), &doc)
	return doc, err
}
