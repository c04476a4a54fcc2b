package textfile

import (
	"encoding/binary"
	"io"
	"unicode/utf8"
)

// NewReader returns the text of a file as [Decode] does, but piece by piece, for
// files that are too large to copy. The text is always valid UTF-8: each byte of a
// legacy code page becomes U+FFFD. A fault in UTF-16 or UTF-32 gives an *Error.
func NewReader(data []byte) io.Reader {
	width, order := sniff(data)
	return &reader{data: data, width: width, order: order, line: 1}
}

type reader struct {
	data  []byte // not decoded yet
	width int
	order binary.ByteOrder

	buffer  [4096]byte
	decoded []byte // not read yet
	// previous is the last character decoded, and started is set after the first.
	previous rune
	started  bool
	line     int
}

func (r *reader) Read(p []byte) (int, error) {
	if len(r.decoded) == 0 {
		r.fill()
	}
	switch {
	case len(r.decoded) > 0:
		n := copy(p, r.decoded)
		r.decoded = r.decoded[n:]
		return n, nil
	case len(r.data) > 0:
		return 0, newError(r.line, r.width)
	}
	return 0, io.EOF
}

// fill decodes until the buffer is full, the data ends or a character is invalid.
func (r *reader) fill() {
	out := r.buffer[:0]
	for len(r.data) > 0 && len(out)+utf8.UTFMax <= len(r.buffer) {
		c, size := next(r.data, r.width, r.order)
		if size == 0 {
			break
		}
		r.data = r.data[size:]
		switch {
		case c == '\uFEFF' && !r.started:
			continue
		case c == '\n' && r.previous == '\r':
		case c == '\n', c == '\r':
			out = append(out, '\n')
			r.line++
		default:
			out = utf8.AppendRune(out, c)
		}
		r.previous = c
		r.started = true
	}
	r.decoded = out
}
