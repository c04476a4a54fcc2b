package cookie

import (
	"iter"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/nocache"
)

// maxPairs bounds the work of one look at a request. Browsers keep about 180
// cookies for a site.
const maxPairs = 1000

// pairs yields the request's cookies whose names start with prefix. Unlike
// Request.Cookies it allocates nothing, and leaves the cookies of other
// programs unexamined.
func pairs(r *http.Request, prefix string) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		left := maxPairs
		for _, line := range r.Header["Cookie"] {
			for line != "" && left > 0 {
				left--
				pair := line
				if end := strings.IndexByte(line, ';'); end >= 0 {
					pair, line = line[:end], line[end+1:]
				} else {
					line = ""
				}
				pair = strings.TrimSpace(pair)
				if !strings.HasPrefix(pair, prefix) {
					continue
				}
				if end := strings.IndexByte(pair, '='); end >= 0 && !yield(pair[:end], pair[end+1:]) {
					return
				}
			}
		}
	}
}

// replace makes values the whole content of the cookie called name: it takes
// back what the response already says about it, sets one chunk for each value,
// and deletes the other chunks that the request carries.
func (o *Options) replace(w http.ResponseWriter, r *http.Request, name string, values []string, maxAge time.Duration) {
	lines := slices.DeleteFunc(slices.Clone(w.Header()["Set-Cookie"]), func(line string) bool {
		set, _, _ := strings.Cut(line, "=")
		return chunkIndex(name, set) >= 0
	})
	kept := len(lines)

	var carried [mostChunks]bool
	for have := range pairs(r, name) {
		if i := chunkIndex(name, have); i >= 0 {
			carried[i] = true
		}
	}
	// Rounded up: a Max-Age of 0 would mean "no expiry" to net/http.
	seconds := int((max(maxAge, 0) + time.Second - 1) / time.Second)
	for i := range carried {
		if i < len(values) {
			lines = append(lines, o.line(chunkName(name, i), values[i], seconds))
		} else if carried[i] {
			lines = append(lines, o.line(chunkName(name, i), "", -1))
		}
	}

	if len(lines) == 0 {
		w.Header().Del("Set-Cookie")
		return
	}
	w.Header()["Set-Cookie"] = lines
	if len(lines) > kept {
		nocache.Forbid(w.Header())
	}
}

func (o *Options) line(name, value string, maxAge int) string {
	c := http.Cookie{ //nolint:gosec // Secure unless the host chose InsecureHTTP.
		Name: name, Value: value, MaxAge: maxAge,
		Domain: o.Domain, Path: o.Path, SameSite: o.SameSite, Partitioned: o.Partitioned,
		Secure: !o.InsecureHTTP, HttpOnly: true,
	}
	return c.String()
}
