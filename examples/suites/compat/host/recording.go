package host

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// A Recording holds the browsers that a release served, by setup and then by
// the name of their story.
type Recording map[string]map[string]Recorded

// Recorded is a browser, with its sessions as the release reported them.
type Recorded struct {
	Browser
	Sessions []View `json:",omitempty"`
	// Next is where the browser's open page leads.
	Next Link `json:",omitzero"`
	// Challenge is what the browser has been asked to sign with its device's key.
	Challenge string `json:",omitempty"`
	// Binding is the id under which it has registered that key.
	Binding string `json:",omitempty"`
}

// A View is all that the first release told a host about a session. It has
// types of its own, since Lanyard's structs may gain fields.
type View struct {
	ID, Subject, Scope, ScopeKey, Device string
	Persistent                           bool
	Created, AuthTime, LastUsed, Expires time.Time
	Proofs                               []Proof
	Apps                                 []Party
	Upstreams                            []Party `json:",omitempty"`
}

// A Proof is a step that the user passed. Its claims are in their binary form,
// which keeps their types.
type Proof struct {
	Provider, Step string
	At             time.Time
	Claims         map[string]string
}

// A Party is an app or an upstream identity provider.
type Party struct {
	ID, SID          string
	Subject, IDToken string    `json:",omitempty"`
	SAML             bool      `json:",omitempty"`
	NameID           [4]string `json:",omitzero"`
}

// Views describes sessions, in the order of their scopes and ids.
func Views(sessions ...*session.Session) []View {
	var views []View
	for _, s := range sessions {
		views = append(views, view(s))
	}
	slices.SortFunc(views, func(a, b View) int {
		return cmp.Or(cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.ID, b.ID))
	})
	return views
}

func view(s *session.Session) View {
	v := View{
		ID: s.ID(), Subject: s.Subject(), Scope: s.Scope().String(), ScopeKey: s.ScopeKey(),
		Device: s.Device(), Persistent: s.Persistent(),
		Created: s.Created().UTC(), AuthTime: s.AuthTime().UTC(),
		LastUsed: s.LastUsed().UTC(), Expires: s.Expires().UTC(),
	}
	for _, p := range s.Proofs() {
		proof := Proof{Provider: p.Provider, Step: p.Step, At: p.At.UTC(), Claims: describe(p.Claims)}
		v.Proofs = append(v.Proofs, proof)
	}
	for _, a := range s.Apps() {
		app := Party{ID: a.ID, SID: a.SID, SAML: a.Protocol == session.SAML, NameID: nameID(a.NameID)}
		v.Apps = append(v.Apps, app)
	}
	for _, u := range s.Upstreams() {
		v.Upstreams = append(v.Upstreams, Party{
			ID: u.Issuer, SID: u.SID, Subject: u.Subject, IDToken: u.IDToken,
			SAML: u.Protocol == session.SAML, NameID: nameID(u.NameID),
		})
	}
	return v
}

func nameID(n session.NameID) [4]string {
	return [4]string{n.Value, n.Format, n.NameQualifier, n.SPNameQualifier}
}

func describe(claims claim.Set) map[string]string {
	described := map[string]string{}
	for name, value := range claims {
		binary, _ := value.MarshalBinary() // It never fails.
		described[name] = string(binary)
	}
	return described
}
