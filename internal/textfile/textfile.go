// Package textfile decodes text as people save it: with or without a
// byte-order mark, in UTF-8, UTF-16 or UTF-32, with any line ending.
package textfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"regexp"
	"unicode/utf16"
	"unicode/utf8"
)

// A Text is a decoded file.
type Text struct {
	// Data has no byte-order mark, and its lines end in "\n".
	Data []byte
	// Unicode says that the bytes showed their encoding, so that Data is UTF-8
	// whatever the file declares. Otherwise Data may be in a legacy code page.
	Unicode bool
}

// An Error is a fault in the encoding of a file.
type Error struct {
	Line     int
	Encoding string
}

func newError(line, width int) *Error {
	return &Error{Line: line, Encoding: fmt.Sprint("UTF-", 8*width)}
}

func (e *Error) Error() string {
	return fmt.Sprintf("the text is not valid %s at line %d; save the file as UTF-8", e.Encoding, e.Line)
}

// Decode returns the text of a file, which may share memory with data. With an
// *Error it returns the text before the fault.
func Decode(data []byte) (Text, error) {
	if rest, ok := bytes.CutPrefix(data, []byte(mark)); ok {
		return newText(rest, true), nil
	}
	width, order := sniff(data)
	if width == 1 {
		return newText(data, false), nil
	}
	decoded := make([]byte, 0, len(data)/width)
	for len(data) > 0 {
		r, size := next(data, width, order)
		if size == 0 {
			text := newText(decoded, true)
			return text, newError(1+bytes.Count(text.Data, []byte("\n")), width)
		}
		decoded = utf8.AppendRune(decoded, r)
		data = data[size:]
	}
	return newText(decoded, true), nil
}

const mark = "\uFEFF"

func newText(data []byte, unicode bool) Text {
	// Tools that add a mark do not always look for one first.
	data = bytes.TrimLeft(data, mark)
	for _, ending := range [][]byte{[]byte("\r\n"), []byte("\r")} {
		if bytes.Contains(data, ending) {
			data = bytes.ReplaceAll(data, ending, []byte("\n"))
		}
	}
	return Text{Data: data, Unicode: unicode}
}

// sniff returns the size of a code unit. Without a mark it relies on the first
// character being ASCII, as it is in XML and JSON.
func sniff(data []byte) (width int, order binary.ByteOrder) {
	opens := func(r uint32) bool { return r == 0xFEFF || 0 < r && r < utf8.RuneSelf }
	orders := []binary.ByteOrder{binary.LittleEndian, binary.BigEndian}
	for _, order := range orders {
		if len(data) >= 4 && opens(order.Uint32(data)) {
			return 4, order
		}
	}
	for _, order := range orders {
		if len(data) >= 2 && opens(uint32(order.Uint16(data))) {
			return 2, order
		}
	}
	return 1, nil
}

// next returns the first character and its size, which is 0 if it is invalid
// UTF-16 or UTF-32. Invalid UTF-8 gives U+FFFD.
func next(data []byte, width int, order binary.ByteOrder) (r rune, size int) {
	if width == 1 {
		return utf8.DecodeRune(data)
	}
	if len(data) < width {
		return 0, 0
	}
	if width == 4 {
		if unit := order.Uint32(data); unit <= utf8.MaxRune && utf8.ValidRune(rune(unit)) {
			return rune(unit), 4
		}
		return 0, 0
	}
	r = rune(order.Uint16(data))
	if !utf16.IsSurrogate(r) {
		return r, 2
	}
	if len(data) >= 4 {
		r = utf16.DecodeRune(r, rune(order.Uint16(data[2:])))
		if r != utf8.RuneError {
			return r, 4
		}
	}
	return 0, 0
}

var (
	declaration = regexp.MustCompile(`^\s*<\?xml\s[^<>]*\?>`)
	encoding    = regexp.MustCompile(`encoding\s*=\s*["']\s*([^"'\s]*)`)
	utfName     = regexp.MustCompile(`(?i)^(utf|ucs|unicode)`)
)

// XML returns the text without its XML declaration, which may no longer be
// true, and with its line numbers unchanged. It also returns the name of the
// legacy code page that the text is still in, or "" for UTF-8.
func (t Text) XML() (body []byte, codePage string) {
	head := declaration.Find(t.Data)
	// A file that declares UTF-16 and could be read this far was saved as UTF-8.
	if name := encoding.FindSubmatch(head); name != nil && !t.Unicode && !utfName.Match(name[1]) {
		codePage = string(name[1])
	}
	body = t.Data[len(head):]
	if lines := bytes.Count(head, []byte("\n")); lines > 0 {
		body = append(bytes.Repeat([]byte("\n"), lines), body...)
	}
	return body, codePage
}
