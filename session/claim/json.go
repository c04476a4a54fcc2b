package claim

import (
	"encoding/json"
	"errors"
)

// MarshalJSON writes v as it stands in a JWT, where a time is Unix seconds.
func (v Value) MarshalJSON() ([]byte, error) {
	if s, ok := v.AsString(); ok {
		return json.Marshal(s)
	}
	if t, ok := v.AsTime(); ok {
		return json.Marshal(t.Unix())
	}
	if list, ok := v.AsStrings(); ok {
		return json.Marshal(list)
	}
	if v.encoded == "" {
		return []byte("null"), nil
	}
	return []byte(v.String()), nil
}

// UnmarshalJSON reads a string, a boolean, an integer, a list of strings or null.
// JSON has no times, so one that MarshalJSON wrote reads as an integer.
func (v *Value) UnmarshalJSON(data []byte) error {
	var (
		text *string
		flag bool
		n    int64
		list []string
	)
	isText := json.Unmarshal(data, &text) == nil
	switch {
	case isText && text == nil:
		*v = Value{}
	case isText:
		*v = String(*text)
	case json.Unmarshal(data, &flag) == nil:
		*v = Bool(flag)
	case json.Unmarshal(data, &n) == nil:
		*v = Int(n)
	case json.Unmarshal(data, &list) == nil:
		*v = Strings(list...)
	default:
		return errors.New("claim: want a JSON string, boolean, integer or list of strings")
	}
	return nil
}
