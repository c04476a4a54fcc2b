package journey

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/lanyard/lanyard/cookie"
	"github.com/lanyard/lanyard/internal/wire"
	"github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/session"
)

const (
	confirmVersion  = 1
	confirmLifetime = time.Hour
)

// The confirmation cookie, version 1, in the notation of package wire:
//
//	uint    version
//	time    expiry
//	string  CSRF token
//	string  SHA-256 of the browser's session ids, sorted and joined by spaces
//
// Sessions that have just ended count too, so that the hash stays the same when a
// sign-out fails half-way. It makes a cookie that an attacker obtained, and planted
// from a sibling domain, useless for anyone else's sessions.
func (j *Journey) writeConfirmToken(
	w http.ResponseWriter, r *http.Request, token string, inBrowser []*session.Session,
) error {
	var out wire.Writer
	out.Uint(confirmVersion)
	out.Time(j.Now().Add(confirmLifetime))
	out.String(token)
	out.String(fingerprint(inBrowser))
	return j.Cookies.confirm.Write(w, r, out, confirmLifetime)
}

// confirmToken returns the token that confirms the end of these sessions, or "".
func (j *Journey) confirmToken(r *http.Request, inBrowser []*session.Session) (token string) {
	err := j.Cookies.confirm.Read(r, func(v cookie.Value) bool {
		in := wire.NewReader(string(v.Data))
		version := in.Uint()
		expires := in.Time()
		token = in.String()
		hash := in.String()
		return hash == fingerprint(inBrowser) && in.Done() && version == confirmVersion && j.Now().Before(expires)
	})
	if err != nil {
		return ""
	}
	return token
}

func fingerprint(list []*session.Session) string {
	var ids []string
	for _, one := range list {
		ids = append(ids, one.ID())
	}
	slices.Sort(ids)
	sum := sha256.Sum256([]byte(strings.Join(ids, " ")))
	return string(sum[:])
}

func (j *Journey) confirmed(r *http.Request, inBrowser []*session.Session) bool {
	want := j.confirmToken(r, inBrowser)
	return want != "" && subtle.ConstantTimeCompare([]byte(r.PostForm.Get(cookie.CSRFField)), []byte(want)) == 1
}

// ask shows a page whose form repeats r with a CSRF token.
func (j *Journey) ask(
	w http.ResponseWriter, r *http.Request, status int, kind page.Kind, detail error, inBrowser []*session.Session,
) {
	// Keeping the token lets the page in another tab work too.
	token := j.confirmToken(r, inBrowser)
	if token == "" {
		token = cookie.NewCSRFToken()
	}
	if err := j.writeConfirmToken(w, r, token, inBrowser); err != nil {
		j.Pages.Fail(w, r, err, nil)
		return
	}
	next := j.Pages.Again(r)
	if next.Form == nil {
		next.Form = url.Values{}
	}
	next.Form.Set(cookie.CSRFField, token)
	p := page.New(kind, page.Controls{Next: next, Confirm: true})
	if detail != nil {
		p.Detail = detail.Error()
	}
	fault, _ := errors.AsType[badReturn](detail)
	switch fault {
	case returnNamesNoApp, returnOfNoApp, returnOfUnknownApp:
		p.Text = page.UnknownAppText
	case returnRepeated, returnTooLong:
		p.Text = page.InvalidReturnText
	}
	j.Pages.Show(w, r, status, p)
}
