package b2c

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/lanyard/lanyard/internal/textfile"
)

const rootName = "TrustFrameworkPolicy"

// A tree is the outcome of parsing a file.
type tree struct {
	// root is nil if the file has none, and partial if there is a fault.
	root *node
	// fault is why the file cannot be used.
	fault    *Problem
	warnings []Problem
	// policy says that the file is, or was meant to be, a policy.
	policy bool
	// gaps has, for a definition, the first placeholder that stands among its
	// elements and has no value. It is an error for the policies that use it.
	gaps map[*node]Problem
	// memory is what the tree takes.
	memory reservation
}

func (l *loader) parse(name string, data []byte) tree {
	body, line, decodeErr := decode(data)
	filler := filler{settings: l.settings, file: name}
	body = filler.fill(body)
	t := treeBuilder{tree: tree{gaps: map[*node]Problem{}, memory: reservation{budget: &l.budget}}, at: place{name, 1}}
	err := t.build(body)
	switch {
	case decodeErr != nil:
		t.fault = new(place{name, line}.problem("%v", decodeErr))
	case filler.fault != nil:
		t.fault = filler.fault
	case err != nil && filler.markup[t.at.line] != "":
		t.fault = new(t.at.problem("%v; the line holds the value of {Settings:%s}", err, filler.markup[t.at.line]))
	case err != nil:
		t.fault = new(t.at.problem("%v", err))
	}
	if t.root != nil {
		t.policy = t.root.is(rootName)
	} else {
		t.policy = bytes.Contains(body, []byte(rootName))
	}
	t.warnings = filler.warnings.list
	return t.tree
}

// decode returns an XML file in UTF-8, or as much as it can and the line of
// the fault.
func decode(data []byte) (body []byte, line int, err error) {
	text, err := textfile.Decode(data)
	body, codePage := text.XML()
	if fault, ok := errors.AsType[*textfile.Error](err); ok {
		return body, fault.Line, fault
	}
	if codePage == "" {
		return body, 0, nil
	}
	// The web's names come first: like Windows editors, they take Latin-1 to
	// mean windows-1252.
	encoding, err := htmlindex.Get(codePage)
	if err != nil {
		encoding, err = ianaindex.IANA.Encoding(codePage)
	}
	if err != nil || encoding == nil {
		return body, 1, fmt.Errorf("the declared encoding %q is not known; save the file as UTF-8", codePage)
	}
	decoded, err := encoding.NewDecoder().Bytes(body)
	if err != nil {
		return body, 1, fmt.Errorf("the text is not valid %s: %w", codePage, err)
	}
	return decoded, 0, nil
}

type treeBuilder struct {
	tree
	at       place
	open     []partialElement
	entities *place // a declaration of entities
}

// A partialElement is still being parsed. It has no node if it is ignored.
type partialElement struct {
	openElement
	node *node
	text []byte
	// definition is the one that it is, or lies in.
	definition *node
}

// build reads body into t.root. It stops early at a root that is no policy.
func (t *treeBuilder) build(body []byte) error {
	decoder := xml.NewDecoder(bytes.NewReader(body))
	for (t.root == nil || t.root.is(rootName)) && t.memory.exceeded == nil {
		t.at.line, _ = decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			if t.root == nil {
				return errors.New("malformed XML: the file holds no element")
			}
			break
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			t.at.line = syntax.Line
			if syntax.Msg == "invalid UTF-8" {
				syntax.Msg += "; save the file as UTF-8, or declare its code page, " +
					`as in <?xml version="1.0" encoding="windows-1252"?>`
			}
			err = errors.New(syntax.Msg)
		}
		if err != nil {
			return fmt.Errorf("malformed XML: %w", err)
		}
		if err := t.take(token); err != nil {
			return err
		}
	}
	return nil
}

func (t *treeBuilder) take(token xml.Token) error {
	last := len(t.open) - 1
	switch token := token.(type) {
	case xml.StartElement:
		return t.start(token)
	case xml.EndElement:
		if e := t.open[last]; e.node != nil {
			e.node.text = string(bytes.TrimSpace(e.text))
			t.memory.take(t.at, len(e.node.text))
		}
		t.open = t.open[:last]
	case xml.CharData:
		if last >= 0 {
			t.text(&t.open[last], token)
		}
	case xml.Directive:
		if bytes.Contains(token, []byte("ENTITY")) {
			t.entities = new(t.at)
		}
	}
	return nil
}

func (t *treeBuilder) text(in *partialElement, text []byte) {
	if in.node == nil {
		return
	}
	if len(in.node.children) == 0 {
		in.text = append(in.text, text...)
	}
	if in.content != branch || bytes.IndexByte(text, '{') < 0 {
		return
	}
	match := placeholder.FindSubmatchIndex(text)
	if match == nil {
		return
	}
	at := place{t.at.file, t.at.line + bytes.Count(text[:match[0]], []byte("\n"))}
	gap := at.problem("%s", needsValue("<"+in.node.name+">", string(text[match[2]:match[3]])))
	if _, known := t.gaps[in.definition]; !known && in.definition != nil {
		t.gaps[in.definition] = gap
		t.memory.take(at, problemCost+len(gap.Message))
	} else if in.definition == nil && t.fault == nil {
		t.fault = &gap
	}
}

func (t *treeBuilder) start(element xml.StartElement) error {
	name := element.Name.Local
	parent := partialElement{openElement: document}
	if len(t.open) > 0 {
		parent = t.open[len(t.open)-1]
	} else if t.root != nil {
		return fmt.Errorf("malformed XML: <%s> follows the end of the policy", name)
	}
	e := partialElement{openElement: parent.enter(name), definition: parent.definition}
	if e.content != ignored {
		e.node = t.newNode(element)
		if parent.node == nil {
			t.root = e.node
		} else {
			parent.node.children = append(parent.node.children, e.node)
		}
		if e.definition == nil && isDefinition(parent.node, e.node) {
			e.definition = e.node
			t.memory.take(t.at, definitionCost+len(e.node.id()))
		}
	}
	t.open = append(t.open, e)
	switch {
	case t.entities != nil:
		t.at = *t.entities
		return errors.New("the DOCTYPE declares entities, which are never expanded; write their text in place")
	case len(t.open) > maxXMLDepth:
		return fmt.Errorf("elements are nested deeper than the limit of %d", maxXMLDepth)
	}
	// encoding/xml lets this through, and which of the two counts is a guess.
	for i, a := range element.Attr {
		for _, earlier := range element.Attr[max(0, i-maxAttributes):i] {
			if earlier.Name == a.Name {
				return fmt.Errorf("malformed XML: <%s> has the attribute %s twice", name, a.Name.Local)
			}
		}
	}
	return nil
}

func (t *treeBuilder) newNode(element xml.StartElement) *node {
	n := &node{place: t.at, name: element.Name.Local, attrs: make([]value, 0, len(element.Attr))}
	cost := nodeCost + len(n.name)
	for _, a := range element.Attr {
		if a.Name.Space != "xmlns" && a.Name.Local != "xmlns" {
			n.attrs = append(n.attrs, value{t.at, a.Name.Local, trim(a.Value)})
		}
		cost += valueCost + textCost(a.Name.Local, a.Value)
	}
	t.memory.take(t.at, cost)
	return n
}

// trim returns a copy if it cuts anything off, so that the rest can be freed.
func trim(text string) string {
	if trimmed := strings.TrimSpace(text); len(trimmed) < len(text) {
		return strings.Clone(trimmed)
	}
	return text
}
