package datadir

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"sync/atomic"
	"time"
)

// ErrNoTicket means that a ticket is unknown, expired or spent.
var ErrNoTicket = errors.New("the ticket is unknown, expired or spent")

const ticketLifetime = 5 * time.Minute

var ticketID = regexp.MustCompile(`^[A-Z2-7]{26,64}$`)

// Tickets keeps values, such as authorization codes, that may be used once within
// five minutes. Each is a file, and only one process can remove a file, so that
// holds however many instances share the folder.
type Tickets[T any] struct {
	folder string
	swept  atomic.Int64 // Unix time
}

// OpenTickets returns the tickets in a subfolder of d.
func OpenTickets[T any](d Dir, name string) (*Tickets[T], error) {
	return &Tickets[T]{folder: d.Path(name)}, os.MkdirAll(d.Path(name), 0o700)
}

// Issue keeps value and returns its unguessable id.
func (t *Tickets[T]) Issue(value T) (string, error) {
	t.sweep()
	data, err := json.Marshal(value)
	if err != nil {
		return "", err
	}
	id := rand.Text()
	return id, os.WriteFile(filepath.Join(t.folder, id), data, 0o600)
}

// Peek returns a ticket's value without spending it. Its only error is ErrNoTicket.
func (t *Tickets[T]) Peek(id string) (value T, err error) {
	path := filepath.Join(t.folder, id)
	if !ticketID.MatchString(id) || expired(path) {
		return value, ErrNoTicket
	}
	data, err := os.ReadFile(path) //nolint:gosec // id is letters and digits
	if err != nil || json.Unmarshal(data, &value) != nil {
		return value, ErrNoTicket
	}
	return value, nil
}

// Spend succeeds once for each ticket. Its only error is ErrNoTicket.
func (t *Tickets[T]) Spend(id string) error {
	if !ticketID.MatchString(id) || os.Remove(filepath.Join(t.folder, id)) != nil {
		return ErrNoTicket
	}
	return nil
}

// sweep removes expired tickets, at most once in a ticket's lifetime.
func (t *Tickets[T]) sweep() {
	last := t.swept.Load()
	now := time.Now()
	if now.Sub(time.Unix(last, 0)) < ticketLifetime || !t.swept.CompareAndSwap(last, now.Unix()) {
		return
	}
	files, _ := os.ReadDir(t.folder) // what is missed now goes next time
	for _, file := range files {
		if path := filepath.Join(t.folder, file.Name()); expired(path) {
			_ = os.Remove(path)
		}
	}
}

func expired(path string) bool {
	info, err := os.Stat(path)
	return err != nil || time.Since(info.ModTime()) > ticketLifetime
}
