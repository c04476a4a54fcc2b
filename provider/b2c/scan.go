package b2c

import (
	"bytes"
	"iter"
)

// A textContext is the sort of place where some text of an XML file stands.
type textContext int

const (
	amongElements textContext = iota // directly in a branch, or outside the root
	inText                           // in any other element
	inValue                          // between the quotes of an attribute
	inTag                            // in a tag, outside quotes
	inCDATA
	inComment // or in a processing instruction
)

// A piece is a stretch of a file that has one context.
type piece struct {
	start, end int
	context    textContext
	// element is the name of the tag that the piece is part of, or else that of
	// the element around it.
	element string
	// attributes counts those of the tag so far.
	attributes int
}

// scan cuts XML into pieces. Unlike a parser it accepts any text, so it can run
// while placeholders still make the file malformed.
func scan(text []byte) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		s := scanner{text: text, yield: yield, open: []scanned{{openElement: document}}}
		for s.at < len(text) {
			if !s.next() {
				return
			}
		}
	}
}

type scanner struct {
	text  []byte
	at    int
	open  []scanned
	yield func(piece) bool
}

type scanned struct {
	openElement
	spelling string
}

// next yields what stands at s.at, and reports whether to go on.
func (s *scanner) next() bool {
	rest := s.text[s.at:]
	parent := s.open[len(s.open)-1]
	p := piece{context: inText, element: parent.spelling}
	switch {
	case bytes.HasPrefix(rest, []byte("<!--")):
		return s.emit(piece{context: inComment}, through(rest, len("<!--"), "-->"))
	case bytes.HasPrefix(rest, []byte("<?")):
		return s.emit(piece{context: inComment}, through(rest, len("<?"), "?>"))
	case bytes.HasPrefix(rest, []byte("<![CDATA[")):
		return s.emit(piece{context: inCDATA}, through(rest, 0, "]]>"))
	case rest[0] == '<':
		return s.tag()
	case parent.content == branch:
		p.context = amongElements
	}
	return s.emit(p, before(rest, "<"))
}

func (s *scanner) tag() bool {
	start := s.at
	isEnd := bytes.HasPrefix(s.text[start:], []byte("</"))
	name := bytes.TrimPrefix(s.text[start+1:], []byte("/"))
	name = name[:before(name, " \t\r\n/>{\"'")]
	p := piece{element: string(name[bytes.IndexByte(name, ':')+1:])}
	for {
		p.context = inTag
		if !s.emit(p, before(s.text[s.at:], `>"'`)) || s.at == len(s.text) {
			return false
		}
		if s.text[s.at] == '>' {
			break
		}
		p.context = inValue
		p.attributes++
		if !s.emit(p, through(s.text[s.at:], 1, string(s.text[s.at]))) {
			return false
		}
	}
	s.at++
	switch {
	case isEnd:
		s.open = s.open[:max(1, len(s.open)-1)]
	case s.text[s.at-2] != '/' && s.text[start+1] != '!':
		s.open = append(s.open, scanned{s.open[len(s.open)-1].enter(p.element), p.element})
	}
	// The parser refuses the file where it is nested this deep.
	return len(s.open) <= 2*maxXMLDepth
}

func (s *scanner) emit(p piece, length int) bool {
	p.start, p.end = s.at, s.at+length
	s.at = p.end
	return s.yield(p)
}

// before returns the length of text up to the first of some characters.
func before(text []byte, chars string) int {
	if i := bytes.IndexAny(text, chars); i >= 0 {
		return i
	}
	return len(text)
}

// through returns the length of text up to the end of the first closer that
// follows the skipped bytes.
func through(text []byte, skip int, closer string) int {
	if i := bytes.Index(text[skip:], []byte(closer)); i >= 0 {
		return skip + i + len(closer)
	}
	return len(text)
}
