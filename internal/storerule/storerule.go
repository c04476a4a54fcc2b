// Package storerule checks records against the limits of [session.Record], on
// which the layouts of the durable stores rely.
package storerule

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session"
)

// The limits that [session.Record] states.
const (
	MaxName = 128
	MaxData = record.MaxSize
	MaxRank = 1 << 53
)

// NameForm describes what [ValidName] accepts.
const NameForm = `1 to 128 characters from A-Z, a-z, 0-9, "-", "_" and ":"`

// ValidName reports whether name can be a key or an index.
func ValidName(name string) bool {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_:"
	return name != "" && len(name) <= MaxName && strings.Trim(name, alphabet) == ""
}

// Check returns an error that names the first field of rec that is out of range.
func Check(rec session.Record) error {
	switch {
	case !ValidName(rec.Key):
		return errors.New("Record.Key must have " + NameForm)
	case rec.Version < 1:
		return fmt.Errorf("Record.Version is %d, must be at least 1", rec.Version)
	case len(rec.Data) > MaxData:
		return fmt.Errorf("Record.Data has %d bytes, must have at most %d", len(rec.Data), MaxData)
	case rec.Rank < 0 || rec.Rank > MaxRank:
		return fmt.Errorf("Record.Rank is %d, must be from 0 to 2^53", rec.Rank)
	case rec.TTL <= 0:
		return fmt.Errorf("Record.TTL is %v, must be positive", rec.TTL)
	}
	seen := make(map[string]bool, len(rec.Indexes))
	for _, index := range rec.Indexes {
		if !ValidName(index) || seen[index] {
			return errors.New("Record.Indexes must be distinct, and each must have " + NameForm)
		}
		seen[index] = true
	}
	return nil
}

// Millis rounds a positive ttl up to milliseconds, so that nothing expires early.
func Millis(ttl time.Duration) int64 { return (ttl - 1).Milliseconds() + 1 }
