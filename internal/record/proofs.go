package record

import (
	"cmp"
	"errors"
	"iter"
	"maps"
	"time"

	"github.com/lanyard/lanyard/internal/claimpack"
	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/session/claim"
)

// A Proof is a session.Proof whose claims and upstream are still encoded.
type Proof struct {
	Provider string
	Step     string
	At       time.Time
	Claims   claimpack.Pack
	Upstream string
}

// Proofs is an encoded list, oldest first. Most requests want one claim, so it is
// decoded only on demand. The zero value is empty.
type Proofs string

// ListProofs encodes proofs.
func ListProofs(proofs []Proof) Proofs {
	var w wire.Writer
	w.Int(len(proofs))
	for _, p := range proofs {
		p.write(&w)
	}
	return Proofs(w)
}

func (p Proof) write(w *wire.Writer) {
	w.String(p.Provider)
	w.String(p.Step)
	w.Time(p.At)
	w.String(string(p.Claims))
	w.String(p.Upstream)
}

func readProof(r *wire.Reader) Proof {
	return Proof{
		Provider: r.String(),
		Step:     r.String(),
		At:       r.Time(),
		Claims:   claimpack.Pack(r.String()),
		Upstream: r.String(),
	}
}

func readProofs(r *wire.Reader) Proofs {
	start := *r
	for range r.Count() {
		readProof(r)
	}
	return Proofs(r.Since(start))
}

// All yields the proofs.
func (l Proofs) All() iter.Seq[Proof] {
	return func(yield func(Proof) bool) {
		r := wire.NewReader(string(l))
		for range r.Count() {
			if !yield(readProof(&r)) {
				return
			}
		}
	}
}

// Claims returns the claims of all proofs. If several hold one, the newest wins.
func (l Proofs) Claims() claim.Set {
	claims := claim.Set{}
	for p := range l.All() {
		maps.Copy(claims, p.Claims.Unpack())
	}
	return claims
}

// An Upstream is a session.Upstream.
type Upstream struct {
	Issuer                string
	Protocol              int
	Subject, SID, IDToken string
	NameID                NameID
}

// User returns the upstream's name for the user, or "".
func (u Upstream) User() string { return cmp.Or(u.Subject, u.NameID.Value) }

// Encode returns u as a proof holds it.
func (u Upstream) Encode() []byte {
	var w wire.Writer
	w.String(u.Issuer)
	w.Int(u.Protocol)
	w.String(u.Subject)
	w.String(u.SID)
	w.String(u.IDToken)
	u.NameID.write(&w)
	return w
}

// DecodeUpstream reads what Encode wrote.
func DecodeUpstream(data string) (Upstream, error) {
	r := wire.NewReader(data)
	u := Upstream{
		Issuer:   r.String(),
		Protocol: r.UpTo(saml),
		Subject:  r.String(),
		SID:      r.String(),
		IDToken:  r.String(),
		NameID:   readNameID(&r),
	}
	if !r.Done() {
		return Upstream{}, errors.New("session: malformed upstream")
	}
	return u, nil
}

// Upstreams returns the identity providers that the user signed in through: those of
// the proofs, and then those of earlier sign-ins, newest first.
func (s *Session) Upstreams() (upstreams []Upstream) {
	add := func(encoded string) {
		if u, err := DecodeUpstream(encoded); err == nil {
			upstreams = append(upstreams, u)
		}
	}
	for p := range s.Proofs.All() {
		if p.Upstream != "" {
			add(p.Upstream)
		}
	}
	for r := wire.NewReader(s.Fields.Get(tagEarlierUpstreams)); r.More(); {
		add(r.String())
	}
	return upstreams
}

// SetEarlierUpstreams sets the upstreams that no proof holds any longer.
func (s *Session) SetEarlierUpstreams(upstreams []Upstream) {
	var w wire.Writer
	for _, u := range upstreams {
		w.String(string(u.Encode()))
	}
	s.Fields.Set(tagEarlierUpstreams, string(w))
}
