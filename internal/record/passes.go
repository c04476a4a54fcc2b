package record

import (
	"slices"
	"time"

	"github.com/lanyard/lanyard/internal/wire"
)

// A Pass says when and how the user passed one step. A proof has one for each step of its
// provider, and one that lists none stands for its own step and time.
type Pass struct {
	Step string
	At   time.Time
	// Role is a provider.Role.
	Role    int
	Methods []string
	// Named says that the step named the user, and Found that it did not merely repeat who that is.
	Named, Found bool
}

// A Detail is what the session keeps of a proof beside the list of proofs.
type Detail struct {
	Passes []Pass
	// App is set for a proof that serves one app alone, which was granted Scopes.
	App    string
	Scopes []string
}

// A FullProof is a proof with its details.
type FullProof struct {
	Proof
	Detail
}

// FullProofs returns the proofs for all apps, oldest first, and then those for single apps.
func (s *Session) FullProofs() []FullProof {
	var all []FullProof
	for p := range s.Proofs.All() {
		all = append(all, FullProof{Proof: p})
	}
	for r := wire.NewReader(s.Fields.Get(tagPasses)); r.More(); {
		provider := r.String()
		at := r.Time()
		passes := readPasses(&r)
		// An earlier release may have replaced the proof, and left these behind.
		i := slices.IndexFunc(all, func(p FullProof) bool { return p.Provider == provider && p.At.Equal(at) })
		if i >= 0 {
			all[i].Passes = passes
		}
	}
	for r := wire.NewReader(s.Fields.Get(tagAppProofs)); r.More(); {
		p := FullProof{Proof: readProof(&r)}
		p.Detail = Detail{App: r.String(), Scopes: r.Strings(), Passes: readPasses(&r)}
		all = append(all, p)
	}
	return all
}

// SetFullProofs sets what FullProofs returns.
func (s *Session) SetFullProofs(all []FullProof) {
	var shared []Proof
	var passes, forApps wire.Writer
	for _, p := range all {
		if p.App != "" {
			p.write(&forApps)
			forApps.String(p.App)
			forApps.Strings(p.Scopes)
			writePasses(&forApps, p.Passes)
			continue
		}
		shared = append(shared, p.Proof)
		if len(p.Passes) > 0 {
			passes.String(p.Provider)
			passes.Time(p.At)
			writePasses(&passes, p.Passes)
		}
	}
	s.Proofs = ListProofs(shared)
	s.Fields.Set(tagPasses, string(passes))
	s.Fields.Set(tagAppProofs, string(forApps))
}

func writePasses(w *wire.Writer, passes []Pass) {
	w.Int(len(passes))
	for _, p := range passes {
		w.String(p.Step)
		w.Time(p.At)
		w.Int(p.Role)
		w.Strings(p.Methods)
		w.Flags(p.Named, p.Found)
	}
}

func readPasses(r *wire.Reader) []Pass {
	var passes []Pass
	for range r.Count() {
		p := Pass{Step: r.String(), At: r.Time(), Role: r.Int(), Methods: r.Strings()}
		r.Flags(&p.Named, &p.Found)
		passes = append(passes, p)
	}
	return passes
}
