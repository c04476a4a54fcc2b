package delivery

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"time"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/keeper"
	"github.com/lanyard/lanyard/internal/outbox"
)

const (
	firstRetry   = 2 * time.Second
	longestRetry = 10 * time.Minute

	// storeTime is what a lease allows for each of its two writes: the one that
	// takes it and the one that records the result.
	storeTime = 5 * time.Second
)

// lease is how long a delivery belongs to the server that took it: time to wait
// for a turn, to call, and to write.
func (s *Sender) lease() time.Duration { return 2*s.CallTimeout + 2*storeTime }

// startAttempts starts attempts that ctx cannot cancel, and returns a channel for the
// status of each. An attempt may ask framed, by its index, whether its app got an iframe.
func (s *Sender) startAttempts(ctx context.Context, deliveries []outbox.Delivery, framed func(int) bool) []chan Status {
	ctx = context.WithoutCancel(ctx)
	batches := batchesOf(deliveries)
	statuses := make([]chan Status, len(deliveries))
	for i, d := range deliveries {
		statuses[i] = s.startAttempt(ctx, d, batches[d.Tombstone], func() bool { return framed(i) })
	}
	return statuses
}

func (s *Sender) startAttempt(
	ctx context.Context, d outbox.Delivery, batch *resultBatch, framed func() bool,
) chan Status {
	status := make(chan Status, 1)
	s.Core.Expect(d.Due) // If no result is recorded by then, the worker takes over.
	leaseLeft := d.Due.Sub(s.Core.Now())
	if s.Core.HasStore() && (d.Attempt == 0 || leaseLeft <= 0) {
		// This server holds no lease, so a worker makes the call and reports it.
		batch.skip()
		status <- Retrying
		return status
	}
	call := func() error { return s.call(ctx, d) }
	done := func(err error) {
		o := s.outcomeAfter(d, err)
		if o.Status == Unreachable && framed() {
			o.Status = Framed
		}
		if o.Status == Framed && !errors.Is(err, errBadBackChannel) {
			o.Err = nil
		}
		s.report(ctx, o)
		status <- o.Status
		results := batch.add(outbox.Result{Delivery: d, RetryAt: o.RetryAt})
		s.Settle(ctx, results...)
	}
	wait := leaseLeft - s.CallTimeout - storeTime
	started := s.limiter.start(d.App.ID, wait, call, done)
	if !started {
		batch.skip()
		status <- s.turnAway(ctx, d)
	}
	return status
}

// turnAway reports a delivery for which the room was gone by the time it was leased.
// It is due again when its lease runs out, which takes no write.
func (s *Sender) turnAway(ctx context.Context, d outbox.Delivery) Status {
	o := s.outcomeAfter(d, errBusy)
	if o.Status == Retrying {
		o.RetryAt = d.Due
	} else {
		s.Settle(ctx, outbox.Result{Delivery: d})
	}
	s.report(ctx, o)
	return o.Status
}

// Settle records results of one session. If that fails twice, their leases run out
// and the apps are told once more.
func (s *Sender) Settle(ctx context.Context, results ...outbox.Result) {
	err := s.Core.Settle(ctx, results...)
	if err != nil {
		err = s.Core.Settle(ctx, results...)
	}
	s.Core.Failure(ctx, err)
}

// outcomeAfter decides what follows from a call that returned err.
func (s *Sender) outcomeAfter(d outbox.Delivery, err error) Outcome {
	now := s.Core.Now()
	switch {
	case err == nil:
		return outcomeOf(d, Delivered, nil)
	case errors.Is(err, errNoBackChannel):
		return outcomeOf(d, Unreachable, err)
	case errors.Is(err, bridge.ErrRefused):
		return outcomeOf(d, Rejected, err)
	case !s.Core.HasStore() || now.Sub(d.Ended) >= keeper.DeliveryWindow:
		return outcomeOf(d, Abandoned, err)
	}
	o := outcomeOf(d, Retrying, err)
	o.RetryAt = now.Add(backOff(d))
	return o
}

// backOff doubles with each attempt. Up to a quarter is taken off, so that an app
// which comes back is not met by all its calls at once. That part depends on the
// session's random id, so the calls of one session stay together and share writes.
func backOff(d outbox.Delivery) time.Duration {
	wait := min(firstRetry<<min(d.Attempt-1, 16), longestRetry)
	share := float64(crc32.ChecksumIEEE(fmt.Append(nil, d.Attempt, d.Session))) / math.MaxUint32
	return wait - time.Duration(share*float64(wait/4))
}
