package record

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/session/event"
)

// The optional fields. docs/formats.md gives their contents.
const (
	tagEndReason Tag = 2 + 2*iota
	tagLongestIdle
	tagLastExpiry
	tagEarlierUpstreams
	tagValues
	tagPlacement
	tagSignInOrder
	tagReplaces
	tagPartOf
	tagClaimChanges
	tagPasses
	tagAppProofs
	tagNotice
	tagHasTied
	tagUntold
	tagLastReset
)

// EndReason returns why the session ended, or "" if it has not, or if the first
// release ended it. That release kept neither a reason nor the time of creation.
func (s *Session) EndReason() event.Reason {
	if reason := s.Fields.Get(tagEndReason); reason != "" || s.Tombstone == nil || s.Created.IsZero() {
		return event.Reason(reason)
	}
	return event.SignOut
}

// SetEndReason leaves out the usual reason, so that most tombstones have layout 1.
func (s *Session) SetEndReason(reason event.Reason) {
	if reason != event.SignOut {
		s.Fields.Set(tagEndReason, string(reason))
	}
}

// DropLiveFields removes the fields that a tombstone has no use for.
func (s *Session) DropLiveFields() {
	for _, tag := range []Tag{
		tagBinding, tagLongestIdle, tagLastExpiry, tagEarlierUpstreams, tagValues, tagSignInOrder, tagReplaces,
		tagClaimChanges, tagPasses, tagAppProofs, tagNotice, tagHasTied, tagDeadline, tagEndsWith,
		tagPendingReset, tagLastReset,
	} {
		s.Fields.Set(tag, "")
	}
}

// LongestIdle returns the longest pauses in the session's use since the user signed
// in: while it was an ordinary session, and while it was remembered.
func (s *Session) LongestIdle() (ordinary, remembered time.Duration) {
	r := wire.NewReader(s.Fields.Get(tagLongestIdle))
	return r.Duration(), r.Duration()
}

// SetLongestIdle sets what LongestIdle returns.
func (s *Session) SetLongestIdle(ordinary, remembered time.Duration) {
	var w wire.Writer
	if ordinary+remembered > 0 {
		w.Duration(ordinary)
		w.Duration(remembered)
	}
	s.Fields.Set(tagLongestIdle, string(w))
}

// A LastExpiry says when a session last expired before the user signed in to it again.
type LastExpiry struct {
	At time.Time
	// NextSignIn is the AuthTime of that sign-in, which may have begun before At.
	NextSignIn time.Time
}

// LastExpiry returns zero for a session that has never expired.
func (s *Session) LastExpiry() LastExpiry {
	r := wire.NewReader(s.Fields.Get(tagLastExpiry))
	return LastExpiry{At: r.Time(), NextSignIn: r.Time()}
}

// SetLastExpiry sets what LastExpiry returns.
func (s *Session) SetLastExpiry(e LastExpiry) {
	var w wire.Writer
	w.Time(e.At)
	if !e.NextSignIn.IsZero() {
		w.Time(e.NextSignIn)
	}
	s.Fields.Set(tagLastExpiry, string(w))
}

// SignInOrder returns the time by which a user's sessions count as older or newer.
func (s *Session) SignInOrder() time.Time {
	if at := s.Fields.time(tagSignInOrder); !at.IsZero() {
		return at
	}
	return s.Created
}

// SetSignInOrder sets what SignInOrder returns.
func (s *Session) SetSignInOrder(at time.Time) {
	if at.Equal(s.Created) {
		at = time.Time{}
	}
	s.Fields.setTime(tagSignInOrder, at)
}

// Replaces returns the id of a session whose latest secret this browser may never have
// received, or "".
func (s *Session) Replaces() string { return s.Fields.Get(tagReplaces) }

// SetReplaces sets what Replaces returns.
func (s *Session) SetReplaces(id string) { s.Fields.Set(tagReplaces, id) }

// SessionID returns the id by which the host knows the session. That is ID, except in
// a tombstone for some apps of a session that lives on.
func (s *Session) SessionID() string { return cmp.Or(s.Fields.Get(tagPartOf), s.ID) }

// SetSessionID sets what SessionID returns.
func (s *Session) SetSessionID(id string) { s.Fields.Set(tagPartOf, id) }

// ClaimChanges returns when the host last changed each of the claims that it has
// changed lately.
func (s *Session) ClaimChanges() map[string]time.Time {
	changes := map[string]time.Time{}
	for r := wire.NewReader(s.Fields.Get(tagClaimChanges)); r.More(); {
		name := r.String()
		changes[name] = r.Time()
	}
	return changes
}

// SetClaimChanges sets what ClaimChanges returns.
func (s *Session) SetClaimChanges(changes map[string]time.Time) {
	var w wire.Writer
	for _, name := range slices.Sorted(maps.Keys(changes)) {
		w.String(name)
		w.Time(changes[name])
	}
	s.Fields.Set(tagClaimChanges, string(w))
}

// A Placement is the attributes by which a browser tells apart cookies of one name.
type Placement struct {
	Domain, Path string
	Partitioned  bool
}

// Placement returns where the session's cookie was last set, if that was recorded.
func (s *Session) Placement() (p Placement, recorded bool) {
	r := wire.NewReader(s.Fields.Get(tagPlacement))
	p.Domain = r.String()
	p.Path = r.String()
	r.Flags(&p.Partitioned)
	return p, r.Done()
}

// SetPlacement records p, unless it is the default.
func (s *Session) SetPlacement(p Placement) {
	var w wire.Writer
	if p != (Placement{Path: "/"}) {
		w.String(p.Domain)
		w.String(p.Path)
		w.Flags(p.Partitioned)
	}
	s.Fields.Set(tagPlacement, string(w))
}

// Values returns the values that the host keeps with the session.
func (s *Session) Values() Values { return Values(s.Fields.Get(tagValues)) }

// SetValues sets what Values returns.
func (s *Session) SetValues(v Values) { s.Fields.Set(tagValues, string(v)) }

// Values are pairs of a name and data that is not empty.
type Values string

// Get returns the data under name, or "".
func (v Values) Get(name string) string {
	for r := wire.NewReader(string(v)); r.More(); {
		have := r.String()
		data := r.String()
		if have == name {
			return data
		}
	}
	return ""
}

// With returns v with data under name. Empty data removes the name.
func (v Values) With(name, data string) Values {
	var w wire.Writer
	for r := wire.NewReader(string(v)); r.More(); {
		have := r.String()
		kept := r.String()
		if have != name {
			w.String(have)
			w.String(kept)
		}
	}
	if data != "" {
		w.String(name)
		w.String(data)
	}
	return Values(w)
}

func (f Fields) time(tag Tag) time.Time {
	r := wire.NewReader(f.Get(tag))
	return r.Time()
}

func (f *Fields) setTime(tag Tag, at time.Time) {
	var w wire.Writer
	if !at.IsZero() {
		w.Time(at)
	}
	f.Set(tag, string(w))
}
