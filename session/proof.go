package session

import (
	"maps"
	"time"

	"github.com/lanyard/lanyard/internal/claimpack"
	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/claim"
)

// A Proof is what a session keeps of a sign-in step that the user has passed. A
// session holds one for each provider name.
type Proof struct {
	// Provider and Step are empty for the proof that [Guard.Start] makes.
	Provider string
	Step     string
	At       time.Time
	Claims   claim.Set
	// Upstream is set if the step went through an identity provider.
	Upstream *Upstream
}

func packProof(p Proof) (record.Proof, error) {
	claims := maps.Clone(p.Claims)
	maps.DeleteFunc(claims, func(_ string, v claim.Value) bool { return v.IsEmpty() })
	packed := record.Proof{Provider: p.Provider, Step: p.Step, At: p.At, Claims: claimpack.New(claims)}
	if p.Upstream == nil {
		return packed, nil
	}
	data, err := p.Upstream.MarshalBinary()
	packed.Upstream = string(data)
	return packed, err
}

func unpackProof(p record.Proof) Proof {
	proof := Proof{Provider: p.Provider, Step: p.Step, At: p.At, Claims: p.Claims.Unpack()}
	if p.Upstream != "" {
		if u, err := record.DecodeUpstream(p.Upstream); err == nil {
			proof.Upstream = new(unpackUpstream(u))
		}
	}
	return proof
}
