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
	// By names the password reset or the request that drew the line. For its own proofs, the line
	// is still at Earlier.
	By      string
	Earlier time.Time
}

// LostLines is the By of the line that a store gives for everybody once it has lost track of
// its lines. No line was drawn at that time, but any earlier one may have been.
const LostLines = "lost"

// Equal reports whether l and other are the same line.
func (l Line) Equal(other Line) bool {
	return l.At.Equal(other.At) && l.Next.Equal(other.Next) && l.By == other.By && l.Earlier.Equal(other.Earlier)
}

// Encode returns the data of a line's record. Earlier releases read only its first time.
func (l Line) Encode() []byte {
	w := wire.Writer{layoutLine}
	w.Time(l.At)
	if !l.Next.IsZero() || l.By != "" {
		w.Time(l.Next)
		w.String(l.By)
		w.Time(l.Earlier)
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
	return Line{At: r.Time(), Next: r.Time(), By: r.String(), Earlier: r.Time()}, nil
}
