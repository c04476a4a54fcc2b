package compat

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/examples/suites/compat/host"
	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
)

const firstRelease = "4e32686"

func TestEarlierReleases(t *testing.T) {
	t.Parallel()
	releases, err := os.ReadDir("testdata")
	require.NoError(t, err)
	require.NotEmpty(t, releases)
	for _, release := range releases {
		for _, kind := range storeKinds {
			if release.Name() == firstRelease && kind.name == "mysql" {
				continue // It was not recorded.
			}
			t.Run(release.Name()+"/"+kind.name, func(t *testing.T) {
				dir := filepath.Join("testdata", release.Name(), kind.name)
				recording, store := readRecording(t, dir), kind.load(t, dir)
				checkFirstRelease(t, recording, store)
				if release.Name() != firstRelease {
					checkSecondRelease(t, recording, store)
				}
			})
		}
	}
}

func readRecording(t *testing.T, dir string) host.Recording {
	return readJSON[host.Recording](t, filepath.Join(dir, "browsers.json"))
}

// An upgraded host runs today's code on a recording.
type upgraded struct {
	*host.Host
	browsers map[string]host.Recorded
	stored   bool
}

// checkFirstRelease checks the stories that every release has recorded.
func checkFirstRelease(t *testing.T, recording host.Recording, store session.Store) {
	// The first two checks need the store as it was dumped.
	checks := []struct {
		name       string
		needsStore bool
		run        func(upgraded, *testing.T)
	}{
		{"sessions read the same", false, upgraded.sessionsReadTheSame},
		{"pending deliveries are made", true, upgraded.pendingDeliveriesAreMade},
		{"single sign-on and sign-out", false, upgraded.singleSignOnAndOut},
		{"scoped sessions", false, upgraded.scopedSessions},
		{"remembered cookie", false, upgraded.rememberedCookie},
		{"renewed cookie", false, upgraded.renewedCookie},
		{"expired session keeps its apps", false, upgraded.expiredSessionKeepsItsApps},
		{"open transactions finish", false, upgraded.openTransactionsFinish},
		{"the host's cookie", false, upgraded.hostsCookie},
		{"upstream signs out", true, upgraded.upstreamSignsOut},
		{"finished transaction stays finished", true, upgraded.finishedTransactionStaysFinished},
		{"cut-off holds", true, upgraded.cutOffHolds},
		{"racing tabs end together", true, upgraded.racingTabsEndTogether},
	}
	for _, setup := range host.Setups() {
		for _, check := range checks {
			if check.needsStore && store == nil {
				continue
			}
			t.Run(setup.Name+"/"+check.name, func(t *testing.T) {
				h, err := host.New(setup, store)
				require.NoError(t, err)
				check.run(upgraded{Host: h, browsers: recording[setup.Name], stored: store != nil}, t)
				require.NoError(t, h.Logout.Drain(t.Context()))
			})
		}
	}
}

func (u upgraded) browser(t *testing.T, name string) *host.Browser {
	recorded := u.browsers[name]
	require.NotEmpty(t, recorded.Cookies, name)
	return recorded.Copy()
}

// session returns the one session of a browser, as it was recorded.
func (u upgraded) session(t *testing.T, name string) host.View {
	require.Len(t, u.browsers[name].Sessions, 1, name)
	return u.browsers[name].Sessions[0]
}

func (u upgraded) load(t *testing.T, b *host.Browser) error {
	guard, err := u.Sessions.Guard(u.Web.Policy())
	require.NoError(t, err)
	_, err = guard.Load(b.Request())
	return err
}

// assertTold checks that each app of these sessions, and no other, was told once.
func (u upgraded) assertTold(t *testing.T, sessions ...host.View) {
	t.Helper()
	var want []host.Notice
	for _, s := range sessions {
		require.NotEmpty(t, s.Apps)
		for _, app := range s.Apps {
			notice := host.Notice{App: app.ID, Subject: s.Subject, SID: app.SID}
			if !slices.Contains(want, notice) {
				want = append(want, notice)
			}
		}
	}
	require.NoError(t, u.Logout.Drain(t.Context()))
	assert.ElementsMatch(t, want, u.Apps.Told())
}

func (u upgraded) sessionsReadTheSame(t *testing.T) {
	names := []string{
		"signed-in", "saml-app", "scoped", "federated", "remembered", "renewed", "expired", "stepping-up",
	}
	for _, name := range names {
		want := u.browsers[name].Sessions
		require.NotEmpty(t, want, name)
		held, err := u.Sessions.Sessions(u.browser(t, name).Request())
		require.NoError(t, err, name)
		assert.Equal(t, want, host.Views(held...), name)
		if !u.stored || name == "expired" {
			continue
		}
		listed, err := u.Sessions.List(t.Context(), name)
		require.NoError(t, err, name)
		assert.Equal(t, want, host.Views(listed...), name)
		live, err := u.Sessions.Live(t.Context(), want[0].Apps[0].SID)
		require.NoError(t, err, name)
		assert.True(t, live, name)
	}
}

func (u upgraded) pendingDeliveriesAreMade(t *testing.T) {
	ended := u.session(t, "before-sign-out")
	assert.ErrorIs(t, u.load(t, u.browser(t, "before-sign-out")), session.ErrEnded)
	pending, err := u.Logout.Pending(t.Context(), 0)
	require.NoError(t, err)
	require.Len(t, pending, 2)
	for _, delivery := range pending {
		assert.Equal(t, ended.ID, delivery.Session)
		assert.Equal(t, 1, delivery.Attempt)
	}

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	stopped := make(chan error, 1)
	go func() { stopped <- u.Logout.Run(ctx) }()
	require.Eventually(t, func() bool {
		pending, err := u.Logout.Pending(ctx, 0)
		return err == nil && len(pending) == 0
	}, time.Minute, 10*time.Millisecond)
	stop()
	require.NoError(t, <-stopped)
	u.assertTold(t, ended)
}

func (u upgraded) singleSignOnAndOut(t *testing.T) {
	b, was := u.browser(t, "signed-in"), u.session(t, "signed-in")
	require.NotNil(t, b.Visit(u.MFA, ""), "both steps count")
	again, err := b.Authorize(u.MFA, "shop")
	require.NoError(t, err)
	require.NotNil(t, again, "nothing is asked")
	assert.Equal(t, was.Apps[0].SID, again.SID)
	assert.Equal(t, host.Password("signed-in").Claims, again.Claims)

	added, err := b.Authorize(u.Web, "news")
	require.NoError(t, err)
	require.NotNil(t, added, "nothing is asked")
	was.Apps = append(slices.Clone(was.Apps), host.Party{ID: "news", SID: added.SID})
	require.NoError(t, b.Do(u.Sessions.End))
	u.assertTold(t, was)
	assert.ErrorIs(t, u.load(t, b), session.ErrNoSession)
	if u.stored {
		assert.ErrorIs(t, u.load(t, u.browser(t, "signed-in")), session.ErrEnded)
	}
}

func (u upgraded) scopedSessions(t *testing.T) {
	b := u.browser(t, "scoped")
	assert.NotNil(t, b.Visit(u.PerApp, "shop"))
	assert.NotNil(t, b.Visit(u.PerPolicy, ""))
	assert.Nil(t, b.Visit(u.PerApp, "bank"))
	assert.Nil(t, b.Visit(u.Web, ""))
	if u.stored {
		require.NoError(t, u.Sessions.RevokeAll(t.Context(), "scoped"))
		u.assertTold(t, u.browsers["scoped"].Sessions...)
		assert.Nil(t, b.Visit(u.PerApp, "shop"))
	}
}

func (u upgraded) rememberedCookie(t *testing.T) {
	b := u.browser(t, "remembered")
	for day := range 3 {
		u.SetClock(time.Duration(day) * 25 * time.Hour)
		before := b.Copy()
		s := b.Visit(u.Web, "")
		require.NotNil(t, s, "day %d", day)
		assert.True(t, s.Persistent())
		assert.NotEqual(t, before.Cookies, b.Cookies, "the cookie is renewed")
	}
}

func (u upgraded) renewedCookie(t *testing.T) {
	owner := u.browser(t, "renewed")
	require.NotNil(t, owner.Visit(u.Web, ""))
	if u.stored {
		assert.Nil(t, u.browser(t, "before-renewal").Visit(u.Web, ""), "the older cookie is a copy")
		assert.Nil(t, owner.Visit(u.Web, ""), "using the copy ended the session")
		u.assertTold(t, u.session(t, "renewed"))
	}
}

func (u upgraded) expiredSessionKeepsItsApps(t *testing.T) {
	b := u.browser(t, "expired")
	assert.ErrorIs(t, u.load(t, b), session.ErrExpired)
	require.NoError(t, b.Do(u.Sessions.End))
	u.assertTold(t, u.session(t, "expired"))
}

func (u upgraded) openTransactionsFinish(t *testing.T) {
	for _, name := range []string{"half-way", "stepping-up"} {
		b := u.browser(t, name)
		tx, err := u.MFA.ResumeToken(httptest.NewRecorder(), b.Request(), b.Token)
		require.NoError(t, err, name)
		assert.Equal(t, "bank", tx.Request().App)
		assert.Equal(t, "state of bank", tx.Request().State)

		result, err := b.Submit(u.MFA, "code", provider.Outcome{})
		require.NoError(t, err, name)
		require.NotNil(t, result, name)
		assert.Equal(t, host.Password(name).Claims, result.Claims)
		assert.Equal(t, name == "half-way", result.Session.Persistent(), name)
		if name == "stepping-up" {
			assert.Equal(t, u.session(t, name).ID, result.Session.ID())
		}
		assert.NotNil(t, b.Visit(u.MFA, ""), name)
	}
}

func (u upgraded) hostsCookie(t *testing.T) {
	basket, err := u.Basket.Get(u.browser(t, "basket").Request())
	require.NoError(t, err)
	assert.Equal(t, []string{"tea", "crème"}, basket)
}

func (u upgraded) upstreamSignsOut(t *testing.T) {
	w := httptest.NewRecorder()
	r := httptest.NewRequest(http.MethodGet, "/?sid=upstream-sid&iss="+host.Issuer, nil)
	u.Logout.FrontChannelReceiver().ServeHTTP(w, r)
	assert.Equal(t, http.StatusOK, w.Code)
	assert.ErrorIs(t, u.load(t, u.browser(t, "federated")), session.ErrEnded)
	u.assertTold(t, u.session(t, "federated"))
}

func (u upgraded) finishedTransactionStaysFinished(t *testing.T) {
	b := u.browser(t, "replayed")
	_, err := b.Submit(u.Web, "password", host.Password("replayed"))
	assert.ErrorIs(t, err, provider.ErrStale)
	assert.ErrorIs(t, u.load(t, b), session.ErrNoSession)
}

func (u upgraded) cutOffHolds(t *testing.T) {
	b := u.browser(t, "cut-off")
	_, err := b.Submit(u.MFA, "code", provider.Outcome{})
	assert.ErrorIs(t, err, provider.ErrSessionEnded)
	assert.ErrorIs(t, u.load(t, b), session.ErrNoSession)
}

func (u upgraded) racingTabsEndTogether(t *testing.T) {
	require.NoError(t, u.browser(t, "racing-tabs").Do(u.Sessions.End))
	assert.ErrorIs(t, u.load(t, u.browser(t, "other-tab")), session.ErrEnded)
	// Whether a browser's sessions include the linked ones depends on the release.
	u.assertTold(t, slices.Concat(u.browsers["racing-tabs"].Sessions, u.browsers["other-tab"].Sessions)...)
	assert.Len(t, u.Apps.Told(), 2)
}
