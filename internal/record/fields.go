package record

import (
	"iter"

	"github.com/lanyard/lanyard/internal/wire"
)

// A Tag names an optional field. A reader that does not know an even tag ignores
// the field and keeps it. One that does not know an odd tag refuses the session.
// A tag's number is never used for anything else.
type Tag int

// known reports whether this release understands the odd tag t.
func (t Tag) known() bool {
	return t == tagBinding || t == tagDeadline || t == tagEndsWith || t == tagPendingReset
}

// Fields are a session's optional fields: pairs of a tag and a value that is not
// empty, by rising tag. They stay encoded, which is what keeps unknown ones.
type Fields string

func (f Fields) all() iter.Seq2[Tag, string] {
	return func(yield func(Tag, string) bool) {
		for r := wire.NewReader(string(f)); r.More(); {
			if !yield(Tag(r.Int()), r.String()) {
				return
			}
		}
	}
}

// Get returns one field, or "".
func (f Fields) Get(want Tag) string {
	for tag, value := range f.all() {
		if tag == want {
			return value
		}
	}
	return ""
}

// Set replaces one field. An empty value removes it.
func (f *Fields) Set(tag Tag, value string) {
	if f.Get(tag) == value {
		return
	}
	var before, after wire.Writer
	add := func(w *wire.Writer, tag Tag, value string) {
		w.Int(int(tag))
		w.String(value)
	}
	for other, kept := range f.all() {
		if other < tag {
			add(&before, other, kept)
		} else if other > tag {
			add(&after, other, kept)
		}
	}
	if value != "" {
		add(&before, tag, value)
	}
	*f = Fields(append(before, after...))
}

// readFields reads to the end of r, and reports whether the session may be used.
func readFields(r *wire.Reader) (f Fields, understood bool) {
	start := *r
	understood = true
	var last Tag
	for r.More() {
		tag := Tag(r.Int())
		if r.String() == "" || tag <= last {
			r.Fail()
		}
		if tag%2 != 0 && !tag.known() {
			understood = false
		}
		last = tag
	}
	return Fields(r.Since(start)), understood
}
