package durability

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/session/sqlstore"
)

func (s site) testStoreIsSlow(t *testing.T) { s.testOutage(t, s.stall, s.Dialect != sqlstore.SQLite) }
func (s site) testStoreIsDown(t *testing.T) { s.testOutage(t, s.takeDown, true) }

func (s site) testOutage(t *testing.T, begin func(*testing.T) (end func()), readsFail bool) {
	user := stranger.ok(t, s.a.url+"/authorize?app=first&user=patient").browser
	left := stranger.ok(t, s.a.url+"/start?user=left").browser
	left.ok(t, s.a.url+"/signout")

	end := begin(t)
	fails := func(b browser, path string) {
		r := b.expect(t, s.a.url+path+"deadline=200ms", http.StatusServiceUnavailable)
		assert.Empty(t, r.set, "%s must leave the cookies alone", path)
	}
	if readsFail {
		fails(user, "/me?")
		fails(left, "/me?")
		fails(stranger, "/list?user=patient&")
	}
	fails(user, "/authorize?app=shop&")
	fails(user, "/signout?")
	fails(stranger, "/start?user=newcomer&")
	end()

	// The server's pool may hold dead connections, and a cluster must form again.
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		for i := range 20 {
			r, err := stranger.try(fmt.Sprintf("%s/start?user=probe-%d", s.a.url, i))
			require.NoError(c, err)
			require.Equal(c, http.StatusOK, r.status, r.body)
		}
	}, time.Minute, 20*time.Millisecond)
	user.ok(t, s.a.url+"/me")
	left.refused(t, s.a.url+"/me")
	user.ok(t, s.a.url+"/signout")
	user.refused(t, s.a.url+"/me")
}

func (s site) testBadRecordCostsOneSession(t *testing.T) {
	for name, spoil := range map[string]func([]byte) []byte{
		"one-bit": func(stored []byte) []byte { stored[len(stored)-10] ^= 1; return stored },
		"garbage": func([]byte) []byte { return []byte("garbage") },
		"empty":   func([]byte) []byte { return []byte{} },
		"newer": func(stored []byte) []byte {
			var envelope []byte
			if s.Redis != nil {
				envelope = stored[:bytes.IndexByte(stored, '\n')+1]
			}
			data := []byte("\x7fa layout of the future")
			return slices.Concat(envelope, binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
		},
	} {
		start := s.a.url + "/start?user=" + name
		spoilt, sound := stranger.ok(t, start), stranger.ok(t, start)
		key, _ := s.stored(t, spoilt.session(t).ID)
		s.overwrite(t, key, spoil)

		spoilt.browser.refused(t, s.a.url+"/me")
		assert.Contains(t, s.a.Output(), "reason=corrupt session="+spoilt.session(t).ID, name)
		sound.browser.ok(t, s.a.url+"/me")
		assert.Equal(t, sound.sessions, stranger.ok(t, s.a.url+"/list?user="+name).sessions)
		spoilt.browser.ok(t, start).browser.ok(t, s.b.url+"/me")
		stranger.ok(t, s.a.url+"/revoke?user="+name)
		sound.browser.refused(t, s.a.url+"/me")
	}
}

// testDumpMakesNoCookie holds the keys and a dump. The cookie's content is a
// layout byte, the session's id, a secret of 32 bytes and a serial number.
func (s site) testDumpMakesNoCookie(t *testing.T) {
	const secretAt, secretSize = 1 + 22, 32
	signedIn := stranger.ok(t, s.a.url+"/authorize?app=shop&user=dumped")
	keys, err := cookie.ParseKeys(s.keys)
	require.NoError(t, err)
	jar, err := cookie.NewJar(cookie.Config{Keys: keys})
	require.NoError(t, err)
	sso, err := jar.Raw("sso")
	require.NoError(t, err)

	request := httptest.NewRequest(http.MethodGet, "/", nil)
	for _, c := range signedIn.browser {
		request.AddCookie(c)
	}
	var ticket []byte
	require.NoError(t, sso.Read(request, func(v cookie.Value) bool { ticket = v.Data; return true }))
	secret := ticket[secretAt:][:secretSize]
	withSecret := func(guess string) browser {
		w := httptest.NewRecorder()
		require.NoError(t, sso.Write(w, request, slices.Concat(ticket[:secretAt], []byte(guess), ticket[secretAt+secretSize:]), 0))
		return w.Result().Cookies()
	}

	_, record := s.stored(t, signedIn.session(t).ID)
	require.Greater(t, len(record), secretSize)
	for i := range len(record) - secretSize + 1 {
		withSecret(record[i:i+secretSize]).refused(t, s.b.url+"/me")
	}
	withSecret(string(secret)).ok(t, s.b.url+"/me")

	part := secret[:12]
	for key, text := range s.dump(t) {
		for _, form := range []string{
			string(part), hex.EncodeToString(part), base64.StdEncoding.EncodeToString(part), base64.URLEncoding.EncodeToString(part),
			signedIn.browser[0].Value,
		} {
			assert.NotContains(t, key+text, form)
		}
	}
}
