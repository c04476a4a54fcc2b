package claimstest

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lanyard/lanyard/provider"
)

// A deed is a check of the host's that has passed.
type deed struct {
	*step
	// user is whose credential it was. For a page it is the user named by then, if any.
	user string
	// given is before passed if an upstream has said so.
	passed, given   time.Time
	app             string
	asked, declined []string
}

func (d deed) String() string {
	return fmt.Sprintf("%s of %s at %s", d.id, d.user, clock(d.given))
}

func clock(t time.Time) string { return t.Format("Jan 2 15:04:05.9") }

// A signIn is what one user has done in the tabs that have reached their apps, since their
// last real sign-in. It is never changed.
type signIn struct {
	user     string
	authTime time.Time
	deeds    []deed
	// sids outlast a real sign-in of the same user.
	sids []string
	// amr is by flow, and is forgotten with each further credential.
	amr map[*flow][]string
}

// evidence is all that an answer for one user and app may rest on.
type evidence struct {
	user *user
	// own are the tab's deeds, and earlier those of the session. Both are oldest first.
	own, earlier []deed
}

func (e evidence) all() []deed { return slices.Concat(e.earlier, e.own) }

func (w *world) evidenceFor(tb *tab, name string, session *signIn) evidence {
	e := evidence{user: w.users[name]}
	e.own = filter(tb.deeds, func(d deed) bool { return d.user == name || d.user == "" })
	if session != nil {
		e.earlier = filter(session.deeds, func(d deed) bool { return !d.perApp || d.app == tb.app })
	}
	return e
}

func filter(deeds []deed, keep func(deed) bool) []deed {
	return slices.DeleteFunc(slices.Clone(deeds), func(d deed) bool { return !keep(d) })
}

func deedsOf(deeds []deed, s *step) []deed {
	return filter(deeds, func(d deed) bool { return d.step == s })
}

// after returns the log's view of the session once got has signed its user in.
func (w *world) after(tb *tab, got *reply, e evidence) *signIn {
	a, before := got.answer, w.signedIn
	next := &signIn{user: a.Subject, authTime: a.AuthTime, sids: []string{a.SID}, amr: map[*flow][]string{}}
	if before != nil && before.user == a.Subject {
		next.sids = append(next.sids, before.sids...)
	}
	if !got.started {
		next.deeds = slices.Clone(before.deeds)
		maps.Copy(next.amr, before.amr)
	}
	// An answer that the user has gone back on does not reach the session.
	for _, s := range a.Steps {
		if s.Status != provider.Ran {
			continue
		}
		used := filter(e.own, func(d deed) bool { return d.id == s.ID && d.passed.Equal(s.At) })
		require.NotEmpty(w.t, used, "%s did not pass %s at %s", a.Subject, s.ID, clock(s.At))
		next.deeds = append(next.deeds, used[0])
		if used[0].isCredential() {
			clear(next.amr)
		}
	}
	if !metAChoiceTwice(tb.flow, next.deeds) && !hasStandIn(tb.flow, next.deeds) {
		next.amr[tb.flow] = a.AMR
	}
	if !slices.Contains(w.sids, a.SID) {
		w.sids = append(w.sids, a.SID)
	}
	return next
}

// metAChoiceTwice reports whether two options of one stage were passed. Then amr may list either.
func metAChoiceTwice(f *flow, deeds []deed) bool {
	return slices.ContainsFunc(deeds, func(one deed) bool {
		s := f.stageOf(one.id)
		return s != nil && slices.ContainsFunc(deeds, func(d deed) bool { return d.step != one.step && s.has(d.step) })
	})
}

// hasStandIn reports whether another flow's step may meet a stage that this flow has passed over.
// Then amr may list that step's method.
func hasStandIn(f *flow, deeds []deed) bool {
	return slices.ContainsFunc(deeds, func(d deed) bool {
		standsIn := func(s *stage) bool {
			return s.byEnrolment && slices.ContainsFunc(s.options, func(o option) bool { return d.standsInFor(o.step) })
		}
		return f.stageOf(d.id) == nil && slices.ContainsFunc(f.stages, standsIn)
	})
}
