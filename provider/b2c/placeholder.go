package b2c

import (
	"bytes"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
)

var placeholder = regexp.MustCompile(`(?i)\{\s*Settings\s*:\s*([^{}]*?)\s*\}`)

func needsValue(subject, name string) string {
	return fmt.Sprintf("%s needs a value for the placeholder {Settings:%s}", subject, name)
}

// unfilled says which placeholder in v has no value, or returns "".
func (v value) unfilled() string {
	if match := placeholder.FindStringSubmatch(v.text); match != nil {
		return needsValue(v.name, match[1])
	}
	return ""
}

// settings are the values of placeholders, by folded name.
type settings struct {
	// plain are those of Options.Settings, and built those of Options.Environment.
	plain, built map[string]string
}

func newSettings(opts Options) settings {
	s := settings{plain: map[string]string{}}
	for _, name := range slices.Sorted(maps.Keys(opts.Settings)) {
		s.plain[fold(name)] = opts.Settings[name]
	}
	if opts.Environment != nil {
		s.built = opts.Environment.values
	}
	return s
}

// lookUp returns the value of a placeholder in a file, and whether that value is
// written in XML, with its special characters already escaped.
func (s settings) lookUp(file, name string) (value string, isXML, ok bool) {
	name = fold(name)
	if value, ok := s.plain[name]; ok {
		return value, false, true
	}
	stem := strings.TrimSuffix(path.Base(file), path.Ext(file))
	switch name {
	case "filename":
		return stem, false, true
	case "policyfilename":
		return strings.ReplaceAll(stem, "B2C_1A_", ""), false, true
	}
	value, ok = s.built[name]
	return value, true, ok
}

// A filler fills in the placeholders of one file before it is parsed, so that a
// value can be an element or an attribute. No line changes its number.
type filler struct {
	settings
	file string

	// markup names, by line, a placeholder whose value went in unescaped.
	markup   map[int]string
	warnings problems
	// fault is the first thing in the filled text that must not be parsed.
	fault *Problem
}

// fill returns the text with the values in place. It repeats itself, because a
// value may hold placeholders too.
func (f *filler) fill(text []byte) []byte {
	f.markup = map[int]string{}
	for range maxPlaceholderDepth + 1 {
		pass := fillPass{filler: f, text: text, line: 1}
		f.fault = nil
		text = pass.run()
		if pass.last == "" || pass.stopped {
			return text
		}
		at := place{f.file, pass.lastLine}
		f.fault = new(at.problem("the value of {Settings:%s} refers to itself, "+
			"or placeholders are nested deeper than the limit of %d", pass.last, maxPlaceholderDepth))
	}
	return text
}

// A fillPass goes through the text once.
type fillPass struct {
	*filler
	text, out []byte
	copied    int // how much of text is in out
	counted   int // how much of text has had its lines counted
	line      int

	// last is the last placeholder that got a value.
	last     string
	lastLine int
	// stopped says that out was cut short at a limit.
	stopped bool
}

func (p *fillPass) run() []byte {
	for piece := range scan(p.text) {
		if piece.attributes > maxAttributes {
			p.stop(piece.start, "<%s> has more than the limit of %d attributes", piece.element, maxAttributes)
		}
		for at := piece.start; !p.stopped; {
			i := bytes.IndexByte(p.text[at:piece.end], '{')
			if i < 0 {
				break
			}
			match := placeholder.FindSubmatchIndex(p.text[at+i : piece.end])
			if match == nil {
				break
			}
			at += i
			p.replace(piece, at+match[0], at+match[1], string(p.text[at+match[2]:at+match[3]]))
			at += match[1]
		}
		if p.stopped {
			return p.out
		}
	}
	if p.copied == 0 {
		return p.text
	}
	return append(p.out, p.text[p.copied:]...)
}

// placeOf returns the place of an offset. Offsets come in rising order.
func (p *fillPass) placeOf(offset int) place {
	p.line += bytes.Count(p.text[p.counted:offset], []byte("\n"))
	p.counted = offset
	return place{p.file, p.line}
}

func (p *fillPass) stop(offset int, format string, args ...any) {
	p.fault = new(p.placeOf(offset).problem(format, args...))
	p.stopped = true
	p.out = append(p.out, p.text[p.copied:offset]...)
}

func (p *fillPass) replace(in piece, start, end int, name string) {
	at := p.placeOf(start)
	value, isXML, ok := p.lookUp(p.file, name)
	switch {
	case !ok && in.context == inTag:
		// Without the placeholder the rest can be parsed, which tells the file's id.
		if p.fault == nil {
			p.fault = new(at.problem("%s", needsValue("<"+in.element+">", name)))
		}
		p.write(start, end, strings.Repeat(" ", end-start))
		return
	case !ok, in.context == inComment && !strings.HasPrefix(strings.TrimSpace(value), "-->"):
		return
	}
	isMarkup := strings.Contains(value, "<") || strings.Contains(value, "-->")
	switch {
	case isXML, in.context == inTag, in.context == inComment, in.context == amongElements && isMarkup:
		if !isMarkup && in.context != inCDATA {
			value = ampersand.ReplaceAllStringFunc(value, escapeLoneAmpersand)
		}
		value = asReturns.Replace(value)
		if len(p.markup) < maxNotes {
			p.markup[at.line] = name
		}
	case in.context == inCDATA:
		value = "]]>" + asText.Replace(value) + "<![CDATA["
	default:
		value = asText.Replace(value)
	}
	isText := !isMarkup && strings.TrimSpace(value) != "" && !placeholder.MatchString(value)
	if isText && in.context == amongElements && in.element != "" && len(p.warnings.list) < maxNotes {
		p.warnings.add(at.problem("the value of {Settings:%s} is text, and <%s> holds only elements; it is ignored",
			name, in.element))
	}
	p.last = name
	p.lastLine = at.line
	p.write(start, end, value)
}

func (p *fillPass) write(start, end int, value string) {
	if len(p.out)+len(value)+start-p.copied > maxFileBytes {
		p.stop(start, "with its placeholders filled in, the file is larger than the limit of %d MiB", maxFileBytes>>20)
		return
	}
	if p.out == nil {
		p.out = make([]byte, 0, len(p.text)+len(p.text)/8)
	}
	p.out = append(append(p.out, p.text[p.copied:start]...), value...)
	p.out = append(p.out, bytes.Repeat([]byte("\n"), bytes.Count(p.text[start:end], []byte("\n")))...)
	p.copied = end
}

var (
	// asText escapes a value so that it is parsed back as it was. That includes a
	// brace, which the next pass would otherwise take for a placeholder.
	asText = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&#34;", "'", "&#39;",
		"\n", "&#10;", "\r", "&#13;", "{", "&#123;")
	// asReturns ends a value's lines with carriage returns. The parser reads them
	// as line breaks, but does not count them.
	asReturns = strings.NewReplacer("\r\n", "\r", "\n", "\r")
	ampersand = regexp.MustCompile(`&(#?\w+;)?`)
)

func escapeLoneAmpersand(match string) string {
	if match == "&" {
		return "&amp;"
	}
	return match
}
