package samlslo

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"github.com/lanyard/lanyard/internal/textfile"
)

// These limits keep the parser's memory small, however large the document is.
const (
	maxDepth   = 64
	maxTagSize = 64 << 10
	// maxPartSize bounds one text or comment, and an entity that is read from
	// metadata. Logos are often embedded there.
	maxPartSize = 4 << 20
)

const (
	samlVersion = "2.0"
	protocolNS  = "urn:oasis:names:tc:SAML:2.0:protocol"
	metadataNS  = "urn:oasis:names:tc:SAML:2.0:metadata"
)

var errLongPart = fmt.Errorf("is longer than %d MiB", maxPartSize>>20)

// A decoder is an xml.Decoder that fails with errLongPart once it has read
// maxPartSize bytes since the last call of startPart.
type decoder struct {
	*xml.Decoder
	input *partReader
}

func (d decoder) startPart() { d.input.left = maxPartSize }

// newDecoder reads UTF-8 whatever the text declares: .NET often declares the
// UTF-16 of its strings.
func newDecoder(text io.Reader) decoder {
	input := &partReader{Reader: bufio.NewReader(text), left: maxPartSize}
	d := xml.NewDecoder(input)
	d.CharsetReader = func(string, io.Reader) (io.Reader, error) { return input, nil }
	return decoder{d, input}
}

func messageDecoder(data []byte) decoder { return newDecoder(bytes.NewReader(data)) }

// fileDecoder reads a file in any encoding, without making a copy of it. Text in a
// legacy code page becomes U+FFFD, which does no harm in the names of people and
// organisations.
func fileDecoder(data []byte) decoder {
	text := textfile.NewReader(data)
	// The reader returns a fault in the encoding again on the next read.
	head, _ := io.ReadAll(io.LimitReader(text, 1<<10))
	withoutDeclaration, _ := textfile.Text{Data: head}.XML()
	return newDecoder(io.MultiReader(bytes.NewReader(withoutDeclaration), text))
}

// A partReader limits ReadByte, which is the only method that xml.Decoder calls.
type partReader struct {
	*bufio.Reader
	left int
}

func (r *partReader) ReadByte() (byte, error) {
	r.left--
	if r.left < 0 {
		return 0, errLongPart
	}
	return r.Reader.ReadByte()
}

// check reads the whole document. It accepts one well-formed element that is within
// the limits and has no DTD. Its errors continue a sentence that begins with the
// document's name, and quote nothing from it.
func (d decoder) check() error {
	var depth, roots int
	for {
		d.startPart()
		start := d.InputOffset()
		token, err := d.Token()
		line, _ := d.InputPos()
		if fault, ok := errors.AsType[*textfile.Error](err); ok {
			return fmt.Errorf("cannot be read: %w", fault)
		}
		end := errors.Is(err, io.EOF)
		switch {
		case end && roots == 0:
			return errors.New("is empty, or is not XML")
		case end && roots > 1:
			return fmt.Errorf("has %d root elements, want one", roots)
		case end:
			return nil
		case errors.Is(err, errLongPart):
			return fmt.Errorf("has a text, comment or tag at line %d that %w", line, err)
		case err != nil:
			return fmt.Errorf("is not well-formed XML at line %d", line)
		}
		switch token.(type) {
		case xml.Directive:
			return errors.New("has a DTD, which is not allowed")
		case xml.StartElement:
			if d.InputOffset()-start > maxTagSize {
				return fmt.Errorf("has a tag at line %d that is longer than %d KiB", line, maxTagSize>>10)
			}
			if depth == 0 {
				roots++
			}
			depth++
			if depth > maxDepth {
				return fmt.Errorf("nests elements more than %d deep", maxDepth)
			}
		case xml.EndElement:
			depth--
		}
	}
}

// skip reads to the end of the current element, which may have any size.
func (d decoder) skip() error {
	for depth := 1; depth > 0; {
		d.startPart()
		token, err := d.Token()
		switch token.(type) {
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// attribute returns the value of an attribute without a prefix, or "" unless
// there is exactly one. A struct tag would also match a namespace declaration of
// that name, which a signature does not cover.
func attribute(attrs []xml.Attr, name string) (value string) {
	seen := false
	for _, a := range attrs {
		if a.Name == (xml.Name{Local: name}) {
			if seen {
				return ""
			}
			seen = true
			value = a.Value
		}
	}
	return value
}
