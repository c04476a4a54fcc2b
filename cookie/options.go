package cookie

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strings"
)

// Options are the attributes and the encoding of a [Jar]'s cookies. Most hosts need none:
// the zero value gives Secure, HttpOnly, SameSite=None, Path=/ and the __Host- prefix.
type Options struct {
	// Name starts the name of every cookie: up to 64 letters, digits, "-" and
	// "_". The default is "lanyard" behind the strongest prefix that the other
	// options allow: __Host-, __Secure- or none.
	Name string
	// SameSite defaults to None, which sign-in and sign-out across sites need,
	// and to Lax with InsecureHTTP.
	SameSite http.SameSite
	// Domain shares the cookies with subdomains, which can then read and replace
	// them. Browsers refuse a public suffix such as co.uk, which is not checked.
	Domain string
	// Path defaults to "/".
	Path string
	// Partitioned keeps separate cookies for each top-level site (CHIPS).
	// Chromium allows all of a site's partitioned cookies 10 KiB together.
	Partitioned bool
	// InsecureHTTP drops the Secure attribute, so cookies travel in the clear.
	InsecureHTTP bool
	// Codec seals new values. Values of every codec always open.
	Codec Codec
	// MaxChunks is how many cookies of 4,096 bytes one value may take: 1 to 8.
	// The default is 3. With Partitioned, 2 is the default and the most.
	MaxChunks int
}

const (
	defaultChunks = 3
	mostChunks    = 8
	// A third chunk would make Chromium evict another.
	partitionedChunks = 2
	maxNameSize       = 64
	// Browsers ignore an attribute that is longer.
	maxAttributeSize = 1024
)

func (o Options) withDefaults() Options {
	o.Path = cmp.Or(o.Path, "/")
	if o.Partitioned {
		o.MaxChunks = cmp.Or(o.MaxChunks, partitionedChunks)
	}
	o.MaxChunks = cmp.Or(o.MaxChunks, defaultChunks)
	prefix := "__Host-"
	sameSite := http.SameSiteNoneMode
	if o.InsecureHTTP {
		prefix = ""
		sameSite = http.SameSiteLaxMode
	} else if !o.wholeHost() {
		prefix = "__Secure-"
	}
	o.Name = cmp.Or(o.Name, prefix+"lanyard")
	o.SameSite = cmp.Or(o.SameSite, sameSite)
	return o
}

func (o Options) wholeHost() bool { return o.Domain == "" && o.Path == "/" }

// validate refuses what browsers would drop in silence.
func (o Options) validate() error {
	// Browsers match the prefixes in any letter case, and a tenant adds a "-".
	name := strings.ToLower(o.Name) + "-"
	hostPrefix := strings.HasPrefix(name, "__host-")
	needsSecure := hostPrefix || strings.HasPrefix(name, "__secure-") || strings.HasPrefix(name, "__http-")
	domain := strings.TrimPrefix(o.Domain, ".")

	switch {
	case !validName(o.Name):
		return fmt.Errorf("cookie: Options.Name is %q, %s", o.Name, wantName)
	case o.SameSite < http.SameSiteLaxMode || o.SameSite > http.SameSiteNoneMode:
		return errors.New("cookie: Options.SameSite must be Lax, Strict or None")
	case o.Codec < SecureCookie || o.Codec > GCM:
		return errors.New("cookie: Options.Codec must be SecureCookie, JWE or GCM")
	case o.MaxChunks < 1 || o.MaxChunks > mostChunks:
		return fmt.Errorf("cookie: Options.MaxChunks is %d, want 1 to %d", o.MaxChunks, mostChunks)
	case o.Partitioned && o.MaxChunks > partitionedChunks:
		return fmt.Errorf("cookie: Options.MaxChunks is %d, want 1 or %d with Partitioned",
			o.MaxChunks, partitionedChunks)
	case !validPath(o.Path):
		return fmt.Errorf(`cookie: Options.Path is %q, want a clean, escaped URL path from "/" of at most %d bytes`,
			o.Path, maxAttributeSize)
	case strings.HasSuffix(o.Domain, "."):
		return fmt.Errorf("cookie: Options.Domain is %q, want no dot at the end: "+
			"browsers would match it to no ordinary host", o.Domain)
	case (&http.Cookie{Name: "a", Domain: o.Domain}).Valid() != nil, //nolint:gosec // Never sent.
		domain != "" && domain != "localhost" && !strings.Contains(domain, "."):
		return fmt.Errorf("cookie: Options.Domain is %q, want a registrable domain such as example.com", o.Domain)
	case hostPrefix && !o.wholeHost():
		return errors.New("cookie: Options.Name has the __Host- prefix, which browsers refuse with a Domain or a Path")
	case o.InsecureHTTP && needsSecure:
		return errors.New("cookie: Options.Name has a prefix that browsers refuse with InsecureHTTP")
	case o.InsecureHTTP && o.SameSite == http.SameSiteNoneMode:
		return errors.New("cookie: Options.SameSite is None, which browsers refuse with InsecureHTTP")
	case o.InsecureHTTP && o.Partitioned:
		return errors.New("cookie: Options.Partitioned is set, which browsers refuse with InsecureHTTP")
	}
	return nil
}

// validPath reports whether a browser could ever request p.
func validPath(p string) bool {
	u, err := url.Parse(p)
	if err != nil || u.EscapedPath() != p {
		return false
	}
	isClean := path.Clean(p) == p || path.Clean(p)+"/" == p
	return isClean && p[0] == '/' && len(p) <= maxAttributeSize && !strings.Contains(p, ";")
}

const wantName = `want 1 to 64 letters, digits, "-" or "_"`

func validName(name string) bool {
	return name != "" && len(name) <= maxNameSize && !strings.ContainsFunc(name, func(r rune) bool {
		return r != '-' && r != '_' && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	})
}
