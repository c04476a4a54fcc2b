package rules

import (
	"time"

	"github.com/lanyard/lanyard/internal/record"
)

// BindingGrace allows for requests that are under way while a browser registers its
// key or renews its cookie. The browser holds none of them back.
const BindingGrace = 30 * time.Second

// lacksSecondCookie reports whether s was bound when the request arrived, to a key that
// the request did not prove.
func lacksSecondCookie(s *record.Session, shown *Shown) bool {
	if s.Fields == "" {
		return false
	}
	b := s.Binding()
	return b.Bound() && !shown.SecondCookie && !shown.At.Before(b.Since.Add(BindingGrace))
}

// bindingDeadline returns by when the browser of an unbound session must register a key.
func bindingDeadline(s *record.Session) (deadline time.Time, unbound bool) {
	b := s.Binding()
	if b.ID == "" { // It was never offered one.
		return s.Created, !b.Bound()
	}
	return b.Since.Add(BindingGrace), !b.Bound()
}
