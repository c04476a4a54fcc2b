// Package claim holds typed facts about a user: strings, booleans, integers,
// times and lists of strings. A claim keeps its type through cookies and stores.
package claim

import (
	"strconv"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/wire"
)

// A Set holds claims by name. Names are case-sensitive.
type Set map[string]Value

// A Value is one claim's value. Values are immutable and compare with ==. The
// zero Value is what a missing claim reads as.
type Value struct {
	// encoded is a tag and then the content, exactly as it is stored.
	encoded string
}

const (
	tagString  = "s" // the bytes
	tagBool    = "b" // "true" or "false"
	tagInt     = "i" // decimal
	tagTime    = "t" // decimal Unix seconds, ".", decimal nanoseconds
	tagStrings = "l" // a wire list of strings
)

// String returns a string Value.
func String(s string) Value { return Value{tagString + s} }

// Bool returns a boolean Value.
func Bool(b bool) Value { return Value{tagBool + strconv.FormatBool(b)} }

// Int returns an integer Value.
func Int(n int64) Value { return Value{tagInt + strconv.FormatInt(n, 10)} }

// Time returns a Value for the instant t. Its zone is not kept.
func Time(t time.Time) Value {
	return Value{tagTime + strconv.FormatInt(t.Unix(), 10) + "." + strconv.Itoa(t.Nanosecond())}
}

// Strings returns a Value for a list of strings.
func Strings(list ...string) Value {
	w := wire.Writer(tagStrings)
	w.Strings(list)
	return Value{string(w)}
}

// IsEmpty reports whether v is missing, an empty string or an empty list. Such
// a claim is never persisted.
func (v Value) IsEmpty() bool {
	return v.encoded == "" || v.encoded == tagString || v.encoded == tagStrings+"\x00"
}

// AsString returns the string that v holds, if it holds one.
func (v Value) AsString() (string, bool) {
	if s, ok := strings.CutPrefix(v.encoded, tagString); ok {
		return s, true
	}
	return "", false
}

// AsBool returns the boolean that v holds, if it holds one.
func (v Value) AsBool() (value, ok bool) {
	value = v.encoded == tagBool+"true"
	return value, value || v.encoded == tagBool+"false"
}

// AsInt returns the integer that v holds, if it holds one.
func (v Value) AsInt() (int64, bool) {
	if text, ok := strings.CutPrefix(v.encoded, tagInt); ok {
		n, err := strconv.ParseInt(text, 10, 64)
		return n, err == nil
	}
	return 0, false
}

// AsTime returns the time that v holds, in UTC, if it holds one.
func (v Value) AsTime() (time.Time, bool) {
	text, ok := strings.CutPrefix(v.encoded, tagTime)
	if !ok {
		return time.Time{}, false
	}
	whole, fraction, _ := strings.Cut(text, ".")
	seconds, errSeconds := strconv.ParseInt(whole, 10, 64)
	nanos, errNanos := strconv.ParseInt(fraction, 10, 64)
	return time.Unix(seconds, nanos).UTC(), errSeconds == nil && errNanos == nil
}

// AsStrings returns the list that v holds, if it holds one.
func (v Value) AsStrings() ([]string, bool) {
	data, ok := strings.CutPrefix(v.encoded, tagStrings)
	if !ok {
		return nil, false
	}
	r := wire.NewReader(data)
	list := make([]string, r.Count())
	for i := range list {
		list[i] = r.String()
	}
	return list, r.Done()
}

// String returns any Value as text: a time in RFC 3339, a list joined by ", ",
// and a missing claim as "".
func (v Value) String() string {
	if v.encoded == "" {
		return ""
	}
	if t, ok := v.AsTime(); ok {
		return t.Format(time.RFC3339Nano)
	}
	if list, ok := v.AsStrings(); ok {
		return strings.Join(list, ", ")
	}
	return v.encoded[1:]
}
