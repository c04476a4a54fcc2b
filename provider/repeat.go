package provider

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/lanyard/lanyard/internal/lifecycle"
	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/session"
)

// After a double click on the last form, the browser drops the first response with its
// cookies. The second request then finds the transaction finished. It may repeat the first:
// with the same cookie, and once the same steps have passed for the same user, it gets the
// session and the secret that the first one made.

const (
	// markerKind names the store's markers of finished transactions, and repeatKind those
	// that count the repeats.
	markerKind = "tx"
	repeatKind = "tx-repeat"

	repeatWindow = 30 * time.Second
	maxRepeats   = 3
	// A repeat can overtake the request that it repeats. It waits for that with pauses that
	// double, about two and a half seconds in all.
	firstPause, lastPause = 10 * time.Millisecond, 1280 * time.Millisecond
)

// An attempt is one request's try at completing. It is the holder of the marker.
type attempt struct {
	random [16]byte
	// cookie and steps are digests of the transaction as it came, and of what it completed on.
	cookie, steps [8]byte
	at            time.Time
}

func (tx *Transaction) newAttempt() attempt {
	a := attempt{cookie: tx.cookieDigest, steps: tx.stepsDigest(), at: tx.flow.now()}
	rand.Read(a.random[:])
	return a
}

func (a attempt) holder() string {
	var w wire.Writer
	w.Fixed(a.random[:])
	w.Fixed(a.cookie[:])
	w.Fixed(a.steps[:])
	w.Time(a.at)
	return string(w)
}

// parseAttempt fails for the marker of an earlier release.
func parseAttempt(holder string) (a attempt, ok bool) {
	r := wire.NewReader(holder)
	r.Fixed(a.random[:])
	r.Fixed(a.cookie[:])
	r.Fixed(a.steps[:])
	a.at = r.Time()
	return a, r.Done()
}

// seed needs both the store and the browser, so that neither alone yields the secret.
func (a attempt) seed(token string) string { return string(a.random[:]) + token }

func digest(data []byte) [8]byte {
	sum := sha256.Sum256(data)
	return [8]byte(sum[:])
}

// stepsDigest stands for the user and the steps that they have answered.
func (tx *Transaction) stepsDigest() [8]byte {
	var w wire.Writer
	w.String(tx.token)
	w.String(tx.Subject())
	for _, s := range tx.plan.ran() {
		if !s.Unattended {
			w.Int(s.node.place)
		}
	}
	return digest(w)
}

// finishedBy returns the attempt that holds the transaction's marker, or nil if none does.
// If this request cannot be a repeat of that, it returns a dead end.
func (tx *Transaction) finishedBy() (*attempt, error) {
	holder, marked, err := tx.flow.core.Holder(tx.r.Context(), markerKind, tx.token)
	if err != nil || !marked || slices.Contains(tx.failed, holder) {
		return nil, err
	}
	first, ok := parseAttempt(holder)
	if !ok || tx.resumed == nil || first.cookie != tx.cookieDigest || tx.arrived.Sub(first.at) > repeatWindow {
		return nil, tx.deadEnd(ErrStale)
	}
	return &first, nil
}

// resumeRepeat prepares a transaction that first has finished for being finished again.
func (tx *Transaction) resumeRepeat(first *attempt) error {
	made, err := tx.guard().Made(tx.r, lifecycle.SignIn{Seed: first.seed(tx.token), Repeats: first.at})
	switch {
	case errors.Is(err, session.ErrAbsent):
		made = tx.candidate
	case errors.Is(err, session.ErrNoSession):
		return tx.deadEnd(ErrStale)
	case err != nil:
		return err
	}
	// What the user was asked is checked again, although the session now has its proof.
	tx.mustRun = tx.shown
	tx.candidate = nil
	if tx.reusedID == "" {
		tx.reuse(nil)
		return nil
	}
	if made == nil || made.ID() != tx.reusedID {
		return tx.deadEnd(ErrStale)
	}
	tx.reuse(made)
	return nil
}

// repeat completes a transaction whose marker another request holds.
func (c *commit) repeat() error {
	if err := c.countRepeat(); err != nil {
		return err
	}
	for pause := firstPause; pause <= lastPause; pause *= 2 {
		if done, err := c.joinOrTry(); done {
			return err
		}
		select {
		case <-time.After(pause):
		case <-c.r.Context().Done():
			return fmt.Errorf("%w: %w", session.ErrStore, c.r.Context().Err())
		}
	}
	return c.deadEnd(ErrStale)
}

// joinOrTry reports false while the other request is still under way.
func (c *commit) joinOrTry() (done bool, err error) {
	first, err := c.finishedBy()
	if err != nil {
		return true, err
	}
	if first == nil { // The other request has failed, as it does when the browser leaves it.
		won, err := c.try()
		return won || err != nil, err
	}
	if first.steps != c.stepsDigest() {
		return true, c.deadEnd(ErrStale)
	}
	in := c.in
	in.Seed = first.seed(c.token)
	in.Repeats = first.at
	err = c.write(in)
	if errors.Is(err, session.ErrAbsent) {
		return false, nil
	}
	if errors.Is(err, session.ErrNoSession) {
		return true, c.deadEnd(ErrStale)
	}
	return true, err
}

func (c *commit) countRepeat() error {
	for n := range maxRepeats {
		free, err := c.flow.core.Once(c.r.Context(), repeatKind, c.token+strconv.Itoa(n), repeatWindow)
		if free || err != nil {
			return err
		}
	}
	return c.deadEnd(ErrStale)
}
