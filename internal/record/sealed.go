package record

import (
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/lanyard/lanyard/internal/wire"
)

// A sealed record holds a sealed value: some text, a dot, and base64. It keeps the last part as
// bytes, so that sealing adds little to a session of any size. To a release that cannot open it,
// it is of a newer format, and so is left alone.

// ErrSealed is the ErrNewerFormat of a record that none of the keys opens.
var ErrSealed = fmt.Errorf("%w, or is sealed with a key that is not in Config.Keys", ErrNewerFormat)

// EncodeSealed returns the data of the record that holds a sealed value.
func EncodeSealed(value string) ([]byte, error) {
	i := strings.LastIndexByte(value, '.') + 1
	sealed, err := base64.RawURLEncoding.DecodeString(value[i:])
	w := wire.Writer{layoutSealed}
	w.String(value[:i])
	w.String(string(sealed))
	return withChecksum(w), err
}

// DecodeSealed returns the value in the [Content] of what EncodeSealed wrote. It reports false
// for any other record.
func DecodeSealed(content string) (value string, ok bool) {
	if content == "" || content[0] != layoutSealed {
		return "", false
	}
	r := wire.NewReader(content[1:])
	start := r.String()
	return start + base64.RawURLEncoding.EncodeToString([]byte(r.String())), true
}
