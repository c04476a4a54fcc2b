package provider

import (
	"slices"

	"github.com/lanyard/lanyard/internal/bridge"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session"
)

// A proof is one of the session's, with what a plan has made of it.
type proof struct {
	session.Proof
	record.Detail
	// reused says that it let a step be skipped, and overruled that a step ran in spite of it.
	reused, overruled bool
}

func newProof(kept bridge.Proof[session.Proof], subjectClaim string) *proof {
	p := &proof{Proof: kept.Public, Detail: kept.Detail}
	if len(p.Passes) == 0 {
		named := !p.Claims[subjectClaim].IsEmpty()
		p.Passes = []record.Pass{{Step: p.Step, At: p.At, Named: named, Found: named}}
	}
	return p
}

// toKeep reverses newProof. It leaves out a pass that says nothing more than the proof, so
// that a plain session needs no further field.
func (p *proof) toKeep(subjectClaim string) bridge.Proof[session.Proof] {
	kept := bridge.Proof[session.Proof]{Public: p.Proof, Detail: p.Detail}
	only := p.Passes[0]
	plain := only.Step == p.Step && only.At.Equal(p.At) && Role(only.Role) != NoCredential && len(only.Methods) == 0
	plain = plain && only.Named == !p.Claims[subjectClaim].IsEmpty() && only.Found == only.Named
	if len(p.Passes) == 1 && plain {
		kept.Passes = nil
	}
	return kept
}

// stands is false once all of the proof's steps have run again, as completion then replaces it.
func (p *proof) stands() bool { return p.reused || !p.overruled }

// isOf reports whether the proof is from the step's provider, and for the same apps.
func (p *proof) isOf(step *node) bool {
	return p.Provider != "" && p.Provider == step.Provider.Name() && step.PerApp == (p.App != "")
}

// passesFor returns the step's own pass or, if it has none, those that stand in for it.
func (p *proof) passesFor(step *node) []record.Pass {
	if own := p.passOf(step); own != nil {
		return own
	}
	cannotStandIn := func(pass record.Pass) bool { return !step.acceptsStandIn(Role(pass.Role)) }
	return slices.DeleteFunc(slices.Clone(p.Passes), cannotStandIn)
}

func (p *proof) passOf(step *node) []record.Pass {
	for i, pass := range p.Passes {
		if pass.Step == step.ID && step.acceptsStandIn(Role(pass.Role)) {
			return p.Passes[i : i+1]
		}
	}
	return nil
}

func (p *proof) grants(scopes []string) bool {
	return !slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(p.Scopes, scope) })
}

func oldest(passes []record.Pass) record.Pass {
	return slices.MinFunc(passes, func(a, b record.Pass) int { return a.At.Compare(b.At) })
}
