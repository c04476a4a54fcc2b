package session_test

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/testsupport/devicetest"
	"github.com/lanyard/lanyard/internal/testsupport/sweep"
	"github.com/lanyard/lanyard/internal/testsupport/webtest"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

const challengeLife = 2 * time.Minute

func TestInstructionsDescribeTheRealCookie(t *testing.T) {
	for _, o := range []cookie.Options{{}, {SameSite: http.SameSiteLaxMode, Path: "/sso", Codec: cookie.JWE}, {InsecureHTTP: true, Codec: cookie.GCM}} {
		w := devicetest.NewWorld(t)
		w.Restart(func(c *session.Config) { c.Cookie, c.DeviceBindingPath = o, "/sso/device" })
		d := devicetest.New(t, w, webtest.NewBrowser(t))
		d.Key = devicetest.NewRSAKey()
		answer := d.Post(t.Context(), "", d.Key.Registration(offered(t, d.Browser, guard(t, w, rolling()), user1())))
		var got struct {
			ID string `json:"session_identifier"`
		}
		require.NoError(t, json.Unmarshal(answer.Body.Bytes(), &got))
		pair, attributes, _ := strings.Cut(strings.Replace(answer.Header().Get("Set-Cookie"), "; Max-Age=570", "", 1), "; ")
		name, _, _ := strings.Cut(pair, "=")
		assert.JSONEq(t, fmt.Sprintf(`{
			"session_identifier": %q, "continue": true, "refresh_url": "/sso/device", "scope": {"include_site": false},
			"credentials": [{"type": "cookie", "name": %q, "attributes": %q}], "allowed_refresh_initiators": ["*"]
		}`, got.ID, name, attributes), answer.Body.String())
		d.ID = got.ID
		d.Refresh()
	}
}

func TestOnlyTheSignInsOwnOfferRegisters(t *testing.T) {
	type scene struct {
		w     *world
		g     *session.Guard
		d     *devicetest.Device
		offer string
	}
	for name, spoil := range map[string]func(*testing.T, *scene){
		"made up": func(_ *testing.T, s *scene) { s.offer = "c0" },
		"late":    func(_ *testing.T, s *scene) { s.w.Advance(challengeLife) },
		"without the session's cookie": func(t *testing.T, s *scene) {
			s.d = devicetest.New(t, s.w, signedIn(t, s.g, false))
		},
		"another browser's":    func(t *testing.T, s *scene) { s.offer = offered(t, webtest.NewBrowser(t), s.g, user1()) },
		"an earlier sign-in's": func(t *testing.T, s *scene) { offered(t, s.d.Browser, s.g, user1()) },
		"after sign-out":       func(t *testing.T, s *scene) { signOut(t, s.w, s.d.Copy()) },
		"a refresh's challenge": func(t *testing.T, s *scene) {
			s.offer = devicetest.Challenge(s.d.Post(t.Context(), boundDevice(t, s.w, s.g, false).ID, "").Header())
		},
		"replayed": func(t *testing.T, s *scene) { require.Equal(t, http.StatusOK, s.d.Register(t.Context(), s.offer)) },
		"for another key": func(t *testing.T, s *scene) {
			require.Equal(t, http.StatusOK, s.d.Register(t.Context(), s.offer))
			s.d.Key = devicetest.NewKey()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := &scene{w: devicetest.NewWorld(t)}
			s.g, s.d = guard(t, s.w, rolling()), devicetest.New(t, s.w, webtest.NewBrowser(t))
			s.offer = offered(t, s.d.Browser, s.g, user1())
			spoil(t, s)
			writes := s.w.Store.Writes.Load()
			answer := s.d.Post(t.Context(), "", s.d.Key.Registration(s.offer))
			assert.Equal(t, http.StatusBadRequest, answer.Code)
			assert.Empty(t, answer.Header().Get("Set-Cookie"))
			assert.Equal(t, writes, s.w.Store.Writes.Load())
			assert.Equal(t, 1, s.w.Count(event.Refuse, event.Stale)+s.w.Count(event.Refuse, event.Forged))
		})
	}
}

func TestAnOfferSurvivesANewSecret(t *testing.T) {
	w := devicetest.NewWorld(t)
	g, d := guard(t, w, rolling()), devicetest.New(t, w, webtest.NewBrowser(t))
	offer := offered(t, d.Browser, g, user1())
	d.Do(func(rw http.ResponseWriter, r *http.Request) { require.NoError(t, g.RenewSecret(rw, r)) })
	w.Advance(challengeLife - 1)
	require.Equal(t, http.StatusOK, d.Register(t.Context(), offer))
	assert.True(t, isBound(t, d.Browser, g))
}

func TestOnlyAFreshSignatureRefreshes(t *testing.T) {
	w := devicetest.NewWorld(t)
	g, owner := guard(t, w, rolling()), devicetest.New(t, w, webtest.NewBrowser(t))
	offer := offered(t, owner.Browser, g, user1())
	require.Equal(t, http.StatusOK, owner.Register(t.Context(), offer))
	thief := devicetest.New(t, w, owner.Copy())
	refused := func(status int, proof string) {
		t.Helper()
		answer := thief.Post(t.Context(), owner.ID, proof)
		assert.Equal(t, status, answer.Code)
		assert.Empty(t, answer.Header().Get("Set-Cookie"))
		assert.Equal(t, "no-store", answer.Header().Get("Cache-Control"))
		assert.Equal(t, status == http.StatusForbidden, devicetest.Challenge(answer.Header()) != "")
	}

	elsewhere := devicetest.Challenge(thief.Post(t.Context(), boundDevice(t, w, g, false).ID, "").Header())
	writes := w.Store.Writes.Load()
	challenge := devicetest.Challenge(owner.Post(t.Context(), owner.ID, "").Header())
	for _, proof := range []string{thief.Key.Refresh(challenge), thief.Key.Registration(challenge), "a.b.c", strings.Repeat("a", 1<<20)} {
		refused(http.StatusBadRequest, proof)
	}
	assert.Equal(t, 4, w.Count(event.Refuse, event.Forged))
	for _, proof := range []string{"", owner.Key.Refresh("c0"), owner.Key.Registration(offer), owner.Key.Refresh(elsewhere)} {
		refused(http.StatusForbidden, proof)
	}
	assert.Equal(t, writes, w.Store.Writes.Load())

	// The failed attempts have used nothing up, and the owner needs no cookie to refresh.
	bare := devicetest.New(t, w, webtest.NewBrowser(t))
	assert.Equal(t, http.StatusOK, bare.Post(t.Context(), owner.ID, owner.Key.Refresh(challenge)).Code)
	assert.Len(t, bare.Cookies, 1)
	kept := owner.Proof()
	w.Advance(challengeLife - 1)
	refused(http.StatusForbidden, owner.Key.Refresh(challenge))
	w.Advance(1)
	refused(http.StatusForbidden, kept)
}

func TestRacingProofsWinOnce(t *testing.T) { testRacingProofsWinOnce(t, devicetest.NewWorld(t)) }

func testRacingProofsWinOnce(t *testing.T, w *world) {
	g, b := guard(t, w, rolling()), webtest.NewBrowser(t)
	race := func(send func(*devicetest.Device) int) (winner *devicetest.Device) {
		var wins atomic.Int32
		var group sync.WaitGroup
		for range 16 {
			d := devicetest.New(t, w, b.Copy())
			group.Go(func() {
				if send(d) == http.StatusOK && wins.Add(1) == 1 {
					winner = d
				}
			})
		}
		group.Wait()
		require.EqualValues(t, 1, wins.Load())
		return winner
	}
	offer := offered(t, b, g, user1())
	owner := race(func(d *devicetest.Device) int { return d.Register(t.Context(), offer) })
	proof := owner.Proof()
	race(func(d *devicetest.Device) int { return d.Post(t.Context(), owner.ID, proof).Code })
}

func TestStrangersCostTheStoreNoWrite(t *testing.T) {
	w := devicetest.NewWorld(t)
	d := devicetest.New(t, w, webtest.NewBrowser(t))
	assert.Equal(t, http.StatusMethodNotAllowed, d.Do(w.DeviceBindingHandler().ServeHTTP).Code)
	assert.Equal(t, http.StatusBadRequest, d.Post(t.Context(), "", "").Code)
	assert.Equal(t, http.StatusBadRequest, d.Register(t.Context(), "c0"))
	answer := d.Post(t.Context(), "<script>", "")
	assert.Equal(t, http.StatusBadRequest, answer.Code)
	assert.NotContains(t, answer.Body.String(), "script")
	assert.Zero(t, w.Store.Reads.Load())
	unknown := "b" + strings.Repeat("A", 22)
	assert.Contains(t, d.Post(t.Context(), unknown, "").Body.String(), `"continue":false`)
	assert.Zero(t, w.Store.Writes.Load())

	assert.Equal(t, http.StatusNotFound, devicetest.New(t, webtest.NewWorld(t, true), d.Browser).Post(t.Context(), unknown, "").Code)
}

func TestBindingsBelongToOneTenant(t *testing.T) {
	w := devicetest.NewWorld(t)
	g := guard(t, w, rolling())
	bound, d := boundDevice(t, w, g, false), devicetest.New(t, w, webtest.NewBrowser(t))
	proof, offer := bound.Proof(), offered(t, d.Browser, g, user1())
	w.Restart(func(c *session.Config) { c.Tenant = "other" })
	assert.Equal(t, http.StatusBadRequest, d.Register(t.Context(), offer))
	assert.Empty(t, bound.Post(t.Context(), bound.ID, proof).Header().Get("Set-Cookie"))
}

func TestANewerServersSessionKeepsItsBinding(t *testing.T) {
	w := devicetest.NewWorld(t)
	d := boundDevice(t, w, guard(t, w, rolling()), false)
	rec := w.Store.Dump()[0]
	content := []byte{0xff}
	rec.Version, rec.Data = rec.Version+1, binary.BigEndian.AppendUint32(content, crc32.ChecksumIEEE(content))
	require.NoError(t, w.Store.Swap(t.Context(), rec))
	assert.Equal(t, http.StatusServiceUnavailable, d.Post(t.Context(), d.ID, "").Code)
}

func TestBindingSweep(t *testing.T) {
	faultyWorld := func(t *testing.T, fault *sweep.Fault) (*world, *session.Guard) {
		w := devicetest.NewWorld(t)
		w.Restart(func(c *session.Config) { c.Store = fault.Wrap(c.Store) })
		return w, guard(t, w, rolling())
	}

	// A browser does not repeat a registration, so a 503 must leave the session usable.
	t.Run("registration", func(t *testing.T) {
		sweep.Run(t, func(t *testing.T, fault *sweep.Fault) {
			w, g := faultyWorld(t, fault)
			d := devicetest.New(t, w, webtest.NewBrowser(t))
			offer, early := offered(t, d.Browser, g, user1()), d.Copy()
			var status int
			fault.During(t.Context(), func(ctx context.Context) { status = d.Register(ctx, offer) })
			require.Contains(t, []int{http.StatusOK, http.StatusServiceUnavailable}, status)
			w.Advance(time.Minute)
			assert.Equal(t, status == http.StatusOK, isBound(t, d.Browser, g))
			assert.Equal(t, status == http.StatusOK, !passes(early, g))
			assert.Equal(t, status == http.StatusOK, w.Count(event.Bind, "") == 1)
			assert.True(t, fault.Struck() || status == http.StatusOK)
		})
	})

	t.Run("refresh", func(t *testing.T) {
		sweep.Run(t, func(t *testing.T, fault *sweep.Fault) {
			w, g := faultyWorld(t, fault)
			d := boundDevice(t, w, g, false)
			w.Advance(secondCookieLife)
			var answer *httptest.ResponseRecorder
			var proof string
			fault.During(t.Context(), func(ctx context.Context) {
				if answer = d.Post(ctx, d.ID, ""); answer.Code == http.StatusForbidden {
					proof = d.Key.Refresh(devicetest.Challenge(answer.Header()))
					answer = d.Post(ctx, d.ID, proof)
				}
			})
			require.Contains(t, []int{http.StatusOK, http.StatusServiceUnavailable}, answer.Code)
			assert.Equal(t, answer.Code == http.StatusOK, passes(d.Browser, g))
			assert.NotContains(t, answer.Body.String(), `"continue":false`)
			if answer.Code == http.StatusOK {
				assert.Equal(t, http.StatusForbidden, d.Post(t.Context(), d.ID, proof).Code)
			}
			d.Refresh()
			assert.True(t, isBound(t, d.Browser, g))
		})
	})

	t.Run("sign-in to a second scope", func(t *testing.T) {
		sweep.Run(t, func(t *testing.T, fault *sweep.Fault) {
			w, g := faultyWorld(t, fault)
			d, own := boundDevice(t, w, g, false), guard(t, w, session.Policy{ID: "own", Scope: session.PerPolicy})
			var err error
			fault.During(t.Context(), func(ctx context.Context) {
				answer := d.Do(func(rw http.ResponseWriter, r *http.Request) { _, err = own.Start(rw, r.WithContext(ctx), user1()) })
				assert.Empty(t, devicetest.Offer(answer.Header()))
			})
			if err != nil {
				require.ErrorIs(t, err, session.ErrStore)
				assert.Empty(t, offered(t, d.Browser, own, user1()))
			}
			assert.True(t, isBound(t, d.Browser, own))
		})
	})
}
