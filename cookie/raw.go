package cookie

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	// maxAttempts bounds the values of one name that Read tries to open. A
	// browser sends several only when they differ in domain, path or partition.
	maxAttempts = 8
	// maxInstances is about as many cookies as a browser keeps for one site.
	maxInstances = 180
)

// A Raw is a cookie of sealed bytes. The server enforces no expiry on it, so put
// a deadline in the data if you need one. It is safe for concurrent use.
type Raw struct {
	options *Options
	sealer  *sealer
	name    string
}

// A Value is the content of a [Raw] cookie.
type Value struct {
	Data []byte
	// Stale reports that an older key or another codec sealed it, so that it
	// should be written again.
	Stale bool
}

// Name returns the cookie's name in the browser.
func (c *Raw) Name() string { return c.name }

// Instance returns a separate cookie for id, such as one for each app. Its name
// is c's name and a hash of id. A value written for one id opens for no other.
func (c *Raw) Instance(id string) *Raw { return c.named(c.name + "." + shortHash(id)) }

// Instances returns the cookies made by [Raw.Instance] that r carries, up to 180.
func (c *Raw) Instances(r *http.Request) []*Raw {
	prefix := c.name + "."
	var found []*Raw
	for name := range pairs(r, prefix) {
		name, _, _ = strings.Cut(name, chunkMark)
		id, ok := strings.CutPrefix(name, prefix)
		if !ok || !validName(id) || slices.ContainsFunc(found, func(f *Raw) bool { return f.name == name }) {
			continue
		}
		found = append(found, c.named(name))
		if len(found) == maxInstances {
			break
		}
	}
	return found
}

func (c *Raw) named(name string) *Raw { return &Raw{options: c.options, sealer: c.sealer, name: name} }

// Read opens the cookie and passes its value to accept. It returns [ErrAbsent] if the request
// does not carry the cookie, and [ErrUnreadable] if no value was accepted.
//
// A request can carry several cookies of one name. Read tries them until accept returns true.
func (c *Raw) Read(r *http.Request, accept func(Value) bool) error {
	err := ErrAbsent
	attempts := 0
	for name, text := range pairs(r, c.name) {
		i := chunkIndex(c.name, name)
		if i < 0 {
			continue
		}
		err = ErrUnreadable
		if i > 0 || !fits(name, text) || (!isSplit(text) && !c.sealer.recognises(text)) {
			continue
		}
		attempts++
		if attempts > maxAttempts {
			break
		}
		if isSplit(text) {
			text = join(r, name, text)
		}
		if v, ok := c.sealer.open(name, text); ok && accept(v) {
			return nil
		}
	}
	return err
}

// Write seals data into the response and marks the response uncacheable. With a maxAge
// of 0 the cookie ends with the browser.
//
// It replaces an earlier Write or Delete on the same response, and sets nothing if it fails.
func (c *Raw) Write(w http.ResponseWriter, r *http.Request, data []byte, maxAge time.Duration) error {
	text, err := c.sealer.seal(c.name, data)
	if err != nil {
		return err
	}
	chunks, err := split(c.name, text, c.options.MaxChunks)
	if err != nil {
		return err
	}
	c.options.replace(w, r, c.name, chunks, maxAge)
	return nil
}

// Delete removes the cookie, with every chunk that r carries. It also takes back an earlier
// Write on the same response.
func (c *Raw) Delete(w http.ResponseWriter, r *http.Request) { c.options.replace(w, r, c.name, nil, 0) }

// Revert takes back a Write or Delete on the same response, so that the browser
// keeps what it has.
func (c *Raw) Revert(w http.ResponseWriter) { c.options.replace(w, &http.Request{}, c.name, nil, 0) }

// Seal returns data sealed as this cookie's value, for text that travels elsewhere, such
// as in a form or a URL. The text is never split, and is not tied to a browser.
// Use a Raw of its own for it, since a browser could also send it as the cookie.
func (c *Raw) Seal(data []byte) (string, error) { return c.sealer.seal(c.name, data) }

// Open returns what [Raw.Seal] sealed, or [ErrUnreadable].
func (c *Raw) Open(text string) (Value, error) {
	if !c.sealer.recognises(text) {
		return Value{}, ErrUnreadable
	}
	v, ok := c.sealer.open(c.name, text)
	if !ok {
		return Value{}, ErrUnreadable
	}
	return v, nil
}
