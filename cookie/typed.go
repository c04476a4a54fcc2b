package cookie

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"
)

// Browsers cut a longer lifetime down to this.
const longestMaxAge = 400 * 24 * time.Hour

// A Spec describes a cookie for [Define].
type Spec struct {
	// Name is the end of the cookie's name, after the Jar's stem and "_". It has up to 64
	// letters, digits, "-" and "_".
	Name string
	// MaxAge is how long the cookie lasts, up to 400 days. With 0 it ends with the browser.
	// For a sealed cookie, the server's clock enforces it too.
	MaxAge time.Duration
	// InsecurePlain leaves the value unsealed, so that a load balancer can read
	// it and the user can change it. The type must be string.
	InsecurePlain bool
}

// A Cookie holds a value of type T, encoded as JSON. It is safe for concurrent
// use.
type Cookie[T any] struct {
	raw  *Raw
	spec Spec
	now  func() time.Time
}

type envelope[T any] struct {
	Value   T         `json:"value"`
	Expires time.Time `json:"expires,omitzero"`
}

// Define returns the cookie that spec describes.
func Define[T any](j *Jar, spec Spec) (*Cookie[T], error) {
	_, isString := any(new(T)).(*string)
	switch {
	case j == nil:
		return nil, fmt.Errorf("cookie: defining %q: the Jar is nil", spec.Name)
	case !validName(spec.Name):
		return nil, fmt.Errorf("cookie: Spec.Name is %q, %s", spec.Name, wantName)
	case spec.MaxAge < 0 || spec.MaxAge > longestMaxAge:
		return nil, fmt.Errorf("cookie: Spec.MaxAge is %v, want 0 to 400 days", spec.MaxAge)
	case spec.InsecurePlain && !isString:
		return nil, fmt.Errorf("cookie: Spec.InsecurePlain is set for %T, want string", *new(T))
	}
	raw, err := j.raw("_" + spec.Name)
	if err != nil {
		return nil, err
	}
	return &Cookie[T]{raw: raw, spec: spec, now: j.now}, nil
}

// Name returns the cookie's name in the browser.
func (c *Cookie[T]) Name() string { return c.raw.name }

// Get returns the cookie's value. Its error is [ErrAbsent] or [ErrUnreadable].
func (c *Cookie[T]) Get(r *http.Request) (T, error) {
	var value T
	if plain, ok := any(&value).(*string); ok && c.spec.InsecurePlain {
		var err error
		*plain, err = c.getPlain(r)
		return value, err
	}
	expired := false
	err := c.raw.Read(r, func(v Value) bool {
		var e envelope[T]
		if json.Unmarshal(v.Data, &e) != nil {
			return false
		}
		if !e.Expires.IsZero() && !c.now().Before(e.Expires) {
			expired = true
			return false
		}
		value = e.Value
		return true
	})
	if err != nil && expired {
		err = ErrAbsent
	}
	return value, err
}

// Set writes the value and marks the response uncacheable. If the value does not fit, the
// error wraps [ErrTooLarge].
func (c *Cookie[T]) Set(w http.ResponseWriter, r *http.Request, value T) error {
	if plain, ok := any(value).(string); ok && c.spec.InsecurePlain {
		return c.setPlain(w, r, plain)
	}
	e := envelope[T]{Value: value}
	if c.spec.MaxAge > 0 {
		e.Expires = c.now().Add(c.spec.MaxAge).UTC()
	}
	data, err := json.Marshal(e)
	if err != nil {
		return fmt.Errorf("cookie: encoding %s: %w", c.raw.name, err)
	}
	return c.raw.Write(w, r, data, c.spec.MaxAge)
}

// Delete removes the cookie if r carries it.
func (c *Cookie[T]) Delete(w http.ResponseWriter, r *http.Request) { c.raw.Delete(w, r) }

func (c *Cookie[T]) getPlain(r *http.Request) (string, error) {
	result := ErrAbsent
	for name, text := range pairs(r, c.raw.name) {
		if name != c.raw.name {
			continue
		}
		if value, err := url.PathUnescape(text); err == nil && fits(name, text) {
			return value, nil
		}
		result = ErrUnreadable
	}
	return "", result
}

func (c *Cookie[T]) setPlain(w http.ResponseWriter, r *http.Request, value string) error {
	text := url.PathEscape(value)
	if !fits(c.raw.name, text) {
		return fmt.Errorf("%w: %s is plain and must fit %d bytes", ErrTooLarge, c.raw.name, maxCookieSize)
	}
	c.raw.options.replace(w, r, c.raw.name, []string{text}, c.spec.MaxAge)
	return nil
}
