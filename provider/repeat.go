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
	"github.com/lanyard/lanyard/session/claim"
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

// An attempt is one request's try at completing. It is the holder of the marker, and says
// enough for a repeat to take the same way.
type attempt struct {
	random [16]byte
	// cookie is the digest of the transaction as it came, and user that of whom it signed in.
	cookie, user [8]byte
	// at is when it began to complete, and began when its first step arrived.
	at, began time.Time
	// isReal says that it built on no session.
	isReal bool
	// kept and reported list the places of the steps that it ran: those that came in the
	// cookie, and those of its own request.
	kept, reported []int
	// replaces says that the session had a proof for one of those steps. Then replaced has the
	// claims of such proofs by the step's place. They are too large and private for the marker.
	replaces bool
	replaced map[int]claim.Set
}

func (tx *Transaction) newAttempt() attempt {
	a := attempt{cookie: tx.cookieDigest, user: tx.userDigest(), at: tx.flow.now(), isReal: tx.base == nil}
	a.began = earlier(tx.signIn().Began, tx.arrived)
	rand.Read(a.random[:])
	for _, s := range tx.plan.ran() {
		if s.inThisRequest {
			a.reported = append(a.reported, s.node.place)
		} else {
			a.kept = append(a.kept, s.node.place)
		}
	}
	a.replaced = tx.plan.replacedClaims()
	a.replaces = len(a.replaced) > 0
	return a
}

func (a attempt) holder() string {
	var w wire.Writer
	w.Fixed(a.random[:])
	w.Fixed(a.cookie[:])
	w.Fixed(a.user[:])
	w.Time(a.at)
	w.Time(a.began)
	w.Flags(a.isReal, a.replaces)
	writePlaces(&w, a.kept)
	writePlaces(&w, a.reported)
	return string(w)
}

// parseAttempt fails for the marker of an earlier release.
func parseAttempt(holder string) (a attempt, ok bool) {
	r := wire.NewReader(holder)
	r.Fixed(a.random[:])
	r.Fixed(a.cookie[:])
	r.Fixed(a.user[:])
	a.at = r.Time()
	a.began = r.Time()
	r.Flags(&a.isReal, &a.replaces)
	a.kept = readPlaces(&r)
	a.reported = readPlaces(&r)
	return a, r.Done()
}

// seed needs both the store and the browser, so that neither alone yields the secret.
func (a attempt) seed(token string) string { return string(a.random[:]) + token }

func digest(data []byte) [8]byte {
	sum := sha256.Sum256(data)
	return [8]byte(sum[:])
}

// userDigest stands for the user, the session that they build on, and what they chose.
func (tx *Transaction) userDigest() [8]byte {
	var w wire.Writer
	w.String(tx.token)
	w.String(tx.user())
	w.String(tx.reusedID)
	in := tx.signIn()
	w.String(in.EndsWith)
	w.Strings(tx.granted())
	w.Flags(in.Remember, len(in.NewTrusts) > 0)
	return digest(w)
}

// matches reports whether this request has checked all the answers that first did, for the same user.
func (tx *Transaction) matches(first *attempt) bool {
	for place, step := range tx.flow.nodes {
		if first.checkedAnswerTo(step) && !tx.hasReported(place) {
			return false
		}
	}
	return first.user == tx.userDigest()
}

func (a attempt) checkedAnswerTo(step *node) bool {
	return !step.Unattended && slices.Contains(a.reported, step.place)
}

func (tx *Transaction) hasReported(place int) bool {
	return slices.ContainsFunc(tx.done, func(d performed) bool { return d.place == place && d.inThisRequest })
}

// turnInRepeat returns a stage for the step id if the first request checked it, and this one
// has yet to. The plan may not have it next, since the first request has changed the session.
func (tx *Transaction) turnInRepeat(id string) *stageState {
	if tx.repeats == nil {
		return nil
	}
	for _, stage := range tx.flow.nodes {
		step := find(stage.options, id)
		if step != nil && tx.repeats.checkedAnswerTo(step) && !tx.hasReported(step.place) {
			return &stageState{stage: stage, options: []*node{step}}
		}
	}
	return nil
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
	_, noneLeft, err := tx.flow.core.Holder(tx.r.Context(), repeatKind, tx.repeatID(maxRepeats-1))
	if err != nil {
		return err
	}
	if noneLeft {
		return tx.deadEnd(ErrStale)
	}
	made, err := tx.madeBy(first)
	switch {
	case errors.Is(err, session.ErrAbsent):
		made = tx.candidate
	case errors.Is(err, session.ErrNoSession):
		return tx.deadEnd(ErrStale)
	case err != nil:
		return err
	}
	if first.isReal {
		made = nil
	} else if made == nil {
		return tx.deadEnd(ErrStale)
	} else if err := tx.readTrusts(made.Subject()); err != nil {
		return err
	}
	if err := tx.fetchReplaced(first); err != nil {
		return err
	}
	tx.repeats = first
	tx.candidate = made
	tx.done = slices.DeleteFunc(slices.Clone(tx.done), func(d performed) bool {
		return !slices.Contains(first.kept, d.place)
	})
	if tx.reusedID == "" {
		tx.adopt()
	} else {
		tx.reuse(made)
	}
	return tx.refuseIfRevoked()
}

func (tx *Transaction) madeBy(first *attempt) (*session.Session, error) {
	return tx.guard().Made(tx.r, lifecycle.SignIn{Seed: first.seed(tx.token), Repeats: first.at})
}

func (tx *Transaction) repeatID(n int) string { return tx.token + strconv.Itoa(n) }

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
	if !c.matches(first) {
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
		free, err := c.flow.core.Once(c.r.Context(), repeatKind, c.repeatID(n), repeatWindow)
		if free || err != nil {
			return err
		}
	}
	return c.deadEnd(ErrStale)
}
