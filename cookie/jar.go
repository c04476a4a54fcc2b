package cookie

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

// Errors of reading and writing cookies.
var (
	// ErrAbsent means that the request does not carry the cookie, or that its
	// time has passed.
	ErrAbsent = errors.New("cookie: absent")
	// ErrUnreadable means that the cookie is damaged, incomplete or foreign.
	ErrUnreadable = errors.New("cookie: unreadable")
	// ErrTooLarge means that a value is too large to keep, and that nothing has changed.
	// Either it needs more cookies than [Options.MaxChunks] allows, or it would take a
	// session or a transaction past its limit in the store.
	ErrTooLarge = errors.New("cookie: value too large")
)

// Config configures a [Jar].
type Config struct {
	// Keys is required.
	Keys Keys
	// Tenant separates Jars that share a host and keys: their cookies have other
	// names and do not open for each other.
	Tenant  string
	Options Options
	// Now defaults to time.Now.
	Now func() time.Time
}

// A Jar holds what a tenant's cookies share: keys, attributes and the start of
// their names. It is safe for concurrent use.
type Jar struct {
	keys    []rootKey
	tenant  string
	options Options
	stem    string
	now     func() time.Time
}

// NewJar returns a Jar, or an error for settings that browsers would refuse.
func NewJar(c Config) (*Jar, error) {
	if c.Keys.ring == nil {
		return nil, errors.New("cookie: Config.Keys is empty, want the result of cookie.ParseKeys")
	}
	options := c.Options.withDefaults()
	if err := options.validate(); err != nil {
		return nil, err
	}
	j := &Jar{keys: c.Keys.ring(), tenant: c.Tenant, options: options, stem: options.Name, now: c.Now}
	if c.Tenant != "" {
		j.stem += "-" + shortHash(c.Tenant)
	}
	if j.now == nil {
		j.now = time.Now
	}
	return j, nil
}

// SameSite returns the SameSite attribute of j's cookies, with the default
// filled in.
func (j *Jar) SameSite() http.SameSite { return j.options.SameSite }

// Raw returns a cookie of sealed bytes. Most hosts want [Define] instead.
//
// The cookie is named "STEM.purpose" and has sub-keys of its own. Lanyard's packages use the
// purposes sso, bound, trans, tx and those that start with logout.
func (j *Jar) Raw(purpose string) (*Raw, error) {
	if !validName(purpose) {
		return nil, fmt.Errorf("cookie: purpose is %q, %s", purpose, wantName)
	}
	return j.raw("." + purpose)
}

func (j *Jar) raw(suffix string) (*Raw, error) {
	s, err := newSealer(j.keys, j.options.Codec, suffix, j.tenant)
	if err != nil {
		return nil, err
	}
	return &Raw{options: &j.options, sealer: s, name: j.stem + suffix}, nil
}
