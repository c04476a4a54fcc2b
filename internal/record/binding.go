package record

import (
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/wire"
)

// tagBinding is odd, so a release that cannot enforce a binding refuses the session.
const tagBinding Tag = 1

// A Binding ties a session to a key that its browser keeps. The sessions of one user
// in one browser share it. It is zero for a session that was never offered one.
type Binding struct {
	// ID is the name that the browser knows it by. It is no credential.
	ID string
	// Since is when the key was registered or, until then, when the offer was made.
	Since time.Time
	// Key is the browser's public key, or "" while the browser has not answered.
	Key string
}

// Bound reports whether the browser has registered its key.
func (b Binding) Bound() bool { return b.Key != "" }

// Binding returns the session's binding.
func (s *Session) Binding() Binding {
	field := s.Fields.Get(tagBinding)
	if field == "" {
		return Binding{}
	}
	r := wire.NewReader(field)
	b := Binding{ID: r.String(), Since: r.Time(), Key: r.String()}
	if r.Done() {
		return b
	}
	return Binding{Key: field} // A damaged field binds the session to no browser.
}

// SetBinding sets what Binding returns.
func (s *Session) SetBinding(b Binding) {
	var w wire.Writer
	if b.ID != "" {
		w.String(b.ID)
		w.Time(b.Since)
		w.String(b.Key)
	}
	s.Fields.Set(tagBinding, string(w))
}

// NewBindingID returns a random id. It starts with a letter, which makes it a valid
// token in a header where a browser leaves out the quotes.
func NewBindingID() string { return "b" + NewID() }

// ValidBindingID reports whether NewBindingID could have returned id.
func ValidBindingID(id string) bool { return strings.HasPrefix(id, "b") && ValidID(id[1:]) }

// A Token is sealed and handed to the browser of a binding.
type Token struct {
	Kind    TokenKind
	Binding string
	// Detail is the session's id in an offer, and a random id in a challenge.
	Detail  string
	Expires time.Time
}

// A TokenKind says what a Token is for, and names its layout.
type TokenKind int

// The kinds of tokens.
const (
	// BoundCookie shows that the key has signed a short while ago.
	BoundCookie TokenKind = 1 + iota
	// Offer is signed to register a key.
	Offer
	// Challenge is signed to get a new BoundCookie.
	Challenge
)

// Encode returns the data to seal.
func (t Token) Encode() []byte {
	var w wire.Writer
	w.Int(int(t.Kind))
	w.String(t.Binding)
	w.String(t.Detail)
	w.Time(t.Expires)
	return w
}

// DecodeToken reads what Token.Encode wrote.
func DecodeToken(data []byte) (t Token, ok bool) {
	r := wire.NewReader(string(data))
	t = Token{Kind: TokenKind(r.Int()), Binding: r.String(), Detail: r.String(), Expires: r.Time()}
	return t, r.Done()
}
