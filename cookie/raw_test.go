package cookie_test

import (
	"bytes"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
)

func config(t testing.TB) cookie.Config {
	return cookie.Config{Keys: webtest.Keys(t, cookie.GenerateKey())}
}

var codecs = map[string]cookie.Codec{"securecookie": cookie.SecureCookie, "jwe": cookie.JWE, "gcm": cookie.GCM}

func eachCodec(t *testing.T, test func(*testing.T, cookie.Config)) {
	for name, codec := range codecs {
		c := config(t)
		c.Options.Codec = codec
		t.Run(name, func(t *testing.T) { test(t, c) })
	}
}

func jar(t testing.TB, c cookie.Config) *cookie.Jar {
	j, err := cookie.NewJar(c)
	require.NoError(t, err)
	return j
}

func raw(t testing.TB, c cookie.Config) *cookie.Raw {
	r, err := jar(t, c).Raw("test")
	require.NoError(t, err)
	return r
}

func write(t testing.TB, c *cookie.Raw, data []byte) *webtest.Browser {
	b := webtest.NewBrowser(t)
	b.Do(func(w http.ResponseWriter, r *http.Request) { require.NoError(t, c.Write(w, r, data, 0)) })
	return b
}

func read(c *cookie.Raw, r *http.Request) (got cookie.Value, err error) {
	err = c.Read(r, func(v cookie.Value) bool { got = v; return true })
	return got, err
}

func TestEverySizeRoundTripsOrIsTooLarge(t *testing.T) {
	eachCodec(t, func(t *testing.T, cfg cookie.Config) {
		c, b, largest := raw(t, cfg), webtest.NewBrowser(t), 0
		for size := 0; ; size += 7 {
			data := bytes.Repeat([]byte{byte(size)}, size)
			var err error
			w := b.Do(func(w http.ResponseWriter, r *http.Request) { err = c.Write(w, r, data, 0) })
			if err != nil {
				require.ErrorIs(t, err, cookie.ErrTooLarge)
				assert.Empty(t, w.Header())
				break
			}
			got, err := read(c, b.Request())
			require.NoError(t, err)
			require.True(t, bytes.Equal(bytes.Repeat([]byte{byte(size)}, size), got.Data))
			require.True(t, bytes.Equal(data, got.Data), "the caller's slice was changed")
			largest = size
		}
		assert.Len(t, b.Cookies, 3)
		assert.Greater(t, largest, 6700)
	})
}

func TestValuesAreEncrypted(t *testing.T) {
	eachCodec(t, func(t *testing.T, cfg cookie.Config) {
		var search func(text []byte, depth int)
		search = func(text []byte, depth int) {
			require.NotContains(t, string(text), "confidential")
			for part := range bytes.FieldsFuncSeq(text, func(r rune) bool { return r == '.' || r == '|' || r == '=' }) {
				if inner, err := base64.RawURLEncoding.AppendDecode(nil, part); err == nil && depth > 0 {
					search(inner, depth-1)
				}
			}
		}
		search([]byte(write(t, raw(t, cfg), []byte("confidential")).Only().Value), 2)
	})
}

func TestAnyChangeIsUnreadable(t *testing.T) {
	eachCodec(t, func(t *testing.T, cfg cookie.Config) {
		c := raw(t, cfg)
		for _, data := range []string{"a", "abcd", "abcdefg"} { // every padding
			value := write(t, c, []byte(data)).Only().Value
			for i := range value {
				for _, damaged := range []string{value[:i], value[:i] + string(value[i]+1) + value[i+1:], value[:i] + value[i+1:]} {
					_, err := read(c, webtest.WithCookies(c.Name()+"="+damaged))
					require.ErrorIs(t, err, cookie.ErrUnreadable, damaged)
				}
			}
		}
	})
}

func TestValueIsBoundToNameAndTenant(t *testing.T) {
	eachCodec(t, func(t *testing.T, cfg cookie.Config) {
		c := raw(t, cfg)
		value := write(t, c.Instance("a"), []byte("x")).Only().Value
		otherPurpose, err := jar(t, cfg).Raw("other")
		require.NoError(t, err)
		tenant := cfg
		tenant.Tenant = "t"
		for _, other := range []*cookie.Raw{c, c.Instance("b"), otherPurpose.Instance("a"), raw(t, tenant).Instance("a")} {
			_, err := read(other, webtest.WithCookies(other.Name()+"="+value))
			require.ErrorIs(t, err, cookie.ErrUnreadable, other.Name())
		}

		// Even under the very same name, the tenant is in the key.
		tenants := raw(t, tenant)
		cfg.Options.Name = strings.TrimSuffix(tenants.Name(), ".test")
		require.Equal(t, tenants.Name(), raw(t, cfg).Name())
		_, err = read(raw(t, cfg), write(t, tenants, []byte("x")).Request())
		require.ErrorIs(t, err, cookie.ErrUnreadable)
	})
}

func TestSurplusChunksAreDeleted(t *testing.T) {
	c := raw(t, config(t))
	b := write(t, c, make([]byte, 6000))
	require.Len(t, b.Cookies, 3)
	ended := b.Copy()
	ended.Do(c.Delete)
	assert.Empty(t, ended.Cookies)
	b.Do(func(w http.ResponseWriter, r *http.Request) { require.NoError(t, c.Write(w, r, []byte("x"), 0)) })
	assert.Equal(t, []string{c.Name()}, b.Names())
}

func TestMissingOrMixedChunksAreUnreadable(t *testing.T) {
	eachCodec(t, func(t *testing.T, cfg cookie.Config) {
		c := raw(t, cfg)
		a, other := write(t, c, make([]byte, 6500)), write(t, c, make([]byte, 6500))
		for _, name := range a.Names() {
			missing, mixed := a.Copy(), a.Copy()
			delete(missing.Cookies, name)
			mixed.Cookies[name] = other.Cookies[name]
			for _, b := range []*webtest.Browser{missing, mixed} {
				_, err := read(c, b.Request())
				require.ErrorIs(t, err, cookie.ErrUnreadable)
			}
		}
	})
}

func TestValidCookieWinsInEitherOrder(t *testing.T) {
	eachCodec(t, func(t *testing.T, cfg cookie.Config) {
		c, foreign := raw(t, cfg), raw(t, config(t))
		for _, size := range []int{1, 6000} {
			valid := write(t, c, make([]byte, size)).Header()
			for _, noise := range []string{
				write(t, foreign, make([]byte, size)).Header(),
				strings.Repeat(c.Name()+"=junk; ", 100),
				`a="b; =; ;; c; d=` + "\x7f\xff",
			} {
				for _, header := range []string{noise + "; " + valid, valid + "; " + noise} {
					got, err := read(c, webtest.WithCookies(header))
					require.NoError(t, err)
					assert.Len(t, got.Data, size)
				}
			}
		}
	})
}

func TestWorkIsBounded(t *testing.T) {
	c := raw(t, config(t))
	pair := write(t, c, []byte("x")).Header() + "; "
	opened := 0
	err := c.Read(webtest.WithCookies(strings.Repeat(pair, 5000)), func(cookie.Value) bool { opened++; return false })
	require.ErrorIs(t, err, cookie.ErrUnreadable)
	assert.Equal(t, 8, opened)

	_, err = read(c, webtest.WithCookies(strings.Repeat("a=b; ", 1000)+pair))
	require.ErrorIs(t, err, cookie.ErrAbsent)

	var header strings.Builder
	for i := range 500 {
		header.WriteString(c.Instance(string(rune(i))).Name() + "=x; ")
	}
	assert.Len(t, c.Instances(webtest.WithCookies(header.String())), 180)
}

func TestResponseSetsANameOnce(t *testing.T) {
	c := raw(t, config(t))
	b := webtest.NewBrowser(t)
	b.Do(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Add("Set-Cookie", "host=own")
		require.NoError(t, c.Write(w, r, make([]byte, 6000), 0))
		require.NoError(t, c.Write(w, r, []byte("last"), 1500*time.Millisecond))
	})
	assert.Equal(t, []string{c.Name(), "host"}, b.Names())
	assert.Equal(t, 2, b.Cookies[c.Name()].MaxAge)

	w := httptest.NewRecorder()
	c.Delete(w, b.Request())
	c.Revert(w)
	assert.NotContains(t, w.Header(), "Set-Cookie")
}

func TestSettingACookieOverridesCDNHeaders(t *testing.T) {
	w := httptest.NewRecorder()
	w.Header().Set("CDN-Cache-Control", "max-age=600")
	require.NoError(t, raw(t, config(t)).Write(w, webtest.WithCookies(""), nil, 0))
	assert.Equal(t, "no-store", w.Header().Get("Cache-Control"))
	assert.Empty(t, w.Header().Get("CDN-Cache-Control"))
}

func TestInstances(t *testing.T) {
	c := raw(t, config(t))
	header := write(t, c.Instance("a"), make([]byte, 6000)).Header() + "; " + write(t, c, nil).Header() + "; " + c.Name() + ".bad name=x"
	found := c.Instances(webtest.WithCookies(header))
	require.Len(t, found, 1)
	assert.Equal(t, c.Instance("a").Name(), found[0].Name())
	_, err := jar(t, config(t)).Raw("a.b")
	require.ErrorContains(t, err, "purpose")
}

// FuzzRead holds that no header opens to anything but what was sealed.
func FuzzRead(f *testing.F) {
	cfg := cookie.Config{Keys: webtest.Keys(f, strings.Repeat("Q", 43))}
	for _, codec := range []cookie.Codec{cookie.GCM, cookie.JWE, cookie.SecureCookie} {
		cfg.Options.Codec = codec
		f.Add(write(f, raw(f, cfg), make([]byte, 3)).Header())
		f.Add(write(f, raw(f, cfg), make([]byte, 3300)).Header())
	}
	c := raw(f, cfg)
	f.Add(c.Name() + "=2~t~a; " + c.Name() + "~1=t~b; " + c.Name() + ".x~7=")
	f.Fuzz(func(t *testing.T, header string) {
		r := webtest.WithCookies(header)
		if got, err := read(c, r); err == nil {
			require.Contains(t, [][]byte{make([]byte, 3), make([]byte, 3300)}, got.Data)
		}
		w := httptest.NewRecorder()
		for _, member := range append(c.Instances(r), c) {
			member.Delete(w, r)
		}
		for _, line := range w.Header()["Set-Cookie"] {
			_, err := http.ParseSetCookie(line)
			require.NoError(t, err)
		}
	})
}

func TestSealedTextOpensOnlyForItsCookie(t *testing.T) {
	keys, err := cookie.ParseKeys(cookie.GenerateKey())
	require.NoError(t, err)
	for _, codec := range []cookie.Codec{cookie.SecureCookie, cookie.JWE, cookie.GCM} {
		jar, err := cookie.NewJar(cookie.Config{Keys: keys, Options: cookie.Options{Codec: codec}})
		require.NoError(t, err)
		c, err := jar.Raw("note")
		require.NoError(t, err)
		text, err := c.Seal([]byte("data"))
		require.NoError(t, err)
		opened, err := c.Open(text)
		require.NoError(t, err)
		assert.Equal(t, "data", string(opened.Data))

		_, err = c.Instance("other").Open(text)
		require.ErrorIs(t, err, cookie.ErrUnreadable)
		for _, wrong := range []string{"", text[:len(text)-1], "eyJ"} {
			_, err = c.Open(wrong)
			require.ErrorIs(t, err, cookie.ErrUnreadable)
		}
	}
}
