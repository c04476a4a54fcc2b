package provider

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/claimpack"
	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/event"
)

// progress is what a transaction keeps in its cookie.
type progress struct {
	token       string
	fingerprint [8]byte
	// number is the transaction's place in the browser's count.
	number  int
	expires time.Time
	request Request

	// noReuse forbids reusing any session.
	noReuse bool
	// reusedID is the id of the session that the transaction reuses, and refusal
	// says why there was none.
	reusedID string
	refusal  event.Reason

	// shown lists the places of the stages that the user has been asked.
	shown []int
	done  []performed
	// fresh lists the places of the steps that were told to demand a fresh sign-in.
	fresh []int
	notes []note
	// resetOf is the user who has set a new password in this transaction.
	resetOf string

	// attachment, if set, is the key under which the store keeps done, in place of the cookie.
	attachment string
	// failed names the attempts to complete whose marker may be left in the store.
	failed []string
}

// after reports whether p is a later state than other.
func (p *progress) after(other *progress) bool {
	return cmp.Or(
		p.expires.Compare(other.expires),
		len(p.shown)-len(other.shown),
		len(p.failed)-len(other.failed),
		len(p.done)-len(other.done),
		len(p.notes)-len(other.notes),
	) > 0
}

// fits reports whether all places are in the flow.
func (p *progress) fits(f *Flow) bool {
	places := slices.Concat(p.shown, p.fresh)
	for _, d := range p.done {
		places = append(places, d.place)
	}
	return !slices.ContainsFunc(places, func(place int) bool { return place >= len(f.nodes) })
}

// Each cookie starts with a byte that names its layout. A layout never changes:
// new fields take a new byte, which is used only where they are needed. docs/formats.md
// gives the fields.
const (
	layoutProgress  byte = 1
	layoutProgress2 byte = 2
	layoutProgress3 byte = 3
	layoutProgress4 byte = 4
	layoutTracker   byte = 1
)

func (p *progress) layout() byte {
	req := p.request
	switch {
	case needLimits(p.done):
		return layoutProgress4
	case req.SID != "", req.Scope != "", req.Consent,
		len(p.fresh) > 0, len(p.notes) > 0, p.resetOf != "", needDetails(p.done):
		return layoutProgress3
	case p.attachment != "" || len(p.failed) > 0:
		return layoutProgress2
	}
	return layoutProgress
}

func (p *progress) encode() []byte {
	layout := p.layout()
	w := wire.Writer{layout}
	w.String(p.token)
	w.Fixed(p.fingerprint[:])
	w.Int(p.number)
	w.Time(p.expires)

	req := p.request
	w.String(req.App)
	w.String(req.State)
	w.String(req.Subject)
	w.Flags(req.Fresh, req.Passive, req.MaxAge != nil, p.noReuse)
	if req.MaxAge != nil {
		w.Duration(*req.MaxAge)
	}

	w.String(p.reusedID)
	w.String(string(p.refusal))
	writePlaces(&w, p.shown)
	done := p.done
	if p.attachment != "" {
		done = nil
	}
	writeDone(&w, done)
	if layout >= layoutProgress2 {
		w.String(p.attachment)
		w.Strings(p.failed)
	}
	if layout >= layoutProgress3 {
		w.String(req.SID)
		w.String(req.Scope)
		w.Flags(req.Consent)
		writePlaces(&w, p.fresh)
		writeNotes(&w, p.notes)
		w.String(p.resetOf)
		writeDetails(&w, done)
	}
	if layout >= layoutProgress4 {
		writeLimits(&w, done)
	}
	return w
}

func (p *progress) decode(data []byte) bool {
	if len(data) == 0 || data[0] < layoutProgress || data[0] > layoutProgress4 {
		return false
	}
	layout := data[0]
	r := reader(data, layout)
	p.token = r.String()
	r.Fixed(p.fingerprint[:])
	p.number = r.Int()
	p.expires = r.Time()

	req := &p.request
	req.App = r.String()
	req.State = r.String()
	req.Subject = r.String()
	var hasMaxAge bool
	r.Flags(&req.Fresh, &req.Passive, &hasMaxAge, &p.noReuse)
	if hasMaxAge {
		req.MaxAge = new(r.Duration())
	}

	p.reusedID = r.String()
	p.refusal = event.Reason(r.String())
	p.shown = readPlaces(&r)
	p.done = readDone(&r)
	if layout >= layoutProgress2 {
		p.attachment = r.String()
		p.failed = r.Strings()
	}
	if layout >= layoutProgress3 {
		req.SID = r.String()
		req.Scope = r.String()
		r.Flags(&req.Consent)
		p.fresh = readPlaces(&r)
		p.notes = readNotes(&r)
		p.resetOf = r.String()
		readDetails(&r, p.done)
	}
	if layout >= layoutProgress4 {
		readLimits(&r, p.done)
	}
	return r.Done()
}

func writePlaces(w *wire.Writer, places []int) {
	w.Int(len(places))
	for _, place := range places {
		w.Int(place)
	}
}

func readPlaces(r *wire.Reader) []int {
	places := make([]int, r.Count())
	for i := range places {
		places[i] = r.Int()
	}
	return places
}

func writeNotes(w *wire.Writer, notes []note) {
	w.Int(len(notes))
	for _, n := range notes {
		w.String(n.step)
		w.String(n.name)
		w.String(n.value)
	}
}

func readNotes(r *wire.Reader) (notes []note) {
	for range r.Count() {
		notes = append(notes, note{step: r.String(), name: r.String(), value: r.String()})
	}
	return notes
}

func writeDone(w *wire.Writer, steps []performed) {
	w.Int(len(steps))
	for _, done := range steps {
		w.Int(done.place)
		w.Time(done.at)
		w.Flags(done.outcome.Remember)
		w.String(string(claimpack.New(done.outcome.Claims)))
		var upstream []byte
		if done.outcome.Upstream != nil {
			upstream, _ = done.outcome.Upstream.MarshalBinary() // Done has checked it
		}
		w.String(string(upstream))
	}
}

func readDone(r *wire.Reader) []performed {
	steps := make([]performed, r.Count())
	for i := range steps {
		done := &steps[i]
		done.place = r.Int()
		done.at = r.Time()
		r.Flags(&done.outcome.Remember)
		done.outcome.Claims = claimpack.Pack(r.String()).Unpack()
		if upstream := r.String(); upstream != "" {
			done.outcome.Upstream = new(session.Upstream)
			if done.outcome.Upstream.UnmarshalBinary([]byte(upstream)) != nil {
				r.Fail()
			}
		}
	}
	return steps
}

// needDetails reports whether the steps have anything that writeDone leaves out.
func needDetails(steps []performed) bool {
	return slices.ContainsFunc(steps, func(d performed) bool {
		o := d.outcome
		return d.expired || d.again || !o.AuthTime.IsZero() ||
			len(o.Methods) > 0 || len(o.Declined) > 0 || len(o.Defaults) > 0
	})
}

func writeDetails(w *wire.Writer, steps []performed) {
	for _, done := range steps {
		w.Flags(done.expired, done.again)
		w.Time(done.outcome.AuthTime)
		w.Strings(done.outcome.Methods)
		w.Strings(done.outcome.Declined)
		w.String(string(claimpack.New(done.outcome.Defaults)))
	}
}

func readDetails(r *wire.Reader, steps []performed) {
	for i := range steps {
		done := &steps[i]
		r.Flags(&done.expired, &done.again)
		done.outcome.AuthTime = r.Time()
		done.outcome.Methods = r.Strings()
		done.outcome.Declined = r.Strings()
		done.outcome.Defaults = claimpack.Pack(r.String()).Unpack()
	}
}

// needLimits reports whether the steps have anything that writeDetails leaves out too.
func needLimits(steps []performed) bool {
	return slices.ContainsFunc(steps, func(d performed) bool {
		return d.outcome.TrustBrowser || !d.outcome.Deadline.IsZero() || d.outcome.EndsWith != ""
	})
}

func writeLimits(w *wire.Writer, steps []performed) {
	for _, done := range steps {
		w.Flags(done.outcome.TrustBrowser)
		w.Time(done.outcome.Deadline)
		w.String(done.outcome.EndsWith)
	}
}

func readLimits(r *wire.Reader, steps []performed) {
	for i := range steps {
		outcome := &steps[i].outcome
		r.Flags(&outcome.TrustBrowser)
		outcome.Deadline = r.Time()
		outcome.EndsWith = r.String()
	}
}

// A tracker is the content of the tracking cookie.
type tracker struct {
	// browser is random. It links the sessions of tabs that finish together.
	browser string
	count   int
	// current is the slot of the newest transaction.
	current int
}

func (t tracker) encode() []byte {
	w := wire.Writer{layoutTracker}
	w.String(t.browser)
	w.Int(t.count)
	w.Int(t.current)
	return w
}

func decodeTracker(data []byte) (tracker, bool) {
	r := reader(data, layoutTracker)
	t := tracker{browser: r.String(), count: r.Int(), current: r.UpTo(slots - 1)}
	return t, r.Done()
}

func reader(data []byte, layout byte) wire.Reader {
	r := wire.NewReader(string(data))
	if r.Int() != int(layout) {
		r.Fail()
	}
	return r
}
