package modeltest

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"pgregory.net/rapid"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/session"
)

func TestMain(m *testing.M) {
	// Defaults, which the command line overrides.
	for name, value := range map[string]string{"seed": "6", "checks": "100", "steps": "50", "nofailfile": "true"} {
		if err := flag.Set("rapid."+name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// A run that never gets to these has shown little.
var (
	reachedInBothModes = []string{
		"silent sign-in", "step-up", "change of user", "dead end", "interaction needed",
		"let in", "expired", "app told", "tabs finished together", "evicted", "a step named another user",
		"late response", "refused by RevokedBefore", "scheduled line withdrawn", "line scheduled after one had come",
		"credential revoked while it was checked", "Start refused a void credential",
		"password reset", "reset ended an earlier sid", "ended by its upstream", "taken over", "old sign-in refused",
		"refused at its deadline", "sign-in kept a deadline",
	}
	reachedWithStore = []string{
		"renewal", "theft", "store failed after a write", "revoked in the midst of a request",
		"app told by the worker", "ended session refused", "superseded cookie refused",
		"superseded cookie ended its session", "revoked proof refused",
		"sign-out reached a racing tab's session", "signed in with a superseded cookie",
		"slow response left its cookie out", "slow request outlived its cookie",
		"stream closed at expiry", "stream closed at the end", "old snapshot refused",
		"ended session looked up", "expired token stayed dead",
		"token refused by RevokedBefore", "offline token revoked",
		"Extend", "renewed at first sight", "SetClaims", "SetClaims outlasted a sign-in", "RenewSecret",
		"change of a value", "values inherited", "refused for an earlier pause", "served without its roll",
		"sign-out cookie ended its session", "evicted by MaxPerUser", "sign-ins raced under MaxPerUser",
		"old sign-in opened its session again", "old sign-in evicted no newer one",
		"refused old sign-in stayed within reach",
		"repeat", "repeat of a step-up", "repeat refused: too late", "repeat refused: too often",
		"repeat refused: a later secret", "repeat refused: the session has ended", "repeat refused: another answer",
		"key registered", "binding inherited", "refused on another device", "unbound session refused without a cookie",
		"trust given", "trust met a step", "trust let a request in", "signed in without the trust",
		"trust refused: withdrawn", "trust refused: revoked", "trust refused: RevokedBefore", "trust refused: too old",
		"trust refused: a fresh sign-in", "trust refused: a reset", "trust refused: Suppressed",
		"trust refused: no declared credential", "trust refused: the flow takes none",
		"app signed out of a live session", "app came back with a new sid", "repeat refused: the app was signed out",
		"step-up left an earlier deadline", "tied", "tie refused", "sign-in ended the user's session for a tie",
		"tied session ended with the other", "tied session expired with the other",
		"app signed out at expiry", "app signed out by a sign-in after expiry", "no notice for a session that was used",
	}
)

func TestHistories(t *testing.T) {
	withStore, cookieOnly := map[string]int{}, map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			reached, noStore := withStore, oneIn(t, 4, "cookie-only")
			if noStore {
				reached = cookieOnly
			}
			m := newMachine(t, noStore, reached)
			defer m.closeStreams()
			t.Repeat(m.actions())
			m.t = t
			m.catchUp()
		})
	})

	steps := withStore["steps"] + cookieOnly["steps"]
	t.Logf("%d steps from seed %v; with a store, and cookie-only:", steps, flag.Lookup("rapid.seed").Value)
	for _, name := range slices.Sorted(maps.Keys(withStore)) {
		t.Logf("%8d %8d %s", withStore[name], cookieOnly[name], name)
	}
	if testing.Short() {
		return // rapid plays a tenth of the steps
	}
	for _, name := range slices.Concat(reachedInBothModes, reachedWithStore) {
		assert.Positive(t, withStore[name], "never reached with a store: %s", name)
	}
	for _, name := range reachedInBothModes {
		assert.Positive(t, cookieOnly[name], "never reached in cookie-only mode: %s", name)
	}
}

// A machine holds the real server beside the model's view of it.
type machine struct {
	server
	t       *rapid.T
	reached map[string]int

	browsers   []*browser
	mishapOdds int
	rotations  int
	turn       int
	signIns    int

	ssos        []*sso // with a store
	revocations []revocation
	streams     []*stream
	trusts      []*trust
	old         *oldSignIn
	signedIn    map[notice]*sso
	mayTell     map[notice]bool // in cookie-only mode
	mustTell    map[notice]bool
	told        map[notice]bool
	endedSIDs   map[string]verdict // by a reset, RevokeApp or an expiry, apart from their session
}

func newMachine(t *rapid.T, cookieOnly bool, reached map[string]int) *machine {
	m := &machine{
		t: t, reached: reached, mishapOdds: pick(t, "mishap odds", 12, 4, 40),
		browsers: []*browser{newBrowser("laptop"), newBrowser("phone")}, endedSIDs: map[string]verdict{},
		signedIn: map[notice]*sso{}, mayTell: map[notice]bool{}, mustTell: map[notice]bool{}, told: map[notice]bool{},
	}
	m.clock.Store(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Unix())
	m.keys = []string{cookie.GenerateKey()}
	m.maxPerBrowser = pick(t, "sessions per browser", 16, 1, 2)
	if !cookieOnly {
		m.store = troubledStore{session.NewMemoryStore(m.now)}
		m.maxPerUser = pick(t, "sessions per user", 0, 0, 1, 2, 0, 3)
		m.binds = oneIn(t, 3, "binds sessions")
		m.notifies = oneIn(t, 2, "an app asks to be told at expiry")
		m.offlineTokens = pick(t, "offline tokens", 30*day, 0, 2*day)
	}
	for i := range pick(t, "policies", 2, 3, 1, 4) {
		m.policies = append(m.policies, drawPolicy(t, fmt.Sprint("p", i), m.binds))
	}
	if !cookieOnly && oneIn(t, 2, "trusts browsers") {
		for i := range min(len(m.policies), pick(t, "trusting policies", 1, 2)) {
			m.policies[i].stages = pick(t, "trusting flow", trustingFlows...)
		}
	}
	if len(m.policies) > 1 && oneIn(t, 2, "a lenient and a strict policy share a session") {
		m.policies[0].makeRolling(pick(t, "lenient", day, 7*day))
		m.policies[1].makeRolling(pick(t, "strict", 15*time.Minute, 5*time.Minute))
	}
	t.Logf("%v, %d sessions per browser and %d per user, cookie-only: %v, binds: %v, notifies: %v",
		m.policies, m.maxPerBrowser, m.maxPerUser, cookieOnly, m.binds, m.notifies)
	m.start(t)
	return m
}

func (m *machine) cookieOnly() bool { return m.store == nil }

func (m *machine) reach(what string) { m.reached[what]++ }

func (m *machine) drawBrowser() *browser {
	if oneIn(m.t, 4, "other browser") {
		return m.browsers[1]
	}
	return m.browsers[0]
}

// actions lists the common ones several times. Rapid favours the first names.
func (m *machine) actions() map[string]func(*rapid.T) {
	list := []func(){
		m.signIn, m.visit, m.wait, m.answerLate, m.finishTogether, m.signIn, m.visit, m.signIn,
		m.openTab, m.continueTab, m.continueTab, m.comeBackTomorrow, m.comeBackTomorrow, m.signOutOfBrowser,
		m.startDirectly, m.copyCookies, m.deliverLate, m.closeBrowser, m.restart, m.useOldCookies, m.keepBusy,
		m.idleThenBrowse, m.takeOver, m.revokeEverybody, m.resetPassword, m.signOutUpstream,
		m.signInSlowly, m.signInSlowly, m.startSlowly, m.signInEverywhere, m.workToDeadline,
	}
	if !m.cookieOnly() {
		list = append(list, m.revoke, m.revokeDuringSignIn, m.disturbVisit, m.replaySignIn, m.takeAppDown, m.catchUp,
			m.change, m.change, m.renewSecret, m.signInAfterExpiry, m.extendWhileAway, m.clickTwice,
			m.overtakeNewUser, m.failToWrite, m.sendLastFormAgain, m.sendLastFormAgain,
			m.revokeApp, m.removeApp, m.visitAsSupport, m.visitAsSupport)
	}
	if slices.ContainsFunc(m.policies, policy.takesTrust) {
		list = append(list, m.trustThenReturn, m.trustThenReturn, m.withdrawTrust)
	}
	if m.notifies {
		list = append(list, m.idleUntilTold, m.idleUntilTold)
	}
	if m.maxPerUser > 0 {
		list = append(list, m.raceAtLimit)
	}
	if m.binds {
		list = append(list, m.registerLate, m.copyBoundSession)
	}
	actions := map[string]func(*rapid.T){}
	for i, action := range list {
		actions[fmt.Sprintf("%02d", i)] = func(t *rapid.T) {
			m.t = t
			m.turn++
			m.reach("steps")
			m.advance(pick(t, "tick", time.Second, 0))
			action()
			m.checkStreams()
			m.askInEveryWay()
		}
	}
	return actions
}
