package record

import (
	"time"

	"github.com/lanyard/lanyard/internal/wire"
)

// A Line is a time before which proofs are void.
type Line struct {
	At time.Time
	// Next is a later line that has been scheduled, or zero.
	Next time.Time
	// Reset names the password reset that drew the line, whose own proofs stay good.
	Reset string
}

// Equal reports whether l and other are the same line.
func (l Line) Equal(other Line) bool {
	return l.At.Equal(other.At) && l.Next.Equal(other.Next) && l.Reset == other.Reset
}

// Encode returns the data of a line's record. Earlier releases read only its first time.
func (l Line) Encode() []byte {
	w := wire.Writer{layoutLine}
	w.Time(l.At)
	if !l.Next.IsZero() || l.Reset != "" {
		w.Time(l.Next)
		w.String(l.Reset)
	}
	return withChecksum(w)
}

// DecodeLine reads the [Content] of what Encode wrote. It ignores what a later
// release has appended.
func DecodeLine(content string) (Line, error) {
	if content == "" {
		return Line{}, ErrDamaged
	}
	if content[0] != layoutLine {
		return Line{}, ErrNewerFormat
	}
	r := wire.NewReader(content[1:])
	return Line{At: r.Time(), Next: r.Time(), Reset: r.String()}, nil
}
