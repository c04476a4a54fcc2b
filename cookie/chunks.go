package cookie

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

// A value that does not fit one cookie is split into n chunks:
//
//	name    = n "~" tag "~" first part
//	name~1  = tag "~" second part, and so on
//
// The tag is a hash of the whole value. It tells the chunks of two values apart
// when a browser holds both; authenticity comes from the seal alone.
const (
	maxCookieSize = 4096
	chunkMark     = "~"
)

func fits(name, value string) bool { return len(name)+len("=")+len(value) <= maxCookieSize }

func chunkName(name string, i int) string {
	if i == 0 {
		return name
	}
	return name + chunkMark + strconv.Itoa(i)
}

// chunkIndex returns which chunk of name the cookie called have is, or -1.
func chunkIndex(name, have string) int {
	rest, ok := strings.CutPrefix(have, name)
	switch {
	case ok && rest == "":
		return 0
	case ok && len(rest) == 2 && rest[:1] == chunkMark && rest[1] > '0' && rest[1] < '0'+mostChunks:
		return int(rest[1] - '0')
	}
	return -1
}

func split(name, text string, budget int) ([]string, error) {
	if fits(name, text) {
		return []string{text}, nil
	}
	tag := shortHash(text) + chunkMark
	// Each chunk spends two bytes on a number: in the value or in the name.
	room := maxCookieSize - len(name) - len("=") - len(tag) - len("1~")
	n := (len(text) + room - 1) / room
	if n > budget {
		return nil, fmt.Errorf("%w: %s needs %d cookies, and Options.MaxChunks is %d", ErrTooLarge, name, n, budget)
	}
	chunks := make([]string, n)
	for i := range chunks {
		chunks[i] = tag + text[i*room:min((i+1)*room, len(text))]
	}
	chunks[0] = strconv.Itoa(n) + chunkMark + chunks[0]
	return chunks, nil
}

func isSplit(value string) bool { return len(value) > 2 && value[1:2] == chunkMark }

// join returns the value whose first chunk is head, or "" if one is missing.
// It follows the format's limit, not the budget, so that lowering the budget
// loses nobody's cookie.
func join(r *http.Request, name, head string) string {
	n := int(head[0] - '0')
	tag, first, ok := strings.Cut(head[2:], chunkMark)
	if !ok || n < 2 || n > mostChunks {
		return ""
	}
	tag += chunkMark
	parts := make([]string, n)
	parts[0] = first
	missing := n - 1
	for have, value := range pairs(r, name) {
		i := chunkIndex(name, have)
		if i <= 0 || i >= n || parts[i] != "" {
			continue
		}
		if part, ok := strings.CutPrefix(value, tag); ok && part != "" && fits(have, value) {
			parts[i] = part
			missing--
		}
	}
	if missing > 0 {
		return ""
	}
	return strings.Join(parts, "")
}
